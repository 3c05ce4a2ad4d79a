"""Rigorous bounds on σe/σ₁ of an isotropic medium, each as (lower, upper).

All are one expression in Milton's Y-transform, σe = ⟨σ⟩ − φ₁φ₂(σ₂ − σ₁)²/(⟨σ̃⟩ + y), where
⟨σ̃⟩ = φ₂σ₁ + φ₁σ₂. They differ in y.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ..mixtures import Scale, checked_fractions, extremes, shifted_mean
from .limits import dimension, evaluate


def wiener_bounds(phi: ArrayLike, contrast: ArrayLike) -> tuple[Floats, Floats]:
    """The harmonic and arithmetic means: y = 0 and y = ∞. They hold for any medium."""
    return (
        evaluate(lambda phi, _, gamma: gamma / ((1 - phi) * gamma + phi), phi, 0.0, contrast),
        evaluate(lambda phi, _, gamma: 1 - phi + phi * gamma, phi, 0.0, contrast),
    )


def hashin_shtrikman_bounds(dim: int, phi: ArrayLike, contrast: ArrayLike) -> tuple[Floats, Floats]:
    """The best bounds that φ₂ alone gives: y = (d − 1) min σ and y = (d − 1) max σ."""
    return (
        _bound(dim, phi, 0.0, contrast, lambda _, gamma: np.minimum(1, gamma)),
        _bound(dim, phi, 0.0, contrast, lambda _, gamma: np.maximum(1, gamma)),
    )


def beran_bounds(
    dim: int, phi: ArrayLike, zeta: ArrayLike, contrast: ArrayLike
) -> tuple[Floats, Floats]:
    """The three-point bounds: y = (d − 1)/⟨1/σ⟩_ζ and y = (d − 1)⟨σ⟩_ζ."""
    return (
        _bound(dim, phi, zeta, contrast, lambda zeta, gamma: gamma / ((1 - zeta) * gamma + zeta)),
        _bound(dim, phi, zeta, contrast, lambda zeta, gamma: 1 - zeta + zeta * gamma),
    )


def multiphase_bounds(dim: int, fractions: ArrayLike, sigma: ArrayLike) -> tuple[Floats, Floats]:
    """Hashin and Shtrikman's bounds on σe itself, for any number of phases.

    `sigma` has a conductivity for each phase, and so has the last axis of `fractions`.
    """
    d, sigma = dimension(dim), checks.conductivity("sigma", sigma)
    phi, scale = checked_fractions(fractions, sigma), Scale(sigma)
    values = scale.reduced(sigma)
    lower, upper = (shifted_mean(phi, values, (d - 1) * x) for x in extremes(phi, values))
    return scale.restored(lower), scale.restored(upper)


def _bound(
    dim: int,
    phi: ArrayLike,
    zeta: ArrayLike,
    contrast: ArrayLike,
    reference: Callable[[Floats, Floats], Floats],
) -> Floats:
    d = dimension(dim)

    def formula(phi: Floats, zeta: Floats, gamma: Floats) -> Floats:
        # Rearranged into positive terms, which neither cancel nor overflow at any contrast.
        y = (d - 1) * reference(zeta, gamma)
        denominator = phi + (1 - phi) * gamma + y
        return gamma / denominator + (1 - phi + phi * gamma) * (y / denominator)

    return evaluate(formula, phi, zeta, contrast)
