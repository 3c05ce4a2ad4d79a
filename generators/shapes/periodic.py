"""The region in which a periodic function is under a threshold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn, Self

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InputError

type PeriodicFunction = Callable[[Floats], Floats]

_SAMPLES_PER_SIDE = {2: 2048, 3: 128}
_CHUNK = 2**16


@dataclass(frozen=True, eq=False)
class PeriodicShape:
    """Where `function` < `threshold`, or |`function`| < `threshold` if it is a `sheet`.

    The function has period 1 along each axis, and is given points of the unit box. Like any other
    shape this one lies about the origin: its frame has the origin at the middle of that box.
    """

    function: PeriodicFunction
    dim: int
    threshold: float
    sheet: bool
    volume: float  # in one period

    @classmethod
    def with_fraction(cls, function: PeriodicFunction, dim: int, phi: float, sheet: bool) -> Self:
        """The region that fills the fraction `phi` of a period."""
        from scipy.optimize import brentq

        values = _values_along_helix(function, dim)
        _check_periodic(function, dim, float(np.ptp(values)))
        low, high = np.sort([values, np.roll(values, 1)], axis=0)

        def fraction_under(level: float) -> float:
            cut = np.flatnonzero((low < level) & (level < high))
            parts = (level - low[cut]) / (high[cut] - low[cut])
            return float((np.count_nonzero(high <= level) + parts.sum()) / len(values))

        def excess(level: float) -> float:
            return fraction_under(level) - (fraction_under(-level) if sheet else 0) - phi

        span = float(np.ptp(values))
        least, most = (0, np.abs(values).max()) if sheet else (values.min(), values.max())
        threshold = brentq(excess, least - 1e-9 * span, most + 1e-9 * span, xtol=1e-12 * span)
        if abs(excess(threshold)) > 1e-3:
            raise InputError(
                f"no threshold gives phi = {phi:g}, since level(points) is constant on a region"
            )
        return cls(function, dim, threshold, sheet, phi + excess(threshold))

    @cached_property
    def middle(self) -> "PeriodicShape":
        """Where `function` < 0: the region on one side of a sheet's middle surface."""
        volume = float(np.mean(_values_along_helix(self.function, self.dim) < 0))
        return PeriodicShape(self.function, self.dim, 0.0, False, volume)

    @cached_property
    def extent(self) -> Floats:
        """Low and high corner (2, d) of one period."""
        return np.outer([-0.5, 0.5], np.ones(self.dim))

    @property
    def reach(self) -> float:
        """Radius of a ball about the origin that holds one period, with room to spare."""
        return 0.55 * self.dim**0.5

    def level(self, points: Floats) -> Floats:
        """Values (n,) at the `points` (n, d): negative inside, positive outside."""
        values = np.asarray(self.function((points + 0.5) % 1), dtype=float)
        return (np.abs(values) if self.sheet else values) - self.threshold

    def contains(self, points: Floats) -> Bools:
        """Which of the `points` (n, d) lie inside."""
        return self.level(points) < 0

    def chords(self, centre: Floats, frame: Floats) -> NoReturn:
        raise InputError("a level set fills the box, so it cannot be one particle among others")


def _values_along_helix(function: PeriodicFunction, dim: int) -> Floats:
    """The function at equal steps along a closed line that winds evenly through the box.

    Interpolating along it measures a volume to second order, whichever way the surface faces.
    """
    side = _SAMPLES_PER_SIDE[dim]
    values = np.empty(side**dim)
    for first in range(0, len(values), _CHUNK):
        steps = np.arange(first, first + _CHUNK)[:, None] + 0.5
        part = np.asarray(function(steps / side ** np.arange(1, dim + 1) % 1), dtype=float)
        if part.shape != (_CHUNK,) or not np.isfinite(part).all():
            raise InputError("level(points) must return one finite value for each point")
        values[first : first + _CHUNK] = part
    if np.ptp(values) == 0:
        raise InputError("level(points) is constant, so it divides the box into no phases")
    return values


def _check_periodic(function: PeriodicFunction, dim: int, span: float) -> None:
    points = np.random.default_rng(0).random((256, dim))
    for axis, on_axis in enumerate(np.eye(dim, dtype=bool)):
        near, far = (np.asarray(function(np.where(on_axis, end, points))) for end in (0.0, 1.0))
        if not np.abs(near - far).max() <= 1e-8 * span:
            name = "xyz"[axis]
            raise InputError(
                f"level(points) must have period 1, but it differs at {name} = 0 and {name} = 1"
            )
