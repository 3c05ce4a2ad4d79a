"""Models in which the interface is a level set of a periodic function."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ..shapes.periodic import PeriodicShape
from ..structures.level_set_region import LevelSetRegion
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

    def draw(self, phi: float, rng: np.random.Generator) -> LevelSetRegion:
        shape = PeriodicShape.with_fraction(self.level, self.dim, phi, self.sheet)
        return LevelSetRegion.in_unit_box(shape)
