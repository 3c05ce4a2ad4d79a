"""Means over samples, and the verdict on a theory."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Floats
from ...theory import clustered

type Verdict = Literal["agrees", "differs", "unresolved"]

CONFIDENCE = 0.95
_REGRESS_FROM = 8  # samples; with fewer, a fitted slope adds more variance than it removes
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Mean:
    value: float
    error: float | None  # the standard error; None where the samples cannot tell it


@dataclass(frozen=True)
class Comparison:
    """A theory's error relative to the simulation, and the interval in which that must lie."""

    error: Mean
    low: float
    high: float

    def verdict(self, agreement: float) -> Verdict:
        if -agreement <= self.low and self.high <= agreement:
            return "agrees"
        return "differs" if self.low > _ROUNDING or self.high < -_ROUNDING else "unresolved"


def mean_of(values: Floats, varies: bool = True) -> Mean:
    """`varies` is False if every sample would be the same, as for a lattice."""
    value = float(values.mean())
    if not varies or (len(values) > 1 and (values == values[0]).all()):
        return Mean(value, 0.0)
    if len(values) < 2 or not np.isfinite(values).all():
        return Mean(value, None)
    return Mean(value, float(values.std(ddof=1) / np.sqrt(len(values))))


def mean_at_target(
    dim: int, target: float, contrast: float, phi: Floats, zeta: Floats, sigma: Floats
) -> Mean:
    """Mean σe at the volume fraction `target`, with the realised `phi` as a control variate.

    A few samples cannot give the slope dσe/dφ, so each is carried to the target along
    approximation (3). A slope that is off leaves more variance, which the standard error shows,
    but to first order no bias. With enough samples, a regression removes that variance too.
    """
    if not np.isfinite(sigma).all():
        return mean_of(sigma)
    with np.errstate(all="ignore"):
        scale = clustered(dim, target, zeta, contrast) / clustered(dim, phi, zeta, contrast)
    # Near a threshold at high contrast the formula is too steep to lean on.
    carried = sigma * scale if ((scale > 1 / 4) & (scale < 4)).all() else sigma
    offset = phi - target
    if len(sigma) >= _REGRESS_FROM and offset.min() < -1e-5 and offset.max() > 1e-5:
        fitted = _intercept(offset, carried)
        if fitted.value > 0:
            return fitted
    return mean_of(carried)


def compare(
    theory: Floats, theory_range: Floats, sigma: Floats, bracket: Floats, varies: bool
) -> Comparison:
    """Theory against simulation, sample by sample, so that most of their scatter cancels.

    `theory_range` and `bracket` are (2, samples): the least and the most that each can be.
    """
    error = _relative_error(theory, sigma, varies)
    low = _relative_error(theory_range[0], bracket[1], varies)
    high = _relative_error(theory_range[1], bracket[0], varies)
    return Comparison(
        error,
        -1.0 if low.error is None else max(low.value - margin(low, len(sigma)), -1.0),
        high.value + margin(high, len(sigma)),
    )


def margin(mean: Mean, samples: int) -> float:
    """Half the width of Student's confidence interval."""
    from scipy.special import stdtrit

    if mean.error is None:
        return np.inf
    return mean.error and mean.error * float(stdtrit(samples - 1, (1 + CONFIDENCE) / 2))


def _relative_error(theory: Floats, sigma: Floats, varies: bool) -> Mean:
    """The ratio of the means, less 1. Two zeros agree, as do two infinities."""
    theory_mean, solved_mean = theory.mean(), sigma.mean()
    if 0 < solved_mean < np.inf and theory_mean < np.inf:
        ratio = float(theory_mean / solved_mean)
        return Mean(ratio - 1, mean_of((theory - ratio * sigma) / solved_mean, varies).error)
    with np.errstate(all="ignore"):
        each = np.where(theory == sigma, 0.0, theory / sigma - 1)
        overall = 0.0 if theory_mean == solved_mean else float(theory_mean / solved_mean - 1)
    return Mean(overall, 0.0 if mean_of(each, varies).error == 0 else None)


def _intercept(x: Floats, y: Floats) -> Mean:
    (_, value), covariance = np.polyfit(x, y, 1, cov=True)
    return Mean(float(value), float(np.sqrt(covariance[1, 1])))
