"""Models in which the interface is a level set of a periodic function."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ..shapes.periodic import PeriodicShape
from ..structures.columns import MATRIX, PARTICLE
from ..structures.level_set_region import LevelSetRegion
from ..structures.particles import Particles
from .base import Model


@dataclass(frozen=True, kw_only=True)
class LevelSet(Model):
    """Phase 2 is where `level` is lowest, up to the threshold that gives the volume fraction.

    With `sheet`, it is where `level` is nearest to zero: a wall along the surface `level` = 0.
    """

    dim: int = 3
    random: bool = False
    sheet: bool = False

    @abstractmethod
    def level(self, points: Floats) -> Floats:
        """Values (n,) at the `points` (n, dim) of the unit box, with period 1 along each axis."""

    def draw(self, phi: float, rng: np.random.Generator) -> Particles:
        if phi in (0, 1):
            return Particles.uniform(np.ones(self.dim), MATRIX if phi == 0 else PARTICLE)
        shape = PeriodicShape.with_fraction(self.level, self.dim, phi, self.sheet)
        return LevelSetRegion.in_unit_box(shape)


# The minimal surfaces, each by the leading Fourier terms of a function that vanishes on it.


class Gyroid(LevelSet):
    """sin x cos y + sin y cos z + sin z cos x, for x, y and z from 0 to 2π."""

    def level(self, points: Floats) -> Floats:
        angles = 2 * np.pi * points
        return np.vecdot(np.sin(angles), np.roll(np.cos(angles), -1, axis=1))


class SchwarzP(LevelSet):
    """cos x + cos y + cos z."""

    def level(self, points: Floats) -> Floats:
        return np.cos(2 * np.pi * points).sum(axis=1)


class SchwarzD(LevelSet):
    """cos x cos y cos z − sin x sin y sin z."""

    def level(self, points: Floats) -> Floats:
        angles = 2 * np.pi * points
        return np.cos(angles).prod(axis=1) - np.sin(angles).prod(axis=1)
