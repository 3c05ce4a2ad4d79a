"""Circular and spherical harmonics, as traceless tensors and as polynomials.

Each member of a basis is even or odd along every axis, so that mirror images only change its sign.
"""

import itertools
from functools import cache

import numpy as np

from ...core.arrays import Floats, Ints


@cache
def harmonic_tensors(dim: int, rank: int) -> Floats:
    """An orthonormal basis (m, d, …, d) of the symmetric traceless tensors."""
    last = dim - 1
    free = itertools.combinations_with_replacement(range(dim), rank)
    basis = [index for index in free if index.count(last) < 2]

    def entry(base: tuple[int, ...], index: tuple[int, ...]) -> int:
        ordered = tuple(sorted(index))
        if ordered.count(last) < 2:
            return int(ordered == base)
        return -sum(entry(base, (*ordered[:-2], axis, axis)) for axis in range(last))

    entries = [[entry(base, index) for index in np.ndindex((dim,) * rank)] for base in basis]
    return orthonormalized(np.reshape(entries, (-1, *(dim,) * rank)).astype(float))


@cache
def harmonic_polynomials(dim: int, degree: int) -> tuple[Ints, Floats]:
    """Exponents (monomial, d) and coefficients (m, monomial) of `harmonic_tensors` as polynomials.

    They are scaled so that their squares add up to 1 at every unit vector.
    """
    tensors = harmonic_tensors(dim, degree)
    indices = np.array(list(np.ndindex((dim,) * degree)))
    powers = (indices[:, :, None] == np.arange(dim)).sum(axis=1)
    exponents = np.array(sorted(set(map(tuple, powers))))
    coefficients = tensors.reshape(len(tensors), -1) @ (powers[:, None] == exponents).all(axis=2)
    return exponents, coefficients / np.linalg.norm(tensors.reshape(len(tensors), -1)[:, 0])


def orthonormalized(arrays: Floats) -> Floats:
    """Gram–Schmidt along the first axis. It mixes no two arrays of different parity."""
    flat = arrays.reshape(len(arrays), -1)
    return np.linalg.solve(np.linalg.cholesky(flat @ flat.T), flat).reshape(arrays.shape)
