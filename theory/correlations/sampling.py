"""S₂ and S₃ of phase 2, measured on one microstructure. Lengths are in its own units."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError
from ...core.memory import require_memory
from ...generators.structures.particles import Particles
from ...generators.structures.voxels import Voxels
from .closed_forms import corners, triangles

BATCH = 2**16  # points looked up at a time


@dataclass(frozen=True)
class Medium:
    """A periodic two-phase medium, as Monte Carlo sees it."""

    box: Floats
    phi: float
    covers: Callable[[Floats], Bools]  # whether points (d, ...), anywhere in space, are in phase 2

    def random_points(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.random((len(self.box), count)) * self.box[:, None]


def as_structure(structure: Particles | Voxels | ArrayLike) -> Particles | Voxels:
    """`structure` itself, or the voxels of a bare array."""
    if isinstance(structure, Particles | Voxels):
        return structure
    if np.ndim(structure) == 0:
        raise InputError(f"this needs particles or an image, not a {type(structure).__name__}")
    return Voxels.of(structure)


def as_medium(structure: Particles | Voxels | ArrayLike, periodic: bool) -> Medium:
    """The structure as a periodic medium. An image that is not `periodic` is mirrored."""
    structure = as_structure(structure)
    if isinstance(structure, Particles):
        return Medium(structure.box, structure.volume_fraction, _particle_lookup(structure))
    chi, spacing = structure.phase2, structure.spacing
    if not periodic:
        require_memory("the mirrored image", chi.size * 2**chi.ndim)
        chi = np.pad(chi, [(0, n) for n in chi.shape], mode="symmetric")

    def covers(points: Floats) -> Bools:
        cells = [np.floor(x / h).astype(int) for x, h in zip(points, spacing, strict=True)]
        return chi.ravel()[np.ravel_multi_index(cells, chi.shape, mode="wrap")]

    return Medium(chi.shape * spacing, np.count_nonzero(chi) / chi.size, covers)


def sampled_s2(image: Voxels | ArrayLike, *, periodic: bool = True) -> tuple[Floats, Floats]:
    """Distances r up to half the image's shortest side, and S₂ there, from every pair of voxels.

    Pairs are grouped in shells one voxel wide. If the image is not `periodic`, only pairs that
    lie within it count.
    """
    voxels = image if isinstance(image, Voxels) else Voxels.of(image)
    shape, step = np.array(voxels.shape), voxels.spacing.min()
    sides = shape * voxels.spacing
    farthest = sides[shape > 1].min(initial=sides.max()) / 2
    reach = np.minimum(farthest / voxels.spacing + 1e-9, shape // 2).astype(int)
    # S₂ is even, so half of the last axis is enough, if its offsets other than 0 count twice.
    offsets = [*(np.arange(-k, k + 1) for k in reach[:-1]), np.arange(reach[-1] + 1)]
    pairs = _pair_counts(voxels.phase2, shape if periodic else shape + reach)[np.ix_(*offsets)]
    room = [n - (0 if periodic else 1) * np.abs(k) for n, k in zip(shape, offsets, strict=True)]
    s2 = pairs / reduce(np.multiply.outer, room)
    squares = [(k * h) ** 2 for k, h in zip(offsets, voxels.spacing, strict=True)]
    r = np.sqrt(reduce(np.add.outer, squares))
    weight = (r <= farthest * (1 + 1e-9)) * np.where(offsets[-1] > 0, 2, 1)
    shell = np.rint(r / step).astype(int).ravel()
    count, *sums = (np.bincount(shell, (weight * x).ravel()) for x in (1, r, s2))
    return sums[0][count > 0] / count[count > 0], sums[1][count > 0] / count[count > 0]


def sampled_s3(
    structure: Particles | Voxels | ArrayLike,
    r: ArrayLike,
    s: ArrayLike,
    theta: ArrayLike,
    *,
    samples: int = 100_000,
    seed: int = 0,
    periodic: bool = True,
) -> Floats:
    """S₃, from `samples` random placings of each triangle; with `s` = 0 it is S₂(r).

    The standard error is √(S₃(1 − S₃)/samples).
    """
    medium, total = as_medium(structure, periodic), checks.whole("samples", samples)
    rng = np.random.default_rng(checks.whole("seed", seed, least=0))

    def s3(r: float, s: float, theta: float) -> float:
        hits = 0
        for start in range(0, total, BATCH):
            origins = medium.random_points(min(BATCH, total - start), rng)
            first, other = directions(origins.shape, rng), directions(origins.shape, rng)
            second = other - first * np.sum(first * other, axis=0)
            frames = [first, second / np.linalg.norm(second, axis=0)]
            vertices = origins[:, None] + np.einsum("vk,kdn->dvn", corners(r, s, theta), frames)
            hits += int(medium.covers(vertices).all(axis=0).sum())
        return hits / total

    return np.vectorize(s3, otypes=[float])(*triangles(r, s, theta))[()]


def directions(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Uniformly random unit vectors, of `shape` (d, ...)."""
    vectors = rng.standard_normal(shape)
    return vectors / np.sqrt(np.einsum("i...,i...->...", vectors, vectors))


def _pair_counts(chi: Bools, period: Ints) -> Floats:
    """Pairs of true voxels at each offset, with `chi` padded by zeros to the `period`."""
    from ducc0 import fft

    require_memory("S₂ of this image", 24 * period.prod(dtype=float))
    padded = np.zeros(period)
    padded[*map(slice, chi.shape)] = chi
    spectrum = fft.r2c(padded)
    spectrum *= spectrum.conj()
    pairs = fft.c2r(spectrum, lastsize=padded.shape[-1], forward=False, inorm=2, out=padded)
    return np.rint(pairs, out=pairs)


def _particle_lookup(particles: Particles) -> Callable[[Floats], Bools]:
    from scipy.spatial import KDTree

    if not particles.is_two_phase:
        raise InputError("this needs plain particles, without coatings or phases of their own")
    owners, centres = particles.images()
    tree, to_shape = KDTree(centres), np.linalg.inv(particles.frames)

    def covers(points: Floats) -> Bools:
        at = points.reshape(particles.dim, -1).T % particles.box
        near = tree.sparse_distance_matrix(
            KDTree(at, balanced_tree=False), particles.reaches.max(initial=0), output_type="ndarray"
        )
        copy, point = near["i"], near["j"]
        local = np.einsum("nij,nj->ni", to_shape[owners[copy]], at[point] - centres[copy])
        covered = np.zeros(len(at), dtype=bool)
        for shape, rows in particles.by_shape(owners[copy]):
            covered[point[rows][shape.contains(local[rows])]] = True
        return covered.reshape(points.shape[1:])

    return covers
