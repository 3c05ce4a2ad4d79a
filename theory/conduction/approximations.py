"""Approximations of σe/σ₁, numbered as in Skolnick and Torquato, arXiv:2503.18715.

`phi` is φ₂, `zeta` is ζ₂ and `contrast` is σ₂/σ₁. Arrays broadcast. A contrast of 0 or inf gives
the insulating or the superconducting limit.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Bools, Floats
from .bounds import beran_bounds, hashin_shtrikman_bounds, wiener_bounds
from .limits import dimension, evaluate

_ROUNDING = 1e-12


def clustered(dim: int, phi: ArrayLike, zeta: ArrayLike, contrast: ArrayLike) -> Floats:
    """Approximation (3), for media in which both phases form large clusters.

    It is the root between σ₁ and σ₂ of

        φ₂ (σe + (d−1)σ₁)/(σe − σ₁) + φ₁ (σe + (d−1)σ₂)/(σe − σ₂) = 2 − d − (d−1)B,

    with B = φ₁ζ₂β₂₁ + φ₂ζ₁β₁₂ and βpq = (σp − σq)/(σp + (d−1)σq).
    """
    d = dimension(dim)

    def formula(phi: Floats, zeta: Floats, gamma: Floats) -> Floats:
        beta21, beta12 = (gamma - 1) / (gamma + d - 1), (1 - gamma) / (1 + (d - 1) * gamma)
        three_point = (1 - phi) * zeta * beta21 + phi * (1 - zeta) * beta12
        return _perturbed_self_consistent(d, phi, three_point, gamma)

    return evaluate(formula, phi, zeta, contrast)


def self_consistent(dim: int, phi: ArrayLike, contrast: ArrayLike) -> Floats:
    """Bruggeman's formula, Σ φᵢ (σᵢ − σe)/(σᵢ + (d−1)σe) = 0."""
    d = dimension(dim)

    def formula(phi: Floats, _: Floats, gamma: Floats) -> Floats:
        return _perturbed_self_consistent(d, phi, np.zeros_like(phi), gamma)

    return evaluate(formula, phi, 0.0, contrast)


def dispersion(dim: int, phi: ArrayLike, zeta: ArrayLike, contrast: ArrayLike) -> Floats:
    """Approximation (1), for particles of phase 2 that form no large clusters.

        σe/σ₁ = (1 + (d−1)φ₂β − (d−1)φ₁ζ₂β²)/(1 − φ₂β − (d−1)φ₁ζ₂β²),   β = β₂₁.

    In 3D with ζ₂ > 1/2 it has a pole at a finite contrast; from there on the result is inf.
    """
    d = dimension(dim)

    def formula(phi: Floats, zeta: Floats, gamma: Floats) -> Floats:
        # 1 − β and 1 + β are formed directly, since they vanish at the extreme contrasts.
        below, above = d / (gamma + d - 1), (2 * gamma + (d - 2)) / (gamma + d - 1)
        shared = (1 - phi) * (1 - (d - 1) * zeta + (d - 1) * zeta * below * above)
        denominator = phi * below + shared
        return np.where(denominator > 0, (phi * below * gamma + shared) / denominator, np.inf)

    return evaluate(formula, phi, zeta, contrast)


def maxwell(dim: int, phi: ArrayLike, contrast: ArrayLike) -> Floats:
    """Maxwell's formula for phase 2 in a matrix of phase 1: (1 + (d−1)φ₂β)/(1 − φ₂β)."""
    return dispersion(dim, phi, 0.0, contrast)


def within_bounds(dim: int, phi: ArrayLike, zeta: ArrayLike, contrast: ArrayLike) -> Bools:
    """Whether approximation (3) lies within the Beran bounds. In 2D it always does."""
    lower, upper = beran_bounds(dim, phi, zeta, contrast)
    sigma = clustered(dim, phi, zeta, contrast)
    return (sigma >= lower * (1 - _ROUNDING)) & (sigma <= upper * (1 + _ROUNDING))


def thresholds(dim: int, zeta_of_phi: Callable[[float], ArrayLike] | float) -> tuple[float, float]:
    """The percolation thresholds (φ₂c, φ₁c) that approximation (3) predicts.

    Each is the least φp with φp = (1 − (d−1)ζp)/(d − 1 − (d−2)ζp), where ζ₂ is `zeta_of_phi(φ₂)`,
    or a constant. Both phases are connected for φ₂c < φ₂ < 1 − φ₁c.
    """
    d = dimension(dim)

    def zeta2(phi2: float) -> float:
        zeta = zeta_of_phi(phi2) if callable(zeta_of_phi) else zeta_of_phi
        return float(checks.fraction("zeta", zeta))

    return _threshold(d, zeta2), _threshold(d, lambda phi1: 1 - zeta2(1 - phi1))


@dataclass(frozen=True)
class Prediction:
    """Every estimate of, and bound on, σe/σ₁."""

    clustered: Floats  # approximation (3)
    dispersion: Floats  # approximation (1)
    beran_lower: Floats
    beran_upper: Floats
    within_bounds: Bools  # whether `clustered` lies within the Beran bounds
    hashin_shtrikman_lower: Floats
    hashin_shtrikman_upper: Floats
    wiener_lower: Floats
    wiener_upper: Floats
    maxwell: Floats
    self_consistent: Floats


def predict_conduction(
    dim: int, phi: ArrayLike, zeta: ArrayLike, contrast: ArrayLike
) -> Prediction:
    """All the formulas at once."""
    return Prediction(
        clustered(dim, phi, zeta, contrast),
        dispersion(dim, phi, zeta, contrast),
        *beran_bounds(dim, phi, zeta, contrast),
        within_bounds(dim, phi, zeta, contrast),
        *hashin_shtrikman_bounds(dim, phi, contrast),
        *wiener_bounds(phi, contrast),
        maxwell(dim, phi, contrast),
        self_consistent(dim, phi, contrast),
    )


def _perturbed_self_consistent(d: int, phi: Floats, three_point: Floats, gamma: Floats) -> Floats:
    """The larger root of (3), written as a σe² − b σe − c = 0, with B = `three_point`."""
    shift = (d - 1) * three_point
    scale = np.maximum(1, gamma)
    a = (d - 1 + shift) / scale
    # Each is zero at its phase's threshold, where rounding must not decide the limit.
    margins = np.array([d * (1 - phi) - 1 + shift, d * phi - 1 + shift])
    margin1, margin2 = np.where(np.abs(margins) < 1e-15, 0, margins)
    b = margin1 / scale + margin2 * (gamma / scale)
    c = (1 - shift) * (gamma / scale)
    root = np.sqrt(np.maximum(b * b + 4 * a * c, 0))
    sigma = np.where(b >= 0, (b + root) / (2 * a), 2 * c / (root - b))
    return np.clip(sigma, np.minimum(1, gamma), scale)


def _threshold(d: int, zeta_of: Callable[[float], float]) -> float:
    from scipy.optimize import brentq

    def margin(phi: float) -> float:
        zeta = zeta_of(phi)
        return 1 - (d - 1) * zeta - phi * (d - 1 - (d - 2) * zeta)

    # ζ may fall with φ and give several roots, so walk up to the first change of sign.
    below = 0.0
    for above in np.linspace(0, 1, 21):
        if margin(above) <= 0:
            return float(brentq(margin, below, above, xtol=1e-12)) if above > 0 else 0.0
        below = above
    return 1.0
