"""The three-point parameters ζ₂ and η₂ of a model as smooth functions of φ₂."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...formats.csv_output import Row

_EXTRAPOLATION = 0.1  # about how far in φ₂ beyond its samples a curve is trusted


@dataclass(frozen=True, eq=False)
class ParameterCurve:
    """A polynomial through the samples' own φ₂ and ζ₂ or η₂: straight, or up to cubic."""

    phi: Floats
    values: Floats
    points: int  # distinct target volume fractions
    coefficients: Floats
    covariance: Floats | None

    @classmethod
    def fit(cls, samples: Sequence[Row], column: str = "zeta2") -> Self | None:
        """From one model's rows of samples.csv; None if none has a value in `column`."""
        triples = {
            (row["phi_target"], row["sample"]): (row["phi_target"], row["phi2"], row[column])
            for row in samples
            if row[column] is not None
        }
        if not triples:
            return None
        targets, phi, values = np.array(list(triples.values())).T
        points = len(set(targets))
        powers = np.vander(phi, min((points + 1) // 3, 3) + 1)
        inverse = np.linalg.pinv(powers)
        coefficients, degrees_of_freedom = inverse @ values, len(phi) - powers.shape[1]
        covariance = None
        if degrees_of_freedom > 0:
            variance = np.sum((values - powers @ coefficients) ** 2) / degrees_of_freedom
            covariance = inverse @ inverse.T * variance
        return cls(phi, values, points, coefficients, covariance)

    def __call__(self, phi: ArrayLike, errors: float = 0.0) -> Floats:
        """The parameter at `phi`, moved by so many standard `errors`."""
        at = np.asarray(phi, dtype=float)
        values = np.polyval(self.coefficients, at)
        if errors and self.covariance is not None:
            powers = at[..., None] ** np.arange(len(self.coefficients))[::-1]
            values = values + errors * np.sqrt(np.abs((powers @ self.covariance * powers).sum(-1)))
        return np.clip(values, 0, 1)

    @property
    def span(self) -> tuple[float, float]:
        """The range of φ₂ that the samples cover."""
        return float(self.phi.min()), float(self.phi.max())

    @property
    def trusted(self) -> tuple[float, float]:
        """The range of φ₂ in which the curve is used, rounded to tenths."""
        low, high = self.span
        return max(round(low - _EXTRAPOLATION, 1), 0.0), min(round(high + _EXTRAPOLATION, 1), 1.0)
