"""Fully penetrable disks and spheres of one radius: S₂, S₃ and ζ₂ of the ensemble.

Points lie in the matrix when no centre is within a radius of any of them, so Sₙ⁽¹⁾ = φ₁^(vₙ/v₁),
vₙ being the volume of the union of n balls about the points.
"""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ..conduction.limits import dimension
from .closed_forms import third_side, triangles

_GAUSS_NODES = 24
_LEAST_FRACTION = 1e-15


def penetrable_s2(dim: int, phi: float, r: ArrayLike, *, radius: float = 1.0) -> Floats:
    """S₂ of the particle phase at the distances `r`."""
    return penetrable_s3(dim, phi, r, 0.0, 0.0, radius=radius)


def penetrable_s3(
    dim: int, phi: float, r: ArrayLike, s: ArrayLike, theta: ArrayLike, *, radius: float = 1.0
) -> Floats:
    """S₃ of the particle phase, for triangles of sides `r` and `s` at the angle `theta`."""
    d, matrix = dimension(dim), 1 - checks.fraction("phi", phi)
    r, s, theta = triangles(r, s, theta)
    sides = np.array([r, s, third_side(r, s, theta)]) / checks.positive("radius", radius)
    lenses = _lens(d, sides)
    all_three = matrix ** (3 - lenses.sum(axis=0) + _triple_lens(d, *sides))
    return 1 - 3 * matrix + sum(matrix ** (2 - lens) for lens in lenses) - all_three


def penetrable_zeta(dim: int, phi: ArrayLike) -> Floats:
    """ζ₂, by Gauss quadrature of the matrix's S₃. It is good to 1e-6.

    ζ₁ = c/(φ₁φ₂) ∫dr/r ∫ds/s ∫ K(θ) [S₃ − S₂(r)S₂(s)/φ₁], with cK = (4/π) cos 2θ dθ in 2D and
    (9/2) P₂(cos θ) d cos θ in 3D.
    """
    weights, apart, shared = _quadrature(dimension(dim))

    def zeta2(phi2: float) -> float:
        density = -np.log1p(-phi2)
        return 1 - weights @ (np.exp(-density * apart) * np.expm1(density * shared)) / phi2

    phi = checks.fraction("phi", phi)
    zeta = np.vectorize(zeta2, otypes=[float])(np.clip(phi, _LEAST_FRACTION, 1 - _LEAST_FRACTION))
    return np.where(phi == 0, 0.0, np.maximum(zeta, 0))[()]


@cache
def _quadrature(dim: int) -> tuple[Floats, Floats, Floats]:
    """Weights, and the volumes in S₃ − S₂S₂/φ₁ = φ₁^(1 + apart) (φ₁^(−shared) − 1).

    `shared` vanishes once the third side exceeds the diameter, 2. The integrand is symmetric, so
    s ≤ r, and the range is cut wherever a side passes 2.
    """
    inner, middle, outer = _gauss(0, 1), _gauss(1, 2), _gauss(2, 4)
    inverse, inverse_weights = _gauss(0, 1 / 4)
    tail = (1 / inverse, inverse_weights / inverse**2)
    pieces = [
        _piece(dim, *inner, 0, inner[0]),
        _piece(dim, *middle, 0, 2 - middle[0]),
        _piece(dim, *middle, 2 - middle[0], middle[0]),
        _piece(dim, *outer, outer[0] - 2, 2),
        _piece(dim, *outer, 2, outer[0]),
        _piece(dim, *tail, tail[0] - 2, tail[0]),
    ]
    weights, apart, shared = np.concatenate(pieces, axis=1)
    return weights, apart, shared


def _piece(dim: int, r: Floats, dr: Floats, s_from: ArrayLike, s_to: ArrayLike) -> Floats:
    s, ds = _gauss(s_from, s_to)
    widest = np.arccos(np.clip((r[:, None] ** 2 + s**2 - 4) / (2 * r[:, None] * s), -1, 1))
    theta, dtheta = _gauss(0, widest)
    r, dr, s, ds = r[:, None, None], dr[:, None, None], s[..., None], ds[..., None]
    if dim == 2:
        kernel = 4 / np.pi * np.cos(2 * theta)
    else:
        kernel = 9 / 4 * (3 * np.cos(theta) ** 2 - 1) * np.sin(theta)
    t = third_side(r, s, theta)
    columns = np.broadcast_arrays(
        2 * kernel * dtheta * dr / r * ds / s,
        2 - _lens(dim, r) - _lens(dim, s),
        _lens(dim, t) - _triple_lens(dim, r, s, t),
    )
    return np.reshape(columns, (3, -1))


def _gauss(start: ArrayLike, stop: ArrayLike) -> tuple[Floats, Floats]:
    """Nodes and weights along a new last axis."""
    x, w = np.polynomial.legendre.leggauss(_GAUSS_NODES)
    half = np.subtract(stop, start)[..., None] / 2
    return np.asarray(start)[..., None] + half * (1 + x), half * w


def _lens(dim: int, distance: Floats) -> Floats:
    """The fraction of a unit ball that lies in another, `distance` away."""
    x = np.minimum(distance / 2, 1)
    if dim == 2:
        return 2 / np.pi * (np.arccos(x) - x * np.sqrt(1 - x**2))
    return (1 - x) ** 2 * (1 + x / 2)


def _triple_lens(dim: int, a: Floats, b: Floats, c: Floats) -> Floats:
    """The fraction common to three unit balls, centred on a triangle of these sides."""
    area = np.sqrt(np.maximum((a + b + c) * (a + b - c) * (a - b + c) * (b + c - a), 0)) / 4
    # Real where the circumradius is below 1, so that the three surfaces cross.
    w = np.sqrt(np.maximum(16 * area**2 - (a * b * c) ** 2, 0))
    squares = a**2 + b**2 + c**2
    if dim == 2:
        crossing = (_lens(2, a) + _lens(2, b) + _lens(2, c) - 1) / 2 + area / np.pi
    else:
        wedges = (
            x * (1 - x**2 / 12) * np.arctan2(2 * w, x * (squares - 2 * x**2)) for x in (a, b, c)
        )
        crossing = (w / 6 + 4 / 3 * np.arctan2(w, squares - 8) - sum(wedges)) / (4 / 3 * np.pi)
    # Otherwise the middle ball of an obtuse triangle holds the lens of the other two.
    longest = np.maximum(np.maximum(a, b), c)
    is_acute = 2 * longest**2 < squares * (1 - 1e-12)
    return np.where(w > 0, crossing, np.where(is_acute, 0, _lens(dim, longest)))
