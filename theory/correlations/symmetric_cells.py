"""Symmetric-cell materials: space cut into cells, each given phase 2 with probability φ₂."""

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ...core.errors import InputError
from ..conduction.limits import broadcast
from ..estimate import Estimate

SQUARE_G = 0.0807956182
CUBE_G = 0.1188239319


def symmetric_cell_zeta(phi: ArrayLike, g: ArrayLike) -> Floats:
    """ζ₂ = φ₂ + (1 − 2φ₂)g, for cells of shape parameter `g`."""
    phi, g = broadcast(checks.fraction("phi", phi), checks.fraction("g", g))
    return np.clip(phi + (1 - 2 * phi) * g, 0, 1)


def fit_g(phi: ArrayLike, zeta: ArrayLike) -> Estimate:
    """The effective g: a least-squares fit of `symmetric_cell_zeta`, with its standard error.

    The error is inf for a single point.
    """
    phi, zeta = broadcast(checks.fraction("phi", phi), checks.fraction("zeta", zeta))
    x, y = np.ravel(1 - 2 * phi), np.ravel(zeta - phi)
    if not x.any():
        raise InputError("fitting g needs a volume fraction other than 1/2, where ζ₂ = 1/2")
    g = x @ y / (x @ x)
    variance = np.sum((y - g * x) ** 2) / (len(x) - 1) if len(x) > 1 else np.inf
    return Estimate(float(g), float(np.sqrt(variance / (x @ x))))


def ellipse_g(aspect: ArrayLike) -> Floats:
    """g = ((a − 1)/(a + 1))² of elliptical cells."""
    a = checks.positive("aspect", aspect)
    return ((a - 1) / (a + 1)) ** 2


def spheroid_g(aspect: ArrayLike) -> Floats:
    """g = ((3L − 1)/2)² of spheroidal cells, L being the depolarization factor along the axis.

    `aspect` is the axis over the diameter: g tends to 1 for disks (0) and 1/4 for needles (∞).
    """
    from scipy.special import elliprd

    a = checks.positive("aspect", aspect)
    depolarization = a / 3 * elliprd(1, 1, a**2)
    return ((3 * depolarization - 1) / 2) ** 2
