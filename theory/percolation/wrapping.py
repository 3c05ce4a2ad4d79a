"""Which way each phase of a microstructure wraps around its periodic box."""

import numpy as np

from ...core.arrays import Bools, Ints
from ...core.errors import InputError
from ...generators.structures.overlap import overlapping_pairs
from ...generators.structures.particles import Particles
from ...generators.structures.voxels import Voxels
from .clusters import label_clusters


def particle_clusters(particles: Particles) -> tuple[Ints, Bools]:
    """The cluster of each disk, ellipse, sphere or spheroid, and the axes that each one wraps."""
    from ...core.union_find import periodic_components

    cluster, windings = periodic_components(len(particles), *overlapping_pairs(particles))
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
