"""The thermal expansion of two phases, which follows exactly from their effective stiffness."""

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks, mandel
from ...core.arrays import Floats
from ...core.errors import InputError


def levin_expansion(effective: ArrayLike, bulk: ArrayLike, expansion: ArrayLike) -> Floats:
    """Levin's formula, αe = α₂ + (α₁ − α₂)(1/Ke − 1/K₂)/(1/K₁ − 1/K₂).

    `bulk` is (K₁, K₂) and `expansion` is (α₁, α₂). `effective` is the bulk modulus Ke, or a list of
    them. It may also be a Mandel stiffness matrix C: the result is then Rosen and Hashin's tensor
    (d, d), in which d C⁻¹:I stands for 1/Ke.
    """
    moduli, alphas = checks.finite("bulk", bulk), checks.finite("expansion", expansion)
    if moduli.shape != (2,) or alphas.shape != (2,):
        raise InputError("bulk and expansion each need two values, those of phases 1 and 2")
    if moduli.min() < 0:
        raise InputError(f"bulk must be zero or positive, not {moduli.min():g}")
    compliance, identity = _bulk_compliance(checks.finite("the effective stiffness", effective))
    (k1, k2), (alpha1, alpha2) = moduli, alphas
    if alpha1 == alpha2:
        return alpha1 * identity
    if k1 == k2:
        raise InputError("Levin's formula needs phases of different bulk moduli")
    return alpha2 * identity + (alpha1 - alpha2) * k1 * (k2 * compliance - identity) / (k2 - k1)


def _bulk_compliance(effective: Floats) -> tuple[Floats, Floats]:
    """1/Ke or its tensor, and the identity of the same shape."""
    if effective.ndim < 2:
        return 1 / checks.positive("the effective bulk modulus", effective), np.ones_like(effective)
    if effective.shape not in ((3, 3), (6, 6)):
        raise InputError(f"a Mandel stiffness is 3 × 3 or 6 × 6, not of shape {effective.shape}")
    if np.linalg.eigvalsh(effective)[0] <= 1e-12 * np.abs(effective).max():
        raise InputError("Levin's formula needs a stiffness that resists every strain")
    dim = mandel.dimension_of(len(effective))
    strain = np.linalg.solve(effective, mandel.basis(dim).trace(axis1=1, axis2=2))
    return dim * mandel.to_tensor(strain), np.eye(dim)
