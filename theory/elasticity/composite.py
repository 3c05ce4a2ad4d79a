"""The checked arguments of the elastic formulas.

K and G are the bulk and shear moduli in d dimensions, so that stress = K tr(ε) I + 2G dev(ε). In
2D, K is the area modulus. The last axis of each array runs over the phases.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ...core.errors import InputError
from ..conduction.limits import broadcast, dimension
from ..mixtures import Scale, checked_fractions

_ROUNDING = 1e-9


class Moduli(NamedTuple):
    bulk: Floats
    shear: Floats


@dataclass(frozen=True)
class Mixture:
    """Isotropic phases and their volume fractions. The moduli are reduced by `scale`."""

    dim: int
    phi: Floats
    bulk: Floats
    shear: Floats
    scale: Scale

    @classmethod
    def of(cls, dim: int, fractions: ArrayLike, bulk: ArrayLike, shear: ArrayLike) -> Self:
        """A void is taken as the limit of ever softer copies of the stiffest phase."""
        moduli = checked_moduli(bulk, shear)
        scale = Scale(moduli)
        reduced = scale.reduced(moduli)
        reduced[:, moduli[1] == 0] *= reduced[:, [moduli[1].argmax()]]
        phi = checked_fractions(fractions, moduli[0])
        return cls(dimension(dim), phi, reduced[0], reduced[1], scale)


@dataclass(frozen=True)
class Composite(Mixture):
    """Two phases, with the weights (ζ₁, ζ₂) and (η₁, η₂)."""

    zeta: Floats
    eta: Floats


def two_phases(
    dim: int, phi: ArrayLike, zeta: ArrayLike, eta: ArrayLike, bulk: ArrayLike, shear: ArrayLike
) -> Composite:
    """The composite with these φ₂, ζ₂ and η₂, which broadcast."""
    phi, zeta, eta = broadcast(
        checks.fraction("phi", phi), checks.fraction("zeta", zeta), checks.fraction("eta", eta)
    )
    if (count := checked_moduli(bulk, shear).shape[1]) != 2:
        raise InputError(f"bulk and shear need two values, those of phases 1 and 2, not {count}")
    nearest = nearest_possible_eta(dim, zeta, eta)
    if (impossible := np.abs(eta - nearest) > _ROUNDING).any():
        z, given = zeta[impossible][0], eta[impossible][0]
        low, high = nearest_possible_eta(dim, z, [0, 1])
        raise InputError(
            f"no 3D medium has zeta = {z:g} with eta = {given:g}: "
            f"eta must then lie between {low:.6g} and {high:.6g}"
        )
    phi, zeta, eta = (np.stack([1 - x, x], axis=-1) for x in (phi, zeta, nearest))
    return Composite(**vars(Mixture.of(dim, phi, bulk, shear)), zeta=zeta, eta=eta)


def nearest_possible_eta(dim: int, zeta: ArrayLike, eta: ArrayLike) -> Floats:
    """A measured η₂, moved into the range that any medium obeys.

    That is 0 ≤ η₂ ≤ 1 in 2D, and 5ζ₂/21 ≤ η₂ ≤ (16 + 5ζ₂)/21 in 3D.
    """
    if dimension(dim) == 2:
        return np.clip(eta, 0.0, 1.0)
    return np.clip(eta, np.multiply(zeta, 5 / 21), (16 + np.multiply(zeta, 5)) / 21)


def checked_moduli(bulk: ArrayLike, shear: ArrayLike) -> Floats:
    """K and G (2, phases). Both are positive in a solid, and both are zero in a void."""
    bulk, shear = (np.ravel(checks.finite(*x)) for x in (("bulk", bulk), ("shear", shear)))
    if len(bulk) != len(shear):
        raise InputError(f"bulk has {len(bulk)} values and shear has {len(shear)}")
    for k, g in zip(bulk, shear, strict=True):
        if not (min(k, g) > 0 or k == g == 0):
            raise InputError(
                f"bulk modulus {k:g} with shear modulus {g:g}: a solid needs both to be positive, "
                "and a void has both zero"
            )
    if not shear.any():
        raise InputError("every phase is a void: give one a stiffness")
    return np.array([bulk, shear])


def constraint_moduli(dim: int, bulk: Floats, shear: Floats) -> Moduli:
    """Hill's constraint moduli (y_K, y_G): how stiffly a matrix holds a spherical cavity."""
    d = dim
    ratio = (d * bulk / 2 + (d + 1) * (d - 2) * shear / d) / (bulk + 2 * shear)
    return Moduli(2 * (d - 1) / d * shear, shear * ratio)
