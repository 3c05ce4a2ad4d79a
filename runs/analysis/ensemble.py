"""One quantity over the samples of one volume fraction and one contrast, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats
from ..store.records import Measurement
from .at_target import mean_at_target
from .quantities import Quantity
from .statistics import Comparison, Interval, compare

_SLACK = 1e-6  # relative; the solvers' own tolerance


@dataclass(frozen=True, eq=False)
class Ensemble:
    quantity: Quantity
    target: float
    contrast: float
    samples: Sequence[Measurement]
    value: Floats
    bracket: Floats  # (2, samples), for the geometry as discretized; 0 if there is no lower bound
    geometric_error: Floats  # NaN where it is not known

    @classmethod
    def of(
        cls, quantity: Quantity, target: float, samples: Sequence[Measurement], index: int
    ) -> Self:
        """At the contrast of this `index`. An estimated error stands in for a missing bound."""
        brackets = [sample.bracket(quantity.name, index) for sample in samples]
        solves = [sample.solves[index] for sample in samples]
        lower = [
            each.value * max(1 - solved.estimated_error, 0)
            if each.lower is None and solved.estimated_error is not None
            else each.lower or 0.0
            for each, solved in zip(brackets, solves, strict=True)
        ]
        return cls(
            quantity=quantity,
            target=target,
            contrast=solves[0].contrast,
            samples=samples,
            value=np.array([each.value for each in brackets]),
            bracket=np.array([lower, [each.upper for each in brackets]]),
            geometric_error=np.array([solved.geometric_error for solved in solves], dtype=float),
        )

    @property
    def varies(self) -> bool:
        return self.quantity.case.varies(self.target)

    @cached_property
    def predictions(self) -> dict[str, Floats]:
        """Each formula and bound (5, samples), at every sample's own φ₂, ζ₂ and η₂.

        The first row is at the measured ζ₂ and η₂, and the others at the ends of their errors.
        """
        phi = self._column("phi2")
        if not self.quantity.formulas:
            fractions = np.array([s.fractions or (1 - s.phi2, s.phi2) for s in self.samples])
            bounds = self.quantity.two_point_bounds(fractions, self.contrast)
            return {name: np.tile(values, (5, 1)) for name, values in bounds.items()}
        zeta = self._column("zeta2") + np.outer([0, -1, -1, 1, 1], self._column("zeta2_error"))
        eta = self._column("eta2") + np.outer([0, -1, 1, -1, 1], self._column("eta2_error"))
        phi = np.broadcast_to(phi, zeta.shape)
        return self.quantity.predict(phi, zeta.clip(0, 1), eta, self.contrast)

    def at_target(self) -> Interval | None:
        """The mean at the target volume fraction, if the samples tell it."""
        return mean_at_target(self.target, self._column("phi2"), self.value, self.varies)

    def within_bounds(self) -> Bools:
        """Whether each sample's bracket meets its own bounds, as it must."""
        lower, upper = self.predictions["bounds_lower"], self.predictions["bounds_upper"]
        is_high_enough = self.bracket[1] * (1 + _SLACK) >= lower.min(axis=0)
        return is_high_enough & (self.bracket[0] <= upper.max(axis=0) * (1 + _SLACK))

    def compare(self, formula: str, *, sampling: bool = True, solver: bool = True) -> Comparison:
        """The error of a formula, with an interval for the scatter, the solver's errors or both."""
        predicted = self.predictions[formula]
        if solver:
            extremes = np.array([predicted.min(axis=0), predicted.max(axis=0)])
            bracket = self._widened_bracket()
        else:
            extremes, bracket = np.tile(predicted[0], (2, 1)), np.tile(self.value, (2, 1))
        return compare(predicted[0], extremes, self.value, bracket, self.varies and sampling)

    def remedy(self, formula: str, agreement: float) -> str | None:
        """What would settle an unresolved verdict; None for any other verdict."""

        def is_unresolved(**sources: bool) -> bool:
            return self.compare(formula, **sources).verdict(agreement) == "unresolved"

        if not is_unresolved():
            return None
        needs_solver, needs_samples = is_unresolved(sampling=False), is_unresolved(solver=False)
        if not needs_solver:
            return "more samples"
        return self._solver_remedy() + " and more samples" * needs_samples

    def _solver_remedy(self) -> str:
        solver = self.quantity.case.solver
        if not solver.bracket:
            return "the bracket"
        if solver.method == "mesh":
            return "a lower rtol"
        if np.isnan(self.geometric_error).any():
            return "the method mesh"
        lower, upper = self.bracket.mean(axis=1)
        if lower * (1 + 2 * self.geometric_error.mean()) > upper:
            return "a larger size"
        return "a lower rtol" if solver.method == "fft" else "the method fft with an rtol"

    def _widened_bracket(self) -> Floats:
        """By the geometric error. Where that is not known, the true value could be anything."""
        factor = 1 + self.geometric_error
        return np.where(np.isnan(factor), [[0.0], [np.inf]], self.bracket * [1 / factor, factor])

    def _column(self, name: str) -> Floats:
        """A sample of one phase has no ζ₂ or η₂. It gets 0, which no formula then depends on."""
        return np.array([getattr(sample, name) or 0.0 for sample in self.samples])
