"""The probabilities S₂ and S₃ that two and three points lie in phase 2, averaged over directions.

A triangle is given by two sides `r` and `s` and the angle `theta` between them, in radians.
"""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ...core.errors import InputError
from ..conduction.limits import broadcast, dimension


def debye_s2(phi: float, r: ArrayLike, *, length: float = 1.0) -> Floats:
    """S₂ = φ₁φ₂ exp(−r/a) + φ₂², which defines Debye random media. It leaves their S₃ open."""
    phi2 = checks.fraction("phi", phi)
    return phi2 * (1 - phi2) * np.exp(-_side("r", r) / checks.positive("length", length)) + phi2**2


def checkerboard_s2(dim: int, phi: float, r: ArrayLike, *, length: float = 1.0) -> Floats:
    """S₂ of the random checkerboard with cells of side `length`."""
    return checkerboard_s3(dim, phi, r, 0.0, 0.0, length=length)


def checkerboard_s3(
    dim: int, phi: float, r: ArrayLike, s: ArrayLike, theta: ArrayLike, *, length: float = 1.0
) -> Floats:
    """S₃ = φ₂³ + φ₁φ₂² ΣW₂ + φ₁φ₂(φ₁ − φ₂)W₃, Wₙ being the chance that n vertices share a cell.

    The average over directions is a quadrature, good to about 1e-5.
    """
    phi2, side = checks.fraction("phi", phi), checks.positive("length", length)
    frames = _even_frames(dimension(dim))

    def s3(r: float, s: float, theta: float) -> Floats:
        vertices = corners(r, s, theta) @ frames / side
        pairs = sum(_in_one_cell(vertices[:, pair]) for pair in itertools.combinations(range(3), 2))
        return phi2**3 + phi2 * (1 - phi2) * (
            phi2 * pairs + (1 - 2 * phi2) * _in_one_cell(vertices)
        )

    return np.vectorize(s3, otypes=[float])(*triangles(r, s, theta))[()]


def triangles(r: ArrayLike, s: ArrayLike, theta: ArrayLike) -> tuple[Floats, ...]:
    """The three arguments, checked and brought to one shape."""
    return broadcast(_side("r", r), _side("s", s), checks.finite("theta", theta))


def third_side(r: Floats, s: Floats, theta: Floats) -> Floats:
    return np.sqrt((r - s) ** 2 + 4 * r * s * np.sin(theta / 2) ** 2)


def corners(r: float, s: float, theta: float) -> Floats:
    """The vertices (3, 2) of a triangle in its own plane."""
    return np.array([[0, 0], [r, 0], [s * np.cos(theta), s * np.sin(theta)]])


def _side(name: str, value: ArrayLike) -> Floats:
    side = checks.finite(name, value)
    if (side < 0).any():
        raise InputError(f"{name} must not be negative, and is {side.min():g}")
    return side


def _in_one_cell(points: Floats) -> float:
    """The chance that a unit grid, shifted at random, separates none of the points (n, k, d)."""
    return float(np.maximum(1 - np.ptp(points, axis=1), 0).prod(axis=1).mean())


def _even_frames(dim: int) -> Floats:
    """Pairs (n, 2, d) of perpendicular unit vectors, spread evenly but for the cube's symmetry."""
    if dim == 2:
        angle = (np.arange(1024) + 0.5) * np.pi / 2048
        return np.transpose(
            [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]], (2, 0, 1)
        )
    # A Kronecker sequence in the Euler angles, with the first vector in one octant.
    n = np.arange(2**15) + 0.5
    polar = np.arccos(n / len(n))
    azimuth, spin = np.pi / 2 * (n * 0.6180339887498949 % 1), 2 * np.pi * (n * 0.41421356237 % 1)
    outward = np.array([np.cos(azimuth), np.sin(azimuth), 0 * n])
    east, up = np.array([-outward[1], outward[0], 0 * n]), np.array([[0], [0], [1]])
    first = np.sin(polar) * outward + np.cos(polar) * up
    south = np.cos(polar) * outward - np.sin(polar) * up
    return np.transpose([first, np.cos(spin) * south + np.sin(spin) * east], (2, 0, 1))
