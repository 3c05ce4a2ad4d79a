"""A microstructure that is bounded by a level set of a periodic function."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...core.arrays import Floats, Ints
from ..shapes.periodic import PeriodicShape
from .particles import Particles


@dataclass(frozen=True, eq=False, repr=False)
class LevelSetRegion(Particles):
    """Phase 2 is a `PeriodicShape` with one period in the box.

    It is held as one particle that spans the box, so it is meshed, rasterized and solved by
    everything that takes `Particles`.
    """

    shape: PeriodicShape

    @classmethod
    def in_unit_box(cls, shape: PeriodicShape) -> Self:
        return cls.of(np.full((1, shape.dim), 0.5), 1.0, shape=shape)

    def __repr__(self) -> str:
        return f"<periodic {self.dim}D level set with φ₂ = {self.volume_fraction:.4g}>"

    @cached_property
    def volume_fraction(self) -> float:
        return self.shape.volume

    def images(self, margin: float = 0.0) -> tuple[Ints, Floats]:
        """The one row, since the shape holds its own periodic copies."""
        return np.arange(len(self)), self.centres
