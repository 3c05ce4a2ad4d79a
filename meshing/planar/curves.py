"""The curves on the torus that a mesh must follow: the particles' outlines and the box's sides."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...generators.structures.particles import Particles
from ..neighbours import pairs_within
from .outline import Outline


@dataclass(frozen=True, eq=False)
class Curves:
    """Curve i < n is the outline of particle i. Curves n and n + 1 are the sides along x and y."""

    particles: Particles
    outline: Outline

    @property
    def box(self) -> Floats:
        return self.particles.box

    @cached_property
    def radii(self) -> Floats:
        """Radius (n,) of the disk with each particle's area."""
        return np.sqrt(abs(self.outline.area) / np.pi * self.particles.scales.prod(axis=1))

    @cached_property
    def counter_clockwise(self) -> Bools:
        return np.linalg.det(self.particles.rotations) * self.outline.area > 0

    def is_side(self, curve: Ints) -> Bools:
        return curve >= len(self.particles)

    def at(self, curve: Ints, t: Floats) -> Floats:
        """Points (m, k, 2) of the curves (m,) at the parameters (m, k), in or out of the box."""
        side = self.is_side(curve)
        particle = np.where(side, 0, curve)
        local, frames = self.outline.at(t), self.particles.frames[particle, None]
        points = frames[..., 0] * local[..., :1] + frames[..., 1] * local[..., 1:]
        points += self.particles.centres[particle, None]
        directions = np.diag(self.box)[curve[side] - len(self.particles)]
        points[side] = t[side, :, None] * directions[:, None]
        return points

    def cover(self, points: Floats) -> Bools:
        """Which `points`, all in the box, lie inside some particle."""
        index, centres = self.particles.images()
        image, point = pairs_within(centres, self.particles.reaches[index], points, None)
        inverses = np.linalg.inv(self.particles.frames)[index[image]]
        local = np.einsum("nij,nj->ni", inverses, points[point] - centres[image])
        exact = self.particles.shape if self.particles.is_ellipsoidal else self.outline
        return np.bincount(point[exact.contains(local)], minlength=len(points)) > 0

    def divide(self, t: Floats, counts: Ints) -> tuple[Ints, Floats]:
        """Cut the outline's intervals `t` (m, 2) into `counts` pieces of equal metric length.

        Returns the interval that each piece is from, and its ends.
        """
        whole = np.repeat(np.arange(len(t)), counts)
        step = np.arange(len(whole)) - (np.cumsum(counts) - counts)[whole]
        fractions = (step[:, None] + [0, 1]) / counts[whole, None]
        length = self.outline.metric_length(t)[whole]
        inner = self.outline.parameter(length[:, :1] + fractions * np.diff(length))
        return whole, np.where(fractions == [0, 1], t[whole], inner)
