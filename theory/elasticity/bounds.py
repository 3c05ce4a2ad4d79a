"""Rigorous bounds on the effective bulk and shear moduli, each as (lower, upper).

All are `shifted_mean` of the phases' moduli, and differ in the shift y. For an anisotropic medium
they bound the moduli of the nearest isotropic stiffness.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from ..mixtures import extremes, shifted_mean
from .composite import Composite, Mixture, Moduli, constraint_moduli

type Bounds = tuple[Moduli, Moduli]


def reuss_voigt_bounds(medium: Mixture) -> Bounds:
    """The harmonic and arithmetic means: y = 0 and y = ∞."""
    voigt = Moduli(medium.phi @ medium.bulk, medium.phi @ medium.shear)
    return shifted_means(medium, 0.0, 0.0), voigt


def hashin_shtrikman_bounds(medium: Mixture) -> Bounds:
    """The bounds from volume fractions: y are the constraint moduli of the least or greatest K, G.

    This is Walpole's form, which also holds when the phase of greatest K is not that of greatest G.
    """
    references = zip(*(extremes(medium.phi, x) for x in (medium.bulk, medium.shear)), strict=True)
    lower, upper = (shifted_means(medium, *constraint_moduli(medium.dim, *x)) for x in references)
    return lower, upper


def three_point_bounds(medium: Composite) -> Bounds:
    """The bounds from ζ₂ and η₂.

    They are Silnutzer's in 2D. In 3D they are Beran and Molyneux's for K, and Milton and
    Phan-Thien's for G. For K, y = c/⟨1/G⟩ζ and y = c⟨G⟩ζ, with c = 2(d − 1)/d.
    """
    c, zeta, shear = 2 * (medium.dim - 1) / medium.dim, medium.zeta, medium.shear
    lower, upper = _shear_shifts_2d(medium) if medium.dim == 2 else _shear_shifts_3d(medium)
    return (
        shifted_means(medium, c / (zeta @ (1 / shear)), lower),
        shifted_means(medium, c * (zeta @ shear), upper),
    )


def multiphase_elastic_bounds(
    dim: int, fractions: ArrayLike, bulk: ArrayLike, shear: ArrayLike
) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """Hashin and Shtrikman's bounds on K, and those on G, for any number of phases.

    `bulk` and `shear` have a modulus for each phase, and so has the last axis of `fractions`.
    """
    medium = Mixture.of(dim, fractions, bulk, shear)
    lower, upper = (Moduli(*map(medium.scale.restored, x)) for x in hashin_shtrikman_bounds(medium))
    return (lower.bulk, upper.bulk), (lower.shear, upper.shear)


def shifted_means(medium: Mixture, y_bulk: ArrayLike, y_shear: ArrayLike) -> Moduli:
    return Moduli(
        shifted_mean(medium.phi, medium.bulk, y_bulk),
        shifted_mean(medium.phi, medium.shear, y_shear),
    )


def _shear_shifts_2d(medium: Composite) -> tuple[Floats, Floats]:
    """Ξ = 1/(2⟨1/K⟩ζ + ⟨1/G⟩η) and Θ = (2⟨K⟩ζ⟨G⟩² + ⟨K⟩²⟨G⟩η)/⟨K + 2G⟩²."""
    zeta, eta, bulk, shear = medium.zeta, medium.eta, medium.bulk, medium.shear
    mean_bulk, mean_shear = medium.phi @ bulk, medium.phi @ shear
    numerator = 2 * (zeta @ bulk) * mean_shear**2 + mean_bulk**2 * (eta @ shear)
    return 1 / (zeta @ (2 / bulk) + eta @ (1 / shear)), numerator / (
        mean_bulk + 2 * mean_shear
    ) ** 2


def _shear_shifts_3d(medium: Composite) -> tuple[Floats, Floats]:
    """Ξ and Θ, with the weights 21η − 5ζ gathered so that no terms cancel at a high contrast.

    Ξ = (⟨128/K + 99/G⟩ζ + 45⟨1/G⟩η)/(30⟨1/G⟩ζ⟨6/K − 1/G⟩ζ + 6⟨1/G⟩η⟨2/K + 21/G⟩ζ),
    Θ = (3⟨G⟩η⟨6K + 7G⟩ζ − 5⟨G⟩ζ²)/(6⟨2K − G⟩ζ + 30⟨G⟩η).
    """
    zeta, eta = medium.zeta, medium.eta
    weights = np.array([zeta, eta, np.maximum(21 * eta - 5 * zeta, 0)])

    def compliant_side(k: Floats, g_zeta: Floats, g_eta: Floats, g_excess: Floats) -> Floats:
        denominator = k * (180 * g_zeta + 12 * g_eta) + 6 * g_zeta * g_excess
        return (128 * k + 99 * g_zeta + 45 * g_eta) / denominator

    def stiff_side(k: Floats, g_zeta: Floats, g_eta: Floats, g_excess: Floats) -> Floats:
        return (18 * g_eta * k + g_zeta * g_excess) / (12 * k - 6 * g_zeta + 30 * g_eta)

    return (
        compliant_side(zeta @ (1 / medium.bulk), *weights @ (1 / medium.shear)),
        stiff_side(zeta @ medium.bulk, *weights @ medium.shear),
    )
