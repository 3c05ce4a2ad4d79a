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
from .contrast_scaling import ScaledConductivities
from .grid import Grid
from .kernels.arrays import dot, update_direction, update_residual
from .kernels.threads import run_threaded
from .preconditioner import PoissonSolver

MIN_STEPS, MAX_STEPS = 5_000, 20_000
_STEP_BUDGET = 2 * 10**9  # voxels × steps, between those limits
_SHARP_RANGE = 2e3  # beyond it, rounding could move an eigenvalue below the floor
_MARGIN = 0.03  # how far below the softest direction met so far an unseen one is allowed for
_NO_GRADIENT = np.zeros(3)


class Matrix(Protocol):
    def apply(self, u: Floats, gradient: Floats, out: Floats) -> float: ...


class Tolerances(NamedTuple):
    """Limits relative to the energy."""

    error: float
    imbalance: float = np.inf  # on the energy of the residual's currents in the worst conductor


class _ErrorBound:
    """`factor` × r·z bounds the energy that is still to be gained, if `floor` bounds the spectrum.

    The Gauss–Radau recurrence is the sharper, but collapses if an eigenvalue strays below its node.
    That of Meurant and Tichý does not, and lets the floor sink as softer directions are met.
    """

    def __init__(self, scaled: ScaledConductivities, floor: float) -> None:
        self.floor, self.factor = floor, 1 / floor
        self._has_insulator = not scaled.sigma.all()
        self._is_sharp = not self._has_insulator and scaled.sigma.max() <= _SHARP_RANGE * floor
        self._alignment = 1.0  # r·z / p·K₀p

    def after_step(self, alpha: float) -> None:
        if self._is_sharp:
            self.factor = max(self.factor - alpha, 0.0)
        elif self._has_insulator:
            self.floor = min(self.floor, _MARGIN * self._alignment / alpha)  # a Rayleigh quotient
            self.factor = self._alignment / self.floor

    def after_new_direction(self, beta: float) -> None:
        if beta <= 0:
            self.factor = 0.0
        elif self._is_sharp:
            self.factor /= self.floor * self.factor + beta
        else:
            self._alignment /= self._alignment + beta
            self.factor = self._alignment / self.floor


class ConjugateGradients[M: Matrix]:
    """Minimizes the energy of one medium, for one mean gradient after another."""

    def __init__(
        self,
        kind: Callable[[Grid, Floats, DTypeLike], M],
        grid: Grid,
        scaled: ScaledConductivities,
        single: bool,
    ) -> None:
        self._kind, self.grid, self.scaled = kind, grid, scaled
        self._floor = scaled.floor
        self._max_steps = int(np.clip(_STEP_BUDGET // grid.size, MIN_STEPS, MAX_STEPS))
        self._set_precision(np.float32 if single else np.float64)

    def minimize(self, gradient: Floats, tolerances: Tolerances) -> tuple[Floats, float]:
        """The fluctuation of the potential, and the relative error left in its energy."""
        u, self.steps = self.grid.zeros(self._dtype), 0
        while True:
            energy, excess = self._iterate(u, gradient, tolerances)
            if not np.isfinite(energy + excess):
                raise ComputationError("the iteration broke down")
            if (
                self._dtype == np.float32
                and self._rounding_energy(u) > 0.3 * tolerances.error * energy
            ):
                require_memory("going on in double precision", 8 * 2 * u.nbytes)
                self._set_precision(np.float64)
                u = self.grid.cast(u, np.float64)
            elif excess <= tolerances.error * energy or self.steps >= self._max_steps:
                return u, excess / energy if energy > 0 else np.inf

    def correction(self, u: Floats, gradient: Floats) -> Floats:
        """The potential whose currents at σ = 1 balance those of `u`, until the next call."""
        z = self._work[2]
        self.matrix.apply(u, gradient, z)
        self._poisson.solve(z)
        return np.negative(z, out=z)

    def _set_precision(self, dtype: type[np.floating]) -> None:
        self._dtype = dtype
        self.matrix = self._kind(self.grid, self.scaled.sigma, dtype)
        self._poisson = PoissonSolver(self.grid, dtype)
        self._work = [self.grid.zeros(dtype) for _ in range(3)]

    def _iterate(self, u: Floats, gradient: Floats, tolerances: Tolerances) -> tuple[float, float]:
        """Improve `u` until the tolerances are met, or rounding errors hide the residual.

        Returns the energy and a bound on its excess.
        """
        r, p, z = self._work  # z also holds K p
        energy = self.matrix.apply(u, gradient, r)
        z[...] = r
        rz = self._precondition()
        noise = rz * (100 * float(np.finfo(self._dtype).eps)) ** 2
        bound, alpha, beta = _ErrorBound(self.scaled, self._floor), 0.0, 0.0
        imbalance_factor = tolerances.error / tolerances.imbalance / self.scaled.floor
        while max(bound.factor, imbalance_factor) * rz > tolerances.error * energy:
            if rz <= noise or self.steps >= self._max_steps:
                break
            self.steps += 1
            self._on_planes(update_direction, u, p, z, alpha, beta, self.grid.width)
            alpha = rz / self.matrix.apply(p, _NO_GRADIENT, z)
            energy -= alpha * rz
            bound.after_step(alpha)
            if imbalance_factor == 0 and bound.factor * rz <= tolerances.error * energy:
                break  # already certain, without the next residual
            self._on_planes(update_residual, r, z, alpha)
            previous, rz = rz, self._precondition()
            beta = rz / previous
            bound.after_new_direction(beta)
        self._on_planes(update_direction, u, p, z, alpha, 0.0, self.grid.width)
        self._floor = bound.floor
        return energy, max(bound.factor, imbalance_factor) * max(rz, 0.0)

    def _precondition(self) -> float:
        r, _, z = self._work
        self._poisson.solve(z)
        return self._on_planes(dot, r, z)

    def _rounding_energy(self, u: Floats) -> float:
        """The energy of the rounding errors that the steps have left in `u`."""
        stiffness = self.scaled.sigma.max() * self.grid.weights.sum()
        variance = 0.05 * float(np.finfo(self._dtype).eps) ** 2 * self._on_planes(dot, u, u)
        return float(stiffness * variance * self.steps)

    def _on_planes(self, work: Callable[..., float], *arguments: Floats | float) -> float:
        return run_threaded(work, len(self.grid.index), self.grid.threads, *arguments)
