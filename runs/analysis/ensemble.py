"""The samples of one model at one volume fraction and one contrast, as arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats
from ...theory import beran_bounds
from ..spec.plan import Case
from ..store.records import Measurement
from .statistics import Comparison, Mean, compare, mean_at_target

type Formula = Callable[[int, Floats, Floats, float], Floats]

_SLACK = 1e-6  # relative; the solvers' own tolerance


@dataclass(frozen=True, eq=False)
class Ensemble:
    dim: int
    target: float
    contrast: float
    varies: bool
    phi: Floats
    zeta: Floats  # any value serves for a sample of one phase, since no formula then uses it
    zeta_error: Floats
    sigma: Floats
    bracket: Floats  # (2, samples), widened by the geometric error; 0 where no lower bound is known

    @classmethod
    def of(cls, case: Case, target: float, samples: Sequence[Measurement], index: int) -> Self:
        """At the contrast of this `index`."""
        solved = [sample.conductivities[index] for sample in samples]
        widening = np.array([1 + each.geometric_error for each in solved])
        lower, upper = np.array([(each.lower or 0.0, each.upper) for each in solved]).T
        return cls(
            dim=case.dim,
            target=target,
            contrast=solved[0].contrast,
            varies=case.varies(target),
            phi=np.array([sample.phi2 for sample in samples]),
            zeta=np.clip([sample.zeta2 or 0.0 for sample in samples], 0, 1),
            zeta_error=np.array([sample.zeta2_error or 0.0 for sample in samples]),
            sigma=np.array([each.sigma_eff for each in solved]),
            bracket=np.array([lower / widening, upper * widening]),
        )

    def at_target(self) -> Mean:
        if not self.varies:
            return Mean(float(self.sigma.mean()), 0.0)
        return mean_at_target(self.dim, self.target, self.contrast, self.phi, self.zeta, self.sigma)

    def evaluate(self, formula: Formula) -> Floats:
        """At each sample's own φ₂ and ζ₂."""
        return formula(self.dim, self.phi, self.zeta, self.contrast)

    def compare(self, formula: Formula) -> Comparison:
        ends = [formula(self.dim, self.phi, zeta, self.contrast) for zeta in self._zeta_range]
        reach = np.sort(ends, axis=0)
        return compare(self.evaluate(formula), reach, self.sigma, self.bracket, self.varies)

    def beran_bounds(self) -> tuple[Floats, Floats]:
        return beran_bounds(self.dim, self.phi, self.zeta, self.contrast)

    def within_bounds(self) -> Bools:
        """Whether each sample's bracket meets its own Beran bounds, as it must."""
        lower, upper = beran_bounds(self.dim, self.phi, self._zeta_range, self.contrast)
        is_high_enough = self.bracket[1] * (1 + _SLACK) >= lower.min(axis=0)
        return is_high_enough & (self.bracket[0] <= upper.max(axis=0) * (1 + _SLACK))

    @property
    def _zeta_range(self) -> Floats:
        return np.clip([self.zeta - self.zeta_error, self.zeta + self.zeta_error], 0, 1)
