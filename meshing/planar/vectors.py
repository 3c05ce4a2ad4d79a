"""Arrays of vectors in the plane; the last axis holds x and y."""

import numpy as np

from ...core.arrays import Floats


def dot(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 0] + u[..., 1] * v[..., 1]


def cross(u: Floats, v: Floats) -> Floats:
    return u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]


def norm(u: Floats) -> Floats:
    return np.sqrt(dot(u, u))


def unit(u: Floats) -> Floats:
    """Vectors of length 1, or 0 where `u` vanishes."""
    return u / np.maximum(norm(u), 1e-150)[..., None]


def turn(u: Floats, v: Floats) -> Floats:
    """The angle in [0, π] between `u` and `v`."""
    return np.abs(np.arctan2(cross(u, v), dot(u, v)))


def right_of(u: Floats) -> Floats:
    """`u` turned clockwise by a right angle."""
    return u[..., ::-1] * [1, -1]
