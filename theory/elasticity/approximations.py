"""Approximations of the effective bulk and shear moduli.

Torquato's strong-contrast expansion about phase q, cut off after its three-point term, gives one
equation for each modulus M, with p the other phase and y the constraint modulus of phase q:

    φp (Me + y)/(Me − Mq) = (1 − A)/β,        β = (Mp − Mq)/(Mp + y).

In conduction, the equation for q = 1 is approximation (1), and the sum of those for q = 1 and
q = 2 is approximation (3). The analogues here are formed in the same way.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Bools, Floats
from ..mixtures import extremes, shifted_mean
from .bounds import hashin_shtrikman_bounds, reuss_voigt_bounds, shifted_means, three_point_bounds
from .composite import Composite, Mixture, Moduli, constraint_moduli, two_phases

_BISECTIONS = 60
_ROUNDING = 1e-12


@dataclass(frozen=True)
class ElasticPrediction:
    """Every estimate of, and bound on, the bulk and the shear modulus, in the phases' units."""

    bulk_clustered: Floats  # the analogue of approximation (3)
    bulk_dispersion: Floats  # the analogue of approximation (1)
    bulk_lower: Floats  # the three-point bounds
    bulk_upper: Floats
    bulk_within_bounds: Bools  # whether `bulk_clustered` lies within them
    bulk_hashin_shtrikman_lower: Floats
    bulk_hashin_shtrikman_upper: Floats
    bulk_reuss: Floats
    bulk_voigt: Floats
    bulk_self_consistent: Floats
    shear_clustered: Floats
    shear_dispersion: Floats
    shear_lower: Floats
    shear_upper: Floats
    shear_within_bounds: Bools
    shear_hashin_shtrikman_lower: Floats
    shear_hashin_shtrikman_upper: Floats
    shear_reuss: Floats
    shear_voigt: Floats
    shear_self_consistent: Floats


def predict_elastic(
    dim: int, phi: ArrayLike, zeta: ArrayLike, eta: ArrayLike, bulk: ArrayLike, shear: ArrayLike
) -> ElasticPrediction:
    """All the formulas at once, for `bulk` = (K₁, K₂) and `shear` = (G₁, G₂).

    `phi`, `zeta` and `eta` are φ₂, ζ₂ and η₂, and broadcast. In 2D, K is the area modulus. A void
    has K = G = 0, and is taken as the limit of a soft phase with the solid's Poisson's ratio.
    """
    medium = two_phases(dim, phi, zeta, eta, bulk, shear)
    found = {"clustered": clustered(medium), "dispersion": dispersion(medium)}
    found["lower"], found["upper"] = three_point_bounds(medium)
    two_point = hashin_shtrikman_bounds(medium)
    found["hashin_shtrikman_lower"], found["hashin_shtrikman_upper"] = two_point
    found["reuss"], found["voigt"] = reuss_voigt_bounds(medium)
    found["self_consistent"] = self_consistent(medium)
    is_uniform = (medium.phi == 0).any(axis=-1)
    values: dict[str, Any] = {
        f"{modulus}_{name}": medium.scale.restored(np.where(is_uniform, mean, value))
        for name, moduli in found.items()
        for modulus, value, mean in zip(Moduli._fields, moduli, found["voigt"], strict=True)
    }
    for modulus in Moduli._fields:
        low, value, high = (values[f"{modulus}_{x}"] for x in ("lower", "clustered", "upper"))
        is_within = (value >= low * (1 - _ROUNDING)) & (value <= high * (1 + _ROUNDING))
        values[f"{modulus}_within_bounds"] = is_within
    return ElasticPrediction(**values)


class _Expansion(NamedTuple):
    """The terms of one modulus's equation, for one choice of the phase q."""

    modulus: Floats  # Mq
    y: Floats
    phi: Floats  # φp
    beta: Floats
    a: Floats


def dispersion(medium: Composite) -> Moduli:
    """The analogue of approximation (1), for particles of phase 2 that form no large clusters.

    Beyond its pole the result is inf, and beyond its zero it is 0.
    """

    def solved(modulus: Floats, y: Floats, phi: Floats, beta: Floats, a: Floats) -> Floats:
        numerator, denominator = modulus * (1 - a) + phi * beta * y, 1 - a - phi * beta
        beyond = np.where(beta > 0, np.inf, 0.0 if beta < 0 else modulus)
        return np.divide(
            numerator,
            denominator,
            np.full_like(a, beyond),
            where=np.minimum(numerator, denominator) > 0,
        )

    return Moduli(*(solved(*terms) for terms in _expansions(medium, 0)))


def clustered(medium: Composite) -> Moduli:
    """The analogue of approximation (3), for media in which both phases form large clusters."""
    return Moduli(*map(_summed, _expansions(medium, 0), _expansions(medium, 1)))


def self_consistent(medium: Mixture) -> Moduli:
    """Hill's and Budiansky's formula: each phase is a sphere in the effective medium itself."""

    def implied_by(shear: Floats) -> Moduli:
        bulk = shifted_mean(medium.phi, medium.bulk, 2 * (medium.dim - 1) / medium.dim * shear)
        return shifted_means(medium, *constraint_moduli(medium.dim, bulk, shear))

    low, high = extremes(medium.phi, medium.shear)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        is_too_low = implied_by(middle).shear > middle
        low, high = np.where(is_too_low, middle, low), np.where(is_too_low, high, middle)
    return implied_by(low)


def _expansions(medium: Composite, q: int) -> tuple[_Expansion, _Expansion]:
    """The equations of K and of G about the phase with index `q`."""
    d, p = medium.dim, 1 - q
    bulk, shear, phi = medium.bulk[q], medium.shear[q], medium.phi
    y = constraint_moduli(d, bulk, shear)
    kappa = (medium.bulk[p] - bulk) / (medium.bulk[p] + y.bulk)
    mu = (medium.shear[p] - shear) / (medium.shear[p] + y.shear)
    k, g = bulk / (bulk + 2 * shear), shear / (bulk + 2 * shear)
    zeta, eta = phi[..., q] * medium.zeta[..., p], phi[..., q] * medium.eta[..., p]
    a_bulk = zeta * (d + 2) * (d - 1) / d * g * kappa * mu
    a_shear = (
        zeta * 2 / d * g * kappa * mu
        + zeta * (d**2 - 4) / (2 * d) * g * (2 * k + 3 * g) * mu**2
        + eta / (2 * d) * (d * k + (d - 2) * g) ** 2 * mu**2
    )
    return (
        _Expansion(bulk, y.bulk, phi[..., p], kappa, a_bulk),
        _Expansion(shear, y.shear, phi[..., p], mu, a_shear),
    )


def _summed(first: _Expansion, second: _Expansion) -> Floats:
    """The root between M₁ and M₂ of the sum of the two phases' equations.

    With Me = M_soft + x (M_stiff − M_soft), the sum is a/x − b/(1 − x) = s, whose terms stay
    finite for equal moduli and for a void.
    """
    soft, stiff = sorted((first, second), key=lambda terms: float(terms.modulus))
    a, b = soft.phi * (soft.modulus + soft.y), stiff.phi * (stiff.modulus + stiff.y)
    s = soft.y - stiff.y - soft.a * (stiff.modulus + soft.y) + stiff.a * (soft.modulus + stiff.y)
    total, root = a + b + s, np.sqrt((s + b - a) ** 2 + 4 * a * b)
    with np.errstate(divide="ignore", invalid="ignore"):
        x = np.where(total >= 0, 2 * a / (total + root), (total - root) / (2 * s))
    return soft.modulus + x * (stiff.modulus - soft.modulus)
