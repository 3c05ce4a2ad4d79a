"""The three-point parameters ζ₂ and η₂ of a model as smooth functions of φ₂."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ...formats.csv_output import Row
from .statistics import mean_of

type Function = Callable[[Floats], Floats]

_EXTRAPOLATION = 0.1  # about how far in φ₂ beyond its samples a curve is trusted
_MOST_MISFIT = 0.01  # root mean square over the points, beside twice their standard error


@dataclass(frozen=True, eq=False)
class ParameterCurve:
    """A polynomial, at most cubic, through the samples' own φ₂ and ζ₂ or η₂.

    Where that fits badly, as for spinodal media, the curve interpolates the means instead.
    """

    phi: Floats
    values: Floats
    points: int  # distinct target volume fractions
    central: Function
    error: Function | None  # the standard error, if the samples tell it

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
        groups = [targets == target for target in np.unique(targets)]
        central, error = _polynomial(phi, values, min((len(groups) + 1) // 3, 3))
        misfits = [mean_of((values - central(phi))[group]) for group in groups]
        misfit, scatter = np.array([(each.value, each.error or 0.0) for each in misfits]).T
        nodes, means = (np.array([each[g].mean() for g in groups]) for each in (phi, values))
        is_poor = _rms(misfit) > _MOST_MISFIT + 2 * _rms(scatter)
        if is_poor and (np.diff(nodes) > 0).all():
            central, error = _interpolant(nodes, means, scatter)
        return cls(phi, values, len(groups), central, error)

    def __call__(self, phi: ArrayLike, errors: float = 0.0) -> Floats:
        """The parameter at `phi`, moved by so many standard `errors`."""
        at = np.asarray(phi, dtype=float)
        shift = errors * self.error(at) if errors and self.error else 0.0
        return np.clip(self.central(at) + shift, 0, 1)

    @property
    def span(self) -> tuple[float, float]:
        """The range of φ₂ that the samples cover."""
        return float(self.phi.min()), float(self.phi.max())

    @property
    def trusted(self) -> tuple[float, float]:
        """The range of φ₂ in which the curve is used, rounded to tenths."""
        low, high = self.span
        return max(round(low - _EXTRAPOLATION, 1), 0.0), min(round(high + _EXTRAPOLATION, 1), 1.0)


def _polynomial(phi: Floats, values: Floats, degree: int) -> tuple[Function, Function | None]:
    """The least-squares polynomial, and its standard error."""
    powers = np.vander(phi, degree + 1)
    inverse = np.linalg.pinv(powers)
    coefficients, degrees_of_freedom = inverse @ values, len(phi) - degree - 1
    fitted: Function = np.polynomial.Polynomial(coefficients[::-1])
    if degrees_of_freedom <= 0:
        return fitted, None
    variance = np.sum((values - powers @ coefficients) ** 2) / degrees_of_freedom
    return fitted, partial(_spread, inverse @ inverse.T * variance)


def _spread(covariance: Floats, at: Floats) -> Floats:
    powers = at[..., None] ** np.arange(len(covariance))[::-1]
    return np.sqrt(np.abs(np.vecdot(powers @ covariance, powers)))


def _interpolant(nodes: Floats, values: Floats, errors: Floats) -> tuple[Function, Function]:
    """Monotone cubic pieces, which do not overshoot, and constant beyond the ends.

    Their error adds their distance from straight pieces to the `errors` of the `values`.
    """
    from scipy.interpolate import PchipInterpolator

    cubic = PchipInterpolator([nodes[0] - 1, *nodes, nodes[-1] + 1], np.pad(values, 1, "edge"))

    def error(at: Floats) -> Floats:
        bend = cubic(at) - np.interp(at, nodes, values)
        return np.asarray(np.hypot(bend, np.interp(at, nodes, errors)))

    return cubic, error


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
