"""A regular periodic mesh of the box."""

import itertools

import numpy as np

from ..core.arrays import Floats, Ints


def lattice_cells(box: Floats, counts: Ints) -> tuple[Floats, Ints]:
    """Points and simplices of a grid of `counts` bricks, each split about its main diagonal.

    Each simplex lists its vertices along a path of brick edges (Kuhn's triangulation).
    """
    d = len(box)
    axes = [np.linspace(0, side, n + 1) for side, n in zip(box, counts, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, d)
    numbers = np.arange(len(points)).reshape(counts + 1)
    strides = np.array(numbers.strides) // numbers.itemsize
    paths = [np.cumsum([0, *strides[list(axes)]]) for axes in itertools.permutations(range(d))]
    return points, (numbers[(slice(-1),) * d].reshape(-1, 1, 1) + paths).reshape(-1, d + 1)
