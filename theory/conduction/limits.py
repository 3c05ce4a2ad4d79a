"""Checked arguments for the formulas, and their values at the ends of each range."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ...core.errors import InputError

# Stands in for an infinite contrast. A formula then is either within rounding of its finite limit
# or has grown at least as the square root of the contrast, and the two are far apart.
_HUGE = 2.0**400
_DIVERGED = 2.0**150


def dimension(dim: int) -> int:
    """`dim`, if it is 2 or 3."""
    if dim not in (2, 3):
        raise InputError(f"dim must be 2 or 3, not {dim}")
    return int(dim)


def evaluate(
    formula: Callable[[Floats, Floats, Floats], Floats],
    phi: ArrayLike,
    zeta: ArrayLike,
    contrast: ArrayLike,
) -> Floats:
    """`formula(phi, zeta, contrast)` for σe/σ₁, continued to contrasts 0 and ∞ and to one phase."""
    phi, zeta, contrast = broadcast(
        checks.fraction("phi", phi),
        checks.fraction("zeta", zeta),
        checks.conductivity("contrast", contrast),
    )
    insulating, superconducting = contrast == 0, np.isinf(contrast)
    finite = np.select([insulating, superconducting], [1 / _HUGE, _HUGE], contrast)
    with np.errstate(all="ignore"):
        sigma = formula(phi, zeta, finite)
    at_limit = (insulating & (sigma < 1 / _DIVERGED)) | (superconducting & (sigma > _DIVERGED))
    sigma = np.where(at_limit | (phi == 1), contrast, sigma)
    return np.where((phi == 0) | (contrast == 1), 1.0, sigma)[()]


def broadcast(*arrays: Floats) -> tuple[Floats, ...]:
    """The `arrays`, brought to one shape."""
    try:
        return np.broadcast_arrays(*arrays)
    except ValueError:
        shapes = ", ".join(str(array.shape) for array in arrays if array.ndim)
        raise InputError(f"arguments of shapes {shapes} do not fit together") from None
