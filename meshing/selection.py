"""Removing the duplicates from a list of particles."""

import numpy as np

from ..generators.shapes.smooth import DISK, SPHERE
from ..generators.structures.particles import Bodies
from .neighbours import tree_of


def without_duplicates(bodies: Bodies, tolerance: float) -> Bodies:
    """The first of each set of bodies that agree to about the length `tolerance`."""
    particles = bodies.particles
    frames = particles.frames.copy()
    for shape, rows in particles.by_shape(np.arange(len(particles))):
        if shape in (DISK, SPHERE):
            # The frame's square is the same for all ways of writing one ellipsoid.
            frames[rows] = frames[rows] @ frames[rows].mT
            frames[rows] /= particles.scales[rows].mean(axis=1)[:, None, None]
        frames[rows] *= shape.reach
    tree = tree_of(particles.centres, particles.box)
    i, j = tree.query_pairs(tolerance, output_type="ndarray").T
    same = np.linalg.norm(frames[i] - frames[j], axis=(1, 2)) <= tolerance
    same &= particles.shape_numbers[i] == particles.shape_numbers[j]
    return bodies.subset(np.bincount(j[same], minlength=len(frames)) == 0)
