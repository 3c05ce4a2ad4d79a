"""Which way each phase of a microstructure wraps around its periodic box."""

import numpy as np

from ..generators import checks
from ..generators.arrays import Bools, Ints
from ..generators.chords import ellipsoid_chords
from ..generators.errors import InputError
from ..generators.overlap import overlapping_pairs
from ..generators.particles import Particles
from ..generators.raster import rasterize
from ..generators.voxels import Voxels
from .clusters import label_clusters


def particle_clusters(particles: Particles) -> tuple[Ints, Bools]:
    """The cluster of each disk, ellipse, sphere or spheroid, and the axes that each one wraps."""
    from .network import components

    cluster, windings = components(len(particles), *overlapping_pairs(particles))
    return cluster, np.any(windings != 0, axis=1)


def is_exact(particles: Particles, phase: int) -> bool:
    """Whether `wraps` takes these particles as they are; else they must be rasterized."""
    if phase == 2:
        return particles.is_ellipsoidal
    return particles.is_round and particles.dim == 3


def wraps(structure: Particles | Voxels, phase: int, neighbours: int | None = None) -> Bools:
    """Whether a cluster of `phase`, 1 or 2, wraps around each axis."""
    if isinstance(structure, Voxels):
        mask = structure.phase2 if phase == 2 else ~structure.phase2
        return label_clusters(mask, neighbours, periodic=True).wraps.any(axis=0)
    if not is_exact(structure, phase):
        raise InputError(
            f"phase {phase} of these particles has no exact test: use zetafem.rasterize"
        )
    if phase == 2:
        return particle_clusters(structure)[1].any(axis=0)
    from .voids import void_wraps

    return void_wraps(structure)


def digitize(particles: Particles, size: int) -> Voxels:
    """As `rasterize`, but a row of voxels at a time for ellipsoids, which is many times quicker."""
    if not particles.is_ellipsoidal or len(particles) == 0:
        return rasterize(particles, size)
    counts = np.maximum(np.rint(size * particles.box / particles.box.max()), 1).astype(int)
    checks.fits_in_memory(f"an image of size {size}", 8 * counts.prod(dtype=float))
    spacing = particles.box / counts
    # Along axis 0, each chord adds 1 where it starts and takes it away where it ends.
    changes = np.zeros(counts, dtype=np.int32)
    for centre, frame in zip(particles.centres, particles.frames, strict=True):
        lines, start, end = ellipsoid_chords(centre / spacing - 0.5, frame / spacing[:, None])
        line = np.ravel_multi_index(lines.T, counts[1:], mode="wrap")
        laps, places = np.divmod([np.ceil(start).astype(int), np.ceil(end).astype(int)], counts[0])
        steps = np.concatenate([np.ones_like(line), -np.ones_like(line), laps[1] - laps[0]])
        at = np.concatenate([*(places * changes[0].size + line), line])
        np.add.at(changes.ravel(), at, steps.astype(np.int32))
    for layer in range(1, len(changes)):
        changes[layer] += changes[layer - 1]
    return Voxels.of(changes > 0, spacing)
