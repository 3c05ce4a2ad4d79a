"""What a microstructure tells without a solve: its statistics, and the conductivity they predict."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..generators import checks
from ..generators.arrays import Bools, Floats
from ..generators.errors import InputError
from ..generators.particles import Particles
from ..generators.voxels import Voxels
from .approximations import Prediction, predict
from .clusters import label_clusters, neighbour_count
from .connectivity import digitize, particle_clusters
from .ensembles import particle_zeta
from .estimate import Estimate
from .images import image_zeta
from .sampling import as_structure, sampled_s2

_RASTER = {2: 1024, 3: 160}


@dataclass(frozen=True, eq=False)
class Stats:
    """Statistics of phase 2, and of phase 1 where a name says `matrix`.

    A phase spans an axis if one cluster joins the two faces, and wraps if it runs on for ever
    through the periodic copies. Particles have no faces, so for them the two are the same.
    """

    dim: int
    phi2: float
    zeta2: float
    zeta2_error: float | None
    neighbours: int | None  # the connectivity of an image
    clusters: int
    largest_cluster: float  # its share of the voxels of phase 2, or of the particles
    spans: Bools
    wraps: Bools | None  # None unless periodic
    matrix_spans: Bools
    matrix_wraps: Bools | None
    r: Floats = field(repr=False)
    s2: Floats = field(repr=False)
    prediction: Prediction | None  # of σe, in the units of `sigma`
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Asymmetry:
    """How far two media are from being each other's phase inverse. Both are 0 in the ensemble if so."""

    two_point: float  # the largest difference between their (S₂ − φ₂²)/φ₁φ₂
    three_point: float  # ζ₂ of the first, less ζ₁ of the second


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
    zeta: Estimate | float | None = None,
    threads: int = 1,
) -> Stats:
    """Volume fraction, ζ₂, S₂ and clusters; with `sigma` = (σ₁, σ₂), every bound and approximation.

    `phase` is the label of an image to take as phase 2, against all the others. Particles are
    rasterized at `size` for what is not known exactly; a better `zeta` may be given.
    """
    structure = as_structure(structure)
    pair = None if sigma is None else _conductivities(sigma, structure, phase)
    notes: list[str] = []
    if isinstance(structure, Particles):
        if not periodic or phase is not None or neighbours is not None:
            raise InputError("periodic, phase and neighbours apply to images, not to particles")
        size = checks.whole("size", _RASTER[structure.dim] if size is None else size, least=8)
        image, phi = digitize(structure, size), structure.volume_fraction
        zeta = particle_zeta(structure, size) if zeta is None else zeta
        own, matrix = _particle_connections(structure, image)
        inexact = "the matrix's clusters" if structure.is_ellipsoidal else "clusters"
        notes.append(f"S2 and {inexact} are those of an image of size {size}")
    else:
        if size is not None:
            raise InputError("size applies to particles, not to an image")
        image, neighbours = (
            _two_phases(structure, phase),
            neighbour_count(structure.dim, neighbours),
        )
        chi, phi = image.phase2, float(np.mean(image.phase2))
        zeta = image_zeta(image, periodic=periodic, threads=threads) if zeta is None else zeta
        own, matrix = (_connections(mask, neighbours, periodic) for mask in (chi, ~chi))
        if periodic and _has_seam(chi):
            notes.append("opposite faces do not match: if the image is not periodic, say so")
    zeta2, error = zeta if isinstance(zeta, tuple) else (zeta, None)
    if pair and not 0 < pair[0] < np.inf:
        notes.append("phase 2 is taken as the matrix in the dispersion and Maxwell formulas")
    return Stats(
        *(image.dim, phi, zeta2, error, neighbours),
        *(own.count, own.largest, own.spans, own.wraps, matrix.spans, matrix.wraps),
        *sampled_s2(image, periodic=periodic),
        prediction=_predicted(image.dim, phi, zeta2, *pair) if pair else None,
        notes=tuple(notes),
    )


def inversion_asymmetry(
    image: Voxels | ArrayLike, inverse: Voxels | ArrayLike, *, periodic: bool = True
) -> Asymmetry:
    """Compare phase 2 of `image` with phase 1 of `inverse`, a sample of the same model at 1 − φ₂.

    The two must be alike in size and resolution. At φ₂ = 1/2 they may be one image.
    """
    pair = [x if isinstance(x, Voxels) else Voxels.of(x) for x in (image, inverse)]
    phi = np.array([np.mean(x.phase2) for x in pair])
    if pair[0].shape != pair[1].shape or not np.allclose(pair[0].spacing, pair[1].spacing):
        raise InputError("the two images must have the same shape and spacing")
    if abs(phi.sum() - 1) > 0.05 or not np.all(phi * (1 - phi)):
        raise InputError(
            f"the volume fractions must lie inside (0, 1) and add up to about 1, "
            f"and are {phi[0]:.3g} and {phi[1]:.3g}"
        )
    s2 = np.transpose([sampled_s2(x, periodic=periodic)[1] for x in pair])
    zetas = [image_zeta(x, periodic=periodic).value for x in pair]
    return Asymmetry(float(np.ptp((s2 - phi**2) / (phi * (1 - phi)), axis=1).max()), sum(zetas) - 1)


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


def _predicted(dim: int, phi: float, zeta: float, sigma1: float, sigma2: float) -> Prediction:
    if not 0 < sigma1 < np.inf:
        return _predicted(dim, 1 - phi, 1 - zeta, sigma2, sigma1)
    relative = predict(dim, phi, zeta, sigma2 / sigma1)
    scaled = {name: sigma1 * x for name, x in vars(relative).items() if name != "within_bounds"}
    return dataclasses.replace(relative, **scaled)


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
    apart = label_clusters(mask, neighbours)
    clusters = label_clusters(mask, neighbours, periodic=True) if periodic else apart
    largest = clusters.sizes.max(initial=0) / max(clusters.sizes.sum(), 1)
    wraps = np.any(clusters.wraps, axis=0) if periodic else None
    return _Connections(len(clusters), float(largest), np.any(apart.spans, axis=0), wraps)


def _particle_connections(particles: Particles, image: Voxels) -> list[_Connections]:
    own, matrix = (_connections(mask, None, True) for mask in (image.phase2, ~image.phase2))
    if particles.is_ellipsoidal:
        cluster, wraps = particle_clusters(particles)
        largest = np.bincount(cluster).max(initial=0) / max(len(particles), 1)
        own = _Connections(len(wraps), float(largest), own.spans, np.any(wraps, axis=0))
    return [dataclasses.replace(found, spans=np.array(found.wraps)) for found in (own, matrix)]


def _has_seam(chi: Bools) -> bool:
    """Whether the phase changes far more often across the faces than across any plane within."""
    for axis in range(chi.ndim):
        layers = np.moveaxis(chi, axis, 0)
        changes = [np.count_nonzero(layers[k] != layers[k - 1]) for k in range(len(layers))]
        if len(layers) >= 16 and changes[0] > 1.5 * max(changes[1:]) + 4:
            return True
    return False
