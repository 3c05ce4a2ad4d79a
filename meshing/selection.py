"""Subsets of a list of particles."""

from dataclasses import replace

import numpy as np

from ..core.arrays import Bools
from ..generators.structures.particles import Particles
from .neighbours import tree_of


def subset(particles: Particles, chosen: Bools) -> Particles:
    return replace(
        particles,
        centres=particles.centres[chosen],
        scales=particles.scales[chosen],
        rotations=particles.rotations[chosen],
    )


def without_duplicates(particles: Particles, tolerance: float) -> Particles:
    """One of each set of particles that agree to about the length `tolerance`."""
    frames = particles.frames
    if particles.is_ellipsoidal:
        # The frame's square is the same for all ways of writing one ellipsoid.
        frames = frames @ frames.mT / particles.scales.mean(axis=1)[:, None, None]
    tree = tree_of(particles.centres, particles.box)
    i, j = tree.query_pairs(tolerance, output_type="ndarray").T
    differences = np.linalg.norm(frames[i] - frames[j], axis=(1, 2)) * particles.shape.reach
    return subset(particles, np.bincount(j[differences <= tolerance], minlength=len(frames)) == 0)
