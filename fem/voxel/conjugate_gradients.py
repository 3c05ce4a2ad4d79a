"""Conjugate gradients that stop on the error in the energy, which is the error in σe.

Each step lowers the energy by α r·z. Gauss–Radau quadrature, from the same coefficients and a
floor on the spectrum, bounds what all later steps could lower it by (Golub and Meurant).
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import DTypeLike

from ...core.arrays import Floats
from ...core.errors import ComputationError
from ...core.memory import require_memory
from .contrast_scaling import Scaled
from .grid import Grid
from .kernels.simd import WIDTH, kernel, load, share, splat, store, total, widen
from .preconditioner import Poisson

MIN_STEPS, MAX_STEPS = 5_000, 20_000
_STEP_BUDGET = 2 * 10**9  # voxels × steps, between those limits
_SHARP_RANGE = 2e3  # beyond it, rounding could move an eigenvalue below the floor
_MARGIN = 0.03  # how far below the softest direction met so far an unseen one is allowed for
_NO_RISE = np.zeros(3)


class Matrix(Protocol):
    def apply(self, u: Floats, rise: Floats, out: Floats) -> float: ...


class Goal(NamedTuple):
    """Limits relative to the energy."""

    error: float
    imbalance: float = np.inf  # on the energy of the residual's currents in the worst conductor


class _Remainder:
    """`factor` × r·z bounds the energy that is still to be gained, if `floor` bounds the spectrum.

    The Gauss–Radau recurrence is the sharper, but collapses if an eigenvalue strays below its node.
    That of Meurant and Tichý does not, and lets the floor sink as softer directions are met.
    """

    def __init__(self, scaled: Scaled, floor: float) -> None:
        self.floor, self.factor = floor, 1 / floor
        self._is_open = not scaled.sigma.all()
        self._is_sharp = not self._is_open and scaled.sigma.max() <= _SHARP_RANGE * floor
        self._alignment = 1.0  # r·z / p·K₀p

    def step(self, alpha: float) -> None:
        if self._is_sharp:
            self.factor = max(self.factor - alpha, 0.0)
        elif self._is_open:
            self.floor = min(self.floor, _MARGIN * self._alignment / alpha)  # a Rayleigh quotient
            self.factor = self._alignment / self.floor

    def turn(self, beta: float) -> None:
        if beta <= 0:
            self.factor = 0.0
        elif self._is_sharp:
            self.factor /= self.floor * self.factor + beta
        else:
            self._alignment /= self._alignment + beta
            self.factor = self._alignment / self.floor


class Descent[M: Matrix]:
    """Minimizes the energy of one medium, for one mean gradient after another."""

    def __init__(
        self, kind: Callable[[Grid, Floats, DTypeLike], M], grid: Grid, scaled: Scaled, single: bool
    ) -> None:
        self._kind, self.grid, self.scaled = kind, grid, scaled
        self._floor = scaled.floor
        self._max_steps = int(np.clip(_STEP_BUDGET // grid.size, MIN_STEPS, MAX_STEPS))
        self._use(np.float32 if single else np.float64)

    def minimize(self, rise: Floats, goal: Goal) -> tuple[Floats, float]:
        """The wrapped fluctuation of the potential, and the relative error left in its energy."""
        u, self.steps = self.grid.zeros(self._dtype), 0
        while True:
            energy, excess = self._run(u, rise, goal)
            if not np.isfinite(energy + excess):
                raise ComputationError("the iteration broke down")
            if self._dtype == np.float32 and self._rounding(u) > 0.3 * goal.error * energy:
                require_memory("going on in double precision", 8 * 2 * u.nbytes)
                self._use(np.float64)
                u = self.grid.cast(u, np.float64)
            elif excess <= goal.error * energy or self.steps >= self._max_steps:
                return u, excess / energy if energy > 0 else np.inf

    def correction(self, u: Floats, rise: Floats) -> Floats:
        """The potential whose currents at σ = 1 balance those of `u`, until the next call."""
        z = self._work[2]
        self.matrix.apply(u, rise, z)
        self._poisson.solve(z)
        return np.negative(z, out=z)

    def _use(self, dtype: type[np.floating]) -> None:
        self._dtype = dtype
        self.matrix = self._kind(self.grid, self.scaled.sigma, dtype)
        self._poisson = Poisson(self.grid, dtype)
        self._work = [self.grid.zeros(dtype) for _ in range(3)]

    def _run(self, u: Floats, rise: Floats, goal: Goal) -> tuple[float, float]:
        """Improve `u` until the goal is met, or the residual is lost in its first rounding errors.

        Returns the energy and a bound on its excess.
        """
        r, p, z = self._work  # z also holds the image of p
        energy = self.matrix.apply(u, rise, r)
        z[...] = r
        rz = self._precondition()
        noise = rz * (100 * float(np.finfo(self._dtype).eps)) ** 2
        remainder, alpha, beta = _Remainder(self.scaled, self._floor), 0.0, 0.0
        least = goal.error / goal.imbalance / self.scaled.floor
        while max(remainder.factor, least) * rz > goal.error * energy:
            if rz <= noise or self.steps >= self._max_steps:
                break
            self.steps += 1
            self._over(_advance, u, p, z, alpha, beta, self.grid.width)
            alpha = rz / self.matrix.apply(p, _NO_RISE, z)
            energy -= alpha * rz
            remainder.step(alpha)
            if least == 0 and remainder.factor * rz <= goal.error * energy:
                break  # already certain, without the next residual
            self._over(_reduce, r, z, alpha)
            previous, rz = rz, self._precondition()
            beta = rz / previous
            remainder.turn(beta)
        self._over(_advance, u, p, z, alpha, 0.0, self.grid.width)
        self._floor = remainder.floor
        return energy, max(remainder.factor, least) * max(rz, 0.0)

    def _precondition(self) -> float:
        r, _, z = self._work
        self._poisson.solve(z)
        return self._over(_dot, r, z)

    def _rounding(self, u: Floats) -> float:
        """The energy of the rounding errors that the steps have left in `u`."""
        stiffness = self.scaled.sigma.max() * self.grid.weights.sum()
        variance = 0.05 * float(np.finfo(self._dtype).eps) ** 2 * self._over(_dot, u, u)
        return float(stiffness * variance * self.steps)

    def _over(self, work: Callable[..., float], *arguments: Floats | float) -> float:
        return share(work, len(self.grid.index), self.grid.threads, *arguments)


@kernel
def _advance(
    start: int, stop: int, u: Floats, p: Floats, z: Floats, alpha: float, beta: float, width: int
) -> None:
    """Take the last step along p, then turn p and wrap it."""
    _, rows, pitch = u.shape
    step, turn = splat(u, alpha), splat(u, beta)
    for i in range(start, stop):
        for at in range(i * rows * pitch, (i + 1) * rows * pitch, WIDTH):
            direction = load(p, at)
            store(u, at, load(u, at) - step * direction)
            store(p, at, load(z, at) + turn * direction)
        for j in range(rows):
            p[i, j, width] = p[i, j, 0]


@kernel
def _reduce(start: int, stop: int, r: Floats, z: Floats, alpha: float) -> None:
    """Update the residual by the image in z, and copy it there to be preconditioned."""
    step = splat(r, alpha)
    for at in range(start * r[0].size, stop * r[0].size, WIDTH):
        residual = load(r, at) - step * load(z, at)
        store(r, at, residual)
        store(z, at, residual)


@kernel
def _dot(start: int, stop: int, a: Floats, b: Floats) -> float:
    sums = widen(splat(a, 0))
    for at in range(start * a[0].size, stop * a[0].size, 2 * WIDTH):
        sums += widen(load(a, at) * load(b, at) + load(a, at + WIDTH) * load(b, at + WIDTH))
    return total(sums)
