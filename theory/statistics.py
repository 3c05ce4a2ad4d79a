"""A microstructure's statistics, and the conductivity that they predict without a solve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Bools, Floats
from ..core.errors import InputError
from ..generators.structures.particles import Particles
from ..generators.structures.rasterization import rasterize
from ..generators.structures.voxels import Voxels
from .conduction.approximations import Prediction, predict
from .correlations.images import image_zeta
from .correlations.particles import particle_zeta
from .correlations.sampling import as_structure, sampled_s2
from .estimate import Estimate
from .percolation.clusters import label_clusters, neighbour_count
from .percolation.wrapping import particle_clusters

_RASTER = {2: 2048, 3: 192}


@dataclass(frozen=True, eq=False)
class Stats:
    """Statistics of phase 2, and of phase 1 where a name says `matrix`.

    A phase spans an axis if one cluster joins the two faces, and wraps if it runs on for ever
    through the periodic copies. Particles have no faces, so for them the two are the same.
    """

    dim: int
    phi2: float
    zeta2: float
    zeta2_error: float
    neighbours: int | None  # the connectivity of an image
    clusters: int
    largest_cluster: float  # its share of the voxels of phase 2, or of the particles
    spans: Bools
    wraps: Bools | None  # None unless periodic
    matrix_spans: Bools
    matrix_wraps: Bools | None
    r: Floats = field(repr=False)
    s2: Floats = field(repr=False)
    prediction: Prediction | None = None  # of σe, in the units of `sigma`
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Connections:
    count: int
    largest: float
    spans: Bools
    wraps: Bools | None


def stats(
    structure: Particles | Voxels | ArrayLike,
    *,
    sigma: Sequence[float] | Mapping[int, float] | None = None,
    periodic: bool = True,
    neighbours: int | None = None,
    phase: int | None = None,
    size: int | None = None,
    threads: int = 1,
) -> Stats:
    """Volume fraction, ζ₂, S₂ and clusters; with `sigma` = (σ₁, σ₂), every bound and approximation.

    `phase` is the label of an image to take as phase 2, against all the others. Particles are
    rasterized at `size` for what is not known exactly.
    """
    structure = as_structure(structure)
    pair = None if sigma is None else _conductivities(sigma, structure, phase)
    if isinstance(structure, Particles):
        if not periodic or phase is not None or neighbours is not None:
            raise InputError("periodic, phase and neighbours apply to images, not to particles")
        found = _particle_stats(structure, _RASTER[structure.dim] if size is None else size)
    else:
        if size is not None:
            raise InputError("size applies to particles, not to an image")
        neighbours = neighbour_count(structure.dim, neighbours)
        found = _image_stats(_two_phases(structure, phase), periodic, neighbours, threads)
    return found if pair is None else _with_prediction(found, *pair)


def _conductivities(
    sigma: Sequence[float] | Mapping[int, float], structure: Particles | Voxels, phase: int | None
) -> tuple[float, float]:
    if isinstance(sigma, Mapping):
        labels = structure.labels if isinstance(structure, Voxels) else (1, 2)
        if len(labels) != 2 or set(sigma) != set(labels):
            shown = ", ".join(map(str, labels[:8]))
            raise InputError(f"give sigma as sigma1,sigma2, or for two labels; there are {shown}")
        sigma = [sigma[label] for label in (labels[::-1] if phase == labels[0] else labels)]
    values = checks.conductivity("sigma", sigma)
    if values.shape != (2,):
        raise InputError(f"sigma needs two values, those of phases 1 and 2, not {values.size}")
    if not np.any((values > 0) & (values < np.inf)):
        raise InputError("the formulas need a conductivity that is neither 0 nor inf")
    return float(values[0]), float(values[1])


def _with_prediction(found: Stats, sigma1: float, sigma2: float) -> Stats:
    phi, zeta, notes = found.phi2, found.zeta2, found.notes
    if not 0 < sigma1 < np.inf:
        phi, zeta, sigma1, sigma2 = 1 - phi, 1 - zeta, sigma2, sigma1
        notes += ("phase 2 is taken as the matrix in the dispersion and Maxwell formulas",)
    relative = predict(found.dim, phi, zeta, sigma2 / sigma1)
    scaled = {name: sigma1 * x for name, x in vars(relative).items() if name != "within_bounds"}
    return replace(found, prediction=replace(relative, **scaled), notes=notes)


def _image_stats(image: Voxels, periodic: bool, neighbours: int, threads: int) -> Stats:
    zeta = image_zeta(image, periodic=periodic, threads=threads)
    found = _on_voxels(image, zeta, periodic, neighbours)
    if periodic and _faces_mismatch(image.phase2):
        note = "opposite faces do not match: unless the image repeats, use --no-periodic"
        return replace(found, notes=(note,))
    return found


def _particle_stats(particles: Particles, size: int) -> Stats:
    size = checks.whole("size", size, least=8)
    found = _on_voxels(rasterize(particles, size), particle_zeta(particles, size), True, None)
    if particles.is_ellipsoidal:
        cluster, wraps = particle_clusters(particles)
        largest = int(np.bincount(cluster).max(initial=0)) / max(len(particles), 1)
        found = replace(
            found, clusters=len(wraps), largest_cluster=largest, wraps=wraps.any(axis=0)
        )
    inexact = "the matrix's clusters" if particles.is_ellipsoidal else "clusters"
    return replace(
        found,
        phi2=particles.volume_fraction,
        spans=np.array(found.wraps),
        matrix_spans=np.array(found.matrix_wraps),
        notes=(f"zeta2, S2 and {inexact} come from images of size up to {size}",),
    )


def _on_voxels(image: Voxels, zeta: Estimate, periodic: bool, neighbours: int | None) -> Stats:
    chi = image.phase2
    r, s2 = sampled_s2(image, periodic=periodic)
    own, matrix = (_connections(mask, neighbours, periodic) for mask in (chi, ~chi))
    return Stats(
        dim=image.dim,
        phi2=float(chi.mean()),
        zeta2=zeta.value,
        zeta2_error=zeta.error,
        neighbours=neighbours,
        clusters=own.count,
        largest_cluster=own.largest,
        spans=own.spans,
        wraps=own.wraps,
        matrix_spans=matrix.spans,
        matrix_wraps=matrix.wraps,
        r=r,
        s2=s2,
    )


def _two_phases(image: Voxels, phase: int | None) -> Voxels:
    if phase is None and len(image.labels) <= 2:
        return image
    if phase not in image.labels:
        shown = ", ".join(map(str, image.labels[:8])) + (", …" if len(image.labels) > 8 else "")
        raise InputError(
            f"the image has the labels {shown}: name one as phase 2 with --phase"
            + (", or split a grey image with --threshold" if phase is None else f", not {phase}")
        )
    return Voxels.of(image.index == image.labels.index(phase), image.spacing)


def _connections(mask: Bools, neighbours: int | None, periodic: bool) -> _Connections:
    unjoined = label_clusters(mask, neighbours)
    clusters = label_clusters(mask, neighbours, periodic=True) if periodic else unjoined
    largest = clusters.sizes.max(initial=0) / max(int(clusters.sizes.sum()), 1)
    wraps = np.any(clusters.wraps, axis=0) if periodic else None
    return _Connections(len(clusters), float(largest), np.any(unjoined.spans, axis=0), wraps)


def _faces_mismatch(chi: Bools) -> bool:
    """Whether the phase changes far more often across the faces than across any plane within."""
    for axis in range(chi.ndim):
        layers = np.moveaxis(chi, axis, 0)
        changes = [np.count_nonzero(layers[k] != layers[k - 1]) for k in range(len(layers))]
        if len(layers) >= 16 and changes[0] > 1.5 * max(changes[1:]) + 4:
            return True
    return False
