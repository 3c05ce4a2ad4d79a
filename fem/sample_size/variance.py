"""The variance of a mean over a large volume V, which is A/V for a constant A of the medium.

A is the integral of the autocovariance. A window of side s gives V·Var short of A by a term in 1/s,
from the correlations that cross its faces, so two sizes of window are extrapolated to a large one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .subvolumes import Block, Shape

_COARSE_SIDE = {2: 512, 3: 96}
_WINDOW_DIVISOR = {2: 7, 3: 4}  # so that the image holds some fifty of the larger windows


@dataclass(frozen=True)
class CovarianceIntegral:
    value: float  # A, with volumes in voxels
    correction: float  # the factor by which the extrapolation raised it


def coarse_field(read: Callable[[Block], Floats], shape: Shape) -> tuple[Floats, int]:
    """The means of a field over small blocks, which keep its A, and the voxels in a block."""
    steps = [math.ceil(n / _COARSE_SIDE[len(shape)]) for n in shape]
    counts = [n // step for n, step in zip(shape, steps, strict=True)]
    across = tuple(slice(0, count * step) for count, step in zip(counts, steps, strict=True))[1:]
    split = [side for pair in zip([1, *counts[1:]], steps, strict=True) for side in pair]
    layers = [
        read((slice(k * steps[0], (k + 1) * steps[0]), *across))
        .reshape(split)
        .mean(axis=tuple(range(1, len(split), 2)))
        for k in range(counts[0])
    ]
    return np.concatenate(layers), math.prod(steps)


def covariance_integral(field: Floats, voxels_per_entry: int, box: Floats) -> CovarianceIntegral:
    """A of a `field` that covers a box with these side lengths."""
    # Along an axis where the image is thinner than the window, both windows take all of it.
    small_side = box.max() / _WINDOW_DIVISOR[field.ndim] / 2
    is_cut, shares = box > small_side, np.minimum(small_side / box, 0.25)
    halves = np.maximum(np.round(shares * field.shape), 1).astype(int)
    small, large = (
        voxels_per_entry * _window_variance(field, np.where(is_cut, k * halves, field.shape))
        for k in (1, 2)
    )
    correction = large / small if small > 0 else 1.0
    return CovarianceIntegral(large * correction, correction)


def _window_variance(field: Floats, window: np.ndarray) -> float:
    """V·Var of the means in every position of the window, with V in entries of the field."""
    sums = field - field.mean()
    for axis, side in enumerate(np.minimum(window, field.shape)):
        running = np.moveaxis(np.insert(sums.cumsum(axis), 0, 0.0, axis), axis, 0)
        sums = np.moveaxis(running[side:] - running[:-side], 0, axis)
    volume = np.minimum(window, field.shape).prod()
    # The windows scatter about the image's mean, which is closer to them than the medium's is.
    return float(np.mean(sums**2) / volume / (1 - volume / field.size))
