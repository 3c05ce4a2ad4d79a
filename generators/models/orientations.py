"""Random orientations, from uniform to parallel."""

import numpy as np

from ...core.arrays import Floats


def random_rotations(n: int, dim: int, rng: np.random.Generator) -> Floats:
    """Uniformly distributed rotation matrices (n, dim, dim)."""
    q, r = np.linalg.qr(rng.standard_normal((n, dim, dim)))
    q *= np.sign(r.diagonal(axis1=1, axis2=2))[:, None, :]
    q[:, :, 0] *= np.sign(np.linalg.det(q))[:, None]
    return q


def aligned_rotations(n: int, dim: int, order: float, rng: np.random.Generator) -> Floats:
    """Rotation matrices (n, dim, dim) with the order parameter `order`, from 0 to 1.

    The order parameter is ⟨cos 2θ⟩ in 2D and ⟨3 cos²θ − 1⟩/2 in 3D, where θ is the angle by which
    any one axis of the shape is turned. Each rotation is a uniform one whose angle ω is reduced
    by scaling tan(ω/2). This is the angular central Gaussian distribution of its quaternion.
    """
    if order == 0:
        return random_rotations(n, dim, rng)
    if order == 1:
        return np.tile(np.eye(dim), (n, 1, 1))
    if dim == 2:
        spread = (1 - order**0.5) / (1 + order**0.5)
        turns = np.exp(2j * np.angle(rng.standard_normal((n, 2)) @ [1, 1j * spread]))
        return np.stack([turns.real, -turns.imag, turns.imag, turns.real], -1).reshape(n, 2, 2)
    quaternions = rng.standard_normal((n, 4)) * [1, *[_spread_3d(order)] * 3]
    quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
    cross = np.cross(np.eye(3), quaternions[:, None, 1:])
    return np.eye(3) + 2 * quaternions[:, :1, None] * cross + 2 * cross @ cross


def _spread_3d(order: float) -> float:
    """The factor on tan(ω/2) that gives this order parameter in 3D."""
    from scipy.optimize import brentq

    # For a uniform rotation, t = log tan(ω/2) has a density proportional to eᵗ/cosh²t.
    t = np.linspace(-15, 45, 3001)
    weights = np.exp(t) / np.cosh(t) ** 2

    def excess(spread: float) -> float:
        angles = 2 * np.arctan(spread * np.exp(t))
        mean_over_axes = (1 + 2 * np.cos(angles) + 2 * np.cos(2 * angles)) / 5
        return float(np.average(mean_over_axes, weights=weights)) - order

    return brentq(excess, 0, 1) if excess(1) < 0 else 1.0
