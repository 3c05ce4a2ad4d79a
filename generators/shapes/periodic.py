"""The region in which a periodic function is under a threshold."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn, Self

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InputError

type PeriodicFunction = Callable[[Floats], Floats]

LEAST_FRACTION = 0.001  # of either phase. A smaller one cannot be measured well enough to mesh.

_SAMPLES_PER_SIDE = {2: 2048, 3: 128}
_PARTS = 8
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

        if not LEAST_FRACTION <= phi <= 1 - LEAST_FRACTION:
            raise InputError(
                f"a level set needs phi from {LEAST_FRACTION} to {1 - LEAST_FRACTION}, not {phi:g}"
            )
        helix = _Helix.along(function, dim)
        least, most = float(helix.low.min()), float(helix.high.max())
        span = most - least
        _check_periodic(function, dim, span)
        if sheet:
            least, most = 0, max(-least, most)

        def fraction(level: float, parts: int = 1) -> float:
            under = helix.fraction_under(level, parts)
            return under - helix.fraction_under(-level, parts) if sheet else under

        def threshold_for(target: float) -> float:
            ends = least - 1e-9 * span, most + 1e-9 * span
            return float(brentq(lambda t: fraction(t) - target, *ends, xtol=1e-12 * span))

        # The search interpolates over whole steps. Its bias is measured on parts of them.
        rough = threshold_for(phi)
        bias = fraction(rough) - fraction(rough, _PARTS)
        threshold = threshold_for(float(np.clip(phi + bias, phi / 2, (1 + phi) / 2)))
        volume = fraction(threshold, _PARTS)
        if abs(volume - phi) > 1e-3:
            raise InputError(
                f"no threshold gives phi = {phi:g}: level(points) is constant on a region, "
                f"or has detail finer than 1/{_SAMPLES_PER_SIDE[dim]} of the box"
            )
        return cls(function, dim, threshold, sheet, volume)

    @cached_property
    def middle(self) -> "PeriodicShape":
        """Where `function` < 0: the region on one side of a sheet's middle surface."""
        volume = _Helix.along(self.function, self.dim).fraction_under(0.0)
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


@dataclass(frozen=True, eq=False)
class _Helix:
    """A function at equal steps along a closed line that winds evenly through the box.

    Interpolating along it measures a volume to second order, whichever way the surface faces.
    """

    function: PeriodicFunction
    dim: int
    low: Floats  # the lesser of the values at the two ends of each step
    high: Floats

    @classmethod
    def along(cls, function: PeriodicFunction, dim: int) -> Self:
        values = _on_helix(function, dim, np.arange(_SAMPLES_PER_SIDE[dim] ** dim + 1.0))
        if np.ptp(values) == 0:
            raise InputError("level(points) is constant, so it divides the box into no phases")
        start, end = values[:-1], values[1:]
        return cls(function, dim, np.minimum(start, end), np.maximum(start, end))

    def fraction_under(self, level: float, parts: int = 1) -> float:
        """The share of the line that is under `level`. Steps that cross it are cut into `parts`."""
        cut = np.flatnonzero((self.low < level) & (level < self.high))
        ends = np.column_stack([self.low[cut], self.high[cut]])
        if parts > 1:
            steps = cut[:, None] + np.linspace(0, 1, parts + 1)
            ends = _on_helix(self.function, self.dim, steps.ravel()).reshape(steps.shape)
        low, rises = np.minimum(ends[:, :-1], ends[:, 1:]), np.abs(np.diff(ends))
        shares = (level - low).clip(0, rises + 1e-300) / (rises + 1e-300)
        return float(np.count_nonzero(self.high <= level) + shares.sum() / parts) / len(self.low)


def _on_helix(function: PeriodicFunction, dim: int, steps: Floats) -> Floats:
    values, periods = np.empty(len(steps)), _SAMPLES_PER_SIDE[dim] ** np.arange(1, dim + 1)
    for first in range(0, len(steps), _CHUNK):
        points = (steps[first : first + _CHUNK, None] + 0.5) / periods % 1
        part = np.asarray(function(points), dtype=float)
        if part.shape != (len(points),) or not np.isfinite(part).all():
            raise InputError("level(points) must return one finite value for each point")
        values[first : first + _CHUNK] = part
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
