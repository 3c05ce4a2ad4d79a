"""Conjugate gradients that stop on the error in the energy, which is the error in σe.

Each step lowers the energy by α r·z. Gauss–Radau quadrature, from the same coefficients and a
floor on the spectrum, bounds what all later steps could lower it by (Golub and Meurant).
"""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from ...generators.arrays import Floats
from .grid import Grid
from .lanes import WIDTH, kernel, load, share, splat, store, total, widen
from .poisson import Poisson
from .scales import Scaled

_MIN_STEPS, _MAX_STEPS = 5_000, 100_000
_STEP_BUDGET = 2 * 10**9  # voxels × steps, between those limits
_NO_RISE = np.zeros(3)


class Matrix(Protocol):
    def apply(self, u: Floats, rise: Floats, out: Floats) -> float: ...


class Descent[M: Matrix]:
    """Minimizes the energy of one medium, for one mean gradient after another."""

    def __init__(
        self, kind: Callable[[Grid, Floats, DTypeLike], M], grid: Grid, scaled: Scaled, single: bool
    ) -> None:
        self._kind, self.grid, self.scaled = kind, grid, scaled
        self._use(np.float32 if single else np.float64)

    def minimize(
        self, rise: Floats, tolerance: float, imbalance: float = np.inf
    ) -> tuple[Floats, float]:
        """The fluctuation of the potential, and the relative error left in its energy.

        `imbalance` limits the residual too: by its relative energy in the worst conductor.
        """
        self._slack = imbalance / tolerance
        u = self.grid.zeros(self._dtype)
        self._steps = 0
        energy, error = self._converge(u, rise, tolerance)
        if self._dtype == np.float32 and self._rounding(u) > 0.3 * tolerance * energy:
            self._use(np.float64)
            u = self.grid.cast(u, np.float64)
            energy, error = self._converge(u, rise, tolerance)
        return u, error

    def correction(self, u: Floats, rise: Floats) -> Floats:
        """The potential whose currents at σ = 1 balance those of `u`.

        It is valid until the next call of either method.
        """
        z = self._work[2]
        self.matrix.apply(u, rise, z)
        self._poisson.solve(z)
        return np.negative(z, out=z)

    def _use(self, dtype: type[np.floating]) -> None:
        self._dtype = dtype
        self.matrix = self._kind(self.grid, self.scaled.sigma, dtype)
        self._poisson = Poisson(self.grid, dtype)
        self._work = [self.grid.zeros(dtype) for _ in range(3)]

    @cached_property
    def _max_steps(self) -> int:
        return int(np.clip(_STEP_BUDGET // self.grid.size, _MIN_STEPS, _MAX_STEPS))

    def _converge(self, u: Floats, rise: Floats, tolerance: float) -> tuple[float, float]:
        while True:
            energy, excess = self._run(u, rise, tolerance)
            if excess <= tolerance * energy or self._steps >= self._max_steps:
                return energy, excess / energy if energy > 0 else np.inf

    def _run(self, u: Floats, rise: Floats, tolerance: float) -> tuple[float, float]:
        """Improve `u` until its excess energy is small, or the residual is lost in rounding."""
        r, p, z = self._work  # z also holds the image of p
        floor = self.scaled.floor
        energy = self.matrix.apply(u, rise, z)
        r[...] = z
        self._poisson.solve(z)
        rz = self._over(_dot, r, z)
        noise = rz * (100 * float(np.finfo(self._dtype).eps)) ** 2
        alpha, beta, radau = 0.0, 0.0, 1 / floor
        least = 1 / (self._slack * floor)
        while max(radau, least) * rz > tolerance * energy:
            if rz <= noise or self._steps >= self._max_steps:
                break
            self._steps += 1
            self._over(_advance, u, p, z, alpha, beta)
            alpha = rz / self.matrix.apply(p, _NO_RISE, z)
            energy -= alpha * rz
            radau -= alpha
            if least == 0 and 0 < radau * rz <= tolerance * energy:
                break  # already certain, without the next residual
            self._over(_reduce, r, z, alpha)
            self._poisson.solve(z)
            previous, rz = rz, self._over(_dot, r, z)
            beta = rz / previous
            # An eigenvalue below the floor breaks the recurrence: start it again from the top.
            radau = radau / (floor * radau + beta) if radau > 0 else 1 / floor
        self._over(_advance, u, p, z, alpha, 0.0)
        return energy, max(radau, least) * max(rz, 0.0)

    def _rounding(self, u: Floats) -> float:
        """The energy of the rounding errors that the steps have left in `u`."""
        stiffness = self.scaled.sigma.max() * self.grid.weights.sum()
        variance = 0.05 * float(np.finfo(self._dtype).eps) ** 2 * self._over(_dot, u, u)
        return float(stiffness * variance * self._steps)

    def _over(self, work: Callable[..., float], *arguments: Floats | float) -> float:
        return share(work, len(self.grid.index), self.grid.threads, *arguments)


@kernel
def _advance(
    start: int, stop: int, u: Floats, p: Floats, z: Floats, alpha: float, beta: float
) -> None:
    """Take the last step along p, and turn p."""
    step, turn = splat(u, alpha), splat(u, beta)
    for at in range(start * u[0].size, stop * u[0].size, WIDTH):
        direction = load(p, at)
        store(u, at, load(u, at) - step * direction)
        store(p, at, load(z, at) + turn * direction)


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
