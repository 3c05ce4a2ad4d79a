"""det J of quadratic simplices in the Bernstein basis.

det J is a polynomial of degree d. It lies between its least and its greatest Bézier coefficient,
and its mean over the cell is their mean.
"""

import itertools
import math
from functools import cache

import numpy as np

from ..core.arrays import Floats
from .mesh import EDGES


def straight_determinants(nodes: Floats) -> Floats:
    """det J (cells,) of the straight cells on the first d + 1 of the `nodes` (cells, k, d)."""
    d = nodes.shape[2]
    return _determinants((nodes[:, 1 : d + 1] - nodes[:, :1]).T)


def bezier_coefficients(nodes: Floats) -> Floats:
    """Coefficients (6 or 20, cells) of det J, from the cells' `nodes` (cells, 6 or 10, d)."""
    return _tables(nodes.shape[2])[1] @ _determinants(_jacobians(nodes))


def coefficient_gradients(nodes: Floats, weights: Floats) -> Floats:
    """Derivative by `nodes` of the sum of `weights` times `bezier_coefficients`, shaped alike."""
    slopes, to_bezier = _tables(nodes.shape[2])
    weighted = _cofactors(_jacobians(nodes)) * (to_bezier.T @ weights)
    return (slopes.T @ weighted.reshape(nodes.shape[2], len(slopes), -1)).T


def _jacobians(nodes: Floats) -> Floats:
    """J (d, d, samples, cells) at the sample points."""
    cells, _, d = nodes.shape
    slopes, to_bezier = _tables(d)
    local = np.ascontiguousarray((nodes - nodes[:, :1]).T)
    return (slopes @ local).reshape(d, d, len(to_bezier), cells)


def _cofactor(m: Floats, i: int, j: int) -> Floats:
    if len(m) == 2:
        return m[1 - i, 1 - j] * (-1) ** (i + j)
    return m[i - 2, j - 2] * m[i - 1, j - 1] - m[i - 2, j - 1] * m[i - 1, j - 2]


def _cofactors(m: Floats) -> Floats:
    return np.array([[_cofactor(m, i, j) for j in range(len(m))] for i in range(len(m))])


def _determinants(m: Floats) -> Floats:
    return np.sum([m[0, j] * _cofactor(m, 0, j) for j in range(len(m))], axis=0)


@cache
def _tables(d: int) -> tuple[Floats, Floats]:
    """Shape-function slopes (d·samples, nodes), and the map from samples to coefficients."""
    powers = np.array([p for p in itertools.product(range(d + 1), repeat=d + 1) if sum(p) == d])
    barycentric = powers / d
    multinomials = [math.factorial(d) / math.prod(map(math.factorial, p)) for p in powers]
    bernstein = (barycentric[:, None] ** powers).prod(axis=2) * multinomials
    lam, dlam = barycentric.T, np.vstack([-np.ones(d), np.eye(d)])
    slopes = [np.outer(dlam[a], 4 * lam[a] - 1) for a in range(d + 1)]
    slopes += [4 * (np.outer(dlam[a], lam[b]) + np.outer(dlam[b], lam[a])) for a, b in EDGES[d]]
    return np.reshape(slopes, (len(slopes), -1)).T.copy(), np.linalg.inv(bernstein)
