"""The weighted mean behind the bounds on every property, for any number of phases.

The last axis of each array runs over the phases.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..core import checks
from ..core.arrays import Floats
from ..core.errors import InputError

# A value of 0 or inf is replaced by one that is this many times smaller or larger than the others.
# A result then is either within rounding of its finite limit or has moved at least as the square
# root of the factor, and the two are far apart.
_EXTREME = 2.0**200
_DIVERGED = 2.0**80


def shifted_mean(fractions: Floats, values: Floats, y: ArrayLike) -> Floats:
    """1/⟨1/(a + y)⟩ − y, which runs from the harmonic mean at y = 0 to the arithmetic at y = ∞."""
    weights = fractions / (values + np.expand_dims(y, -1))
    return np.vecdot(weights, values) / weights.sum(axis=-1)


def extremes(fractions: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value among the phases that are present."""
    return (
        np.where(fractions > 0, values, np.inf).min(axis=-1),
        np.where(fractions > 0, values, 0).max(axis=-1),
    )


def checked_fractions(fractions: ArrayLike, values: Floats) -> Floats:
    """Volume fractions that add up to 1, one for each of the phases' `values`."""
    phi = np.atleast_1d(checks.fraction("fractions", fractions))
    if values.shape != phi.shape[-1:]:
        raise InputError(
            f"there are {phi.shape[-1]} fractions, and values for {values.size} phases"
        )
    total = phi.sum(axis=-1, keepdims=True)
    if (wrong := total[np.abs(total - 1) > 1e-6]).size:
        raise InputError(f"the volume fractions must add up to 1, not {wrong[0]:g}")
    return phi / total


class Scale:
    """Takes a property to numbers near 1, with finite stand-ins for 0 and inf, and back."""

    def __init__(self, values: Floats) -> None:
        ordinary = values[(values > 0) & (values < np.inf)]
        self._unit = float(ordinary.max()) if ordinary.size else 1.0
        self._least = float(ordinary.min()) / self._unit if ordinary.size else 1.0

    def reduced(self, values: Floats) -> Floats:
        stand_ins = [self._least / _EXTREME, _EXTREME]
        return np.select([values == 0, np.isinf(values)], stand_ins, values / self._unit)

    def restored(self, reduced: Floats) -> Floats:
        at_limit = [reduced < self._least / _DIVERGED, reduced > _DIVERGED]
        return np.select(at_limit, [0, np.inf], reduced * self._unit)[()]
