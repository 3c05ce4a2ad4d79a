"""The edge lengths wanted on spheres, along creases, at gaps and in the volume."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import Floats


@dataclass(frozen=True)
class Sizing:
    surface: float  # on a sphere, in its radii
    crease: float  # along an arc, in radii of the smaller sphere
    circle: float  # along an arc, in its own radii
    gap: float  # where a gap or an arc measures δ, in √(δ × radius)
    grading: float  # growth per unit of distance
    largest: float

    @classmethod
    def at(cls, resolution: float, box: Floats) -> Self:
        """The caps keep cells valid, and the box three cells wide, at low resolutions."""
        return cls(
            surface=min(0.45 / resolution, 0.7),
            crease=min(0.34 / resolution, 0.6),
            circle=min(0.8 / resolution, 0.8),
            gap=min(1.1 / resolution, 1.1),
            grading=min(0.55 / resolution, 0.65),
            largest=float(box.min() / 4 / max(resolution, 1)),
        )

    def finer_on_surface(self, factor: float) -> Self:
        surface, crease, circle = factor * self.surface, factor * self.crease, factor * self.circle
        return replace(self, surface=surface, crease=crease, circle=circle)

    def on_sphere(self, radii: Floats, gap: Floats | float = np.inf) -> Floats:
        """A chord of this length sags by a fraction of the width of the `gap`."""
        sizes = np.minimum(self.surface * radii, self.gap * np.sqrt(gap * radii))
        return np.minimum(sizes, self.largest)
