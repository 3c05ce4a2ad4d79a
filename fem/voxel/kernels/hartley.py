"""Hartley and cosine transforms of planes that stay in the cache, sixteen columns at a time.

The Hartley transform is real, is its own inverse up to a factor, and diagonalizes symmetric
periodic stencils. Eight columns serve as the real part of a complex FFT and eight as the imaginary
part. A cosine transform is a Hartley transform with its inputs and outputs reordered and mixed in
pairs.

This stands in for ducc0's transforms, which copy every line in and out of a buffer and take nearly
twice as long (benchmarks/hartley.py), in the part of a solve that costs most. They still serve for
the lengths that have a prime factor above 5.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ....core.arrays import Floats, Ints
from .arrays import dot
from .butterflies import STRIP, combination, fourier, fourier_to_hartley, get, put
from .simd import WIDTH, inlined, kernel, load, splat, store, transposed


class Plan(NamedTuple):
    """A transform along one axis. A row of `rows` and `weights` is a sum of one or two entries."""

    entries: int  # read and written
    radices: Ints
    twiddles: Floats  # (length, 2): cosines and negated sines
    input_rows: Ints  # (length, 1 or 2) what each position of the FFT starts with
    input_weights: Floats
    output_rows: Ints  # (entries, 1 or 2); empty if the Hartley transform is the result
    output_weights: Floats
    # If it is not empty, the odd outputs are differences, to be summed up from the first of them.
    first_odd: Floats  # (entries,) the weight of each entry in that first one


type Plans = tuple[Plan, Plan] | None  # forward and backward; None if the length has large factors
type Sums = tuple[ArrayLike, ArrayLike]  # the rows and the weights, each (terms, count)


def hartley_plans(count: int, dtype: DTypeLike, backwards: bool = False) -> Plans:
    """The Hartley transform, which may read its input `backwards`."""
    rows = np.arange(count) * (-1 if backwards else 1) % count
    plan = _plan(count, dtype, ([rows], [np.ones(count)]))
    return None if plan is None else (plan, plan)


def nodal_cosine_plans(count: int, dtype: DTypeLike) -> Plans:
    """The cosine transform of type I: the entries are continued evenly about both end ones.

    It takes one FFT of half that period (Cooley, Lewis and Welch). Going forward the end entries
    count double, since their nodes have half a share.
    """
    n, k = count - 1, np.arange(count)
    sines, half = np.sin(np.pi * k[:-1] / max(n, 1)), k // 2
    outputs = [half, -half % max(n, 1)], [np.full(count, 0.5), 0.5 - k % 2]
    plans = []
    for end in (2.0, 1.0):
        scale = np.where((k == 0) | (k == n), end, 1.0)
        weights = np.array([1 - 2 * sines, 1 + 2 * sines]) * scale[:-1]
        first_odd = np.cos(np.pi * k / max(n, 1)) * np.where((k == 0) | (k == n), end, 2.0)
        plans.append(_plan(count, dtype, ([k[:-1], n - k[:-1]], weights), outputs, first_odd))
    return None if plans[0] is None or plans[1] is None else (plans[0], plans[1])


def centred_cosine_plans(count: int, dtype: DTypeLike) -> Plans:
    """The cosine transform of type II and its transpose, by Makhoul's reordering."""
    k, ones = np.arange(count), [np.ones(count)]
    order = np.r_[k[::2], k[1::2][::-1]]
    angles = np.pi / 4 + np.pi * k / (2 * count)
    weights = np.array([np.cos(angles), np.sin(angles)])
    weights[:, 0] = 1, 0
    rotation = [k, -k % count], weights
    forward = _plan(count, dtype, ([order], ones), rotation)
    backward = _plan(count, dtype, rotation, ([np.argsort(order)], ones))
    return None if forward is None or backward is None else (forward, backward)


def _plan(
    count: int,
    dtype: DTypeLike,
    inputs: Sums,
    outputs: Sums = ([[]], [[]]),
    first_odd: ArrayLike = (),
) -> Plan | None:
    if count < WIDTH:
        return None
    length = cofactor = np.shape(inputs[0])[1]
    radices = []
    for radix in (5, 3, 4, 2):
        while cofactor % radix == 0:
            radices.append(radix)
            cofactor //= radix
    if cofactor > 1:
        return None
    order = np.arange(length).reshape(radices).T.ravel()  # the digits reversed
    angles = 2 * np.pi * np.arange(length) / length
    return Plan(
        count,
        np.array(radices),
        np.column_stack([np.cos(angles), -np.sin(angles)]).astype(dtype),
        np.ascontiguousarray(np.transpose(inputs[0])[order], int),
        np.ascontiguousarray(np.transpose(inputs[1])[order], dtype),
        np.ascontiguousarray(np.transpose(outputs[0]), int),
        np.ascontiguousarray(np.transpose(outputs[1]), dtype),
        np.array(first_odd, dtype),
    )


@kernel
def transform_planes(
    start: int, stop: int, source: Floats, out: Floats, down: Plan, along: Plan, against: Floats
) -> float:
    """Transform each plane down its columns and along its rows.

    Returns Σ `out` × `against`, which is summed while the plane is in the cache, or is empty.
    """
    rows = max(down.entries, along.entries) + WIDTH
    work = np.zeros((2, rows, STRIP), out.dtype)
    turned = np.zeros((along.entries, (down.entries // STRIP + 1) * STRIP), out.dtype)
    product = 0.0
    for i in range(start, stop):
        # The columns are read in no order that the processor could foresee, so each pass fetches
        # a plane that is needed next.
        following = against[i] if len(against) else out[i]
        _transform_columns(source[i], turned, along.entries, down, work, following)
        _transform_columns(turned, out[i], down.entries, along, work, source[min(i + 1, stop - 1)])
        if len(against):
            product += dot(i, i + 1, out, against)
    return product


@kernel
def _transform_columns(
    source: Floats, target: Floats, width: int, plan: Plan, work: Floats, following: Floats
) -> None:
    """Write the transform of each of the first `width` columns of `source` as a row of `target`."""
    length, pitch = len(plan.twiddles), target.shape[1]
    strip = work[0]
    result = work[1] if len(plan.output_rows) else strip
    for column in range(0, width, STRIP):
        _gather(source, column, plan.input_rows, plan.input_weights, strip)
        fourier(strip, length, plan.radices, plan.twiddles, following, column * length)
        fourier_to_hartley(strip, length)
        _gather(strip, 0, plan.output_rows, plan.output_weights, result)
        if len(plan.first_odd):
            _sum_odd_rows(source, column, plan.first_odd, result)
        for row in range(plan.entries, plan.entries + WIDTH):
            put(result, row, (splat(work, 0), splat(work, 0)))
        for first in range(column, min(column + STRIP, width), WIDTH):
            for row in range(0, plan.entries, WIDTH):
                block = transposed(result, row * STRIP + first - column, STRIP)
                for lane in range(WIDTH):
                    if first + lane < width:
                        store(target, (first + lane) * pitch + row, block[lane])


@inlined
def _gather(source: Floats, column: int, rows: Ints, weights: Floats, strip: Floats) -> None:
    """Fill each row of `strip` with a weighted sum of one or two rows of `source`."""
    pitch = source.shape[1]
    if rows.shape[1] == 1:
        for n in range(len(rows)):
            (a, b), weight = (
                _halves(source, rows[n, 0] * pitch + column),
                splat(strip, weights[n, 0]),
            )
            put(strip, n, (a * weight, b * weight))
        return
    for n in range(len(rows)):
        first = _halves(source, rows[n, 0] * pitch + column)
        second = _halves(source, rows[n, 1] * pitch + column)
        s, t = splat(strip, weights[n, 0]), splat(strip, weights[n, 1])
        put(strip, n, combination(first, s, second, t))


@inlined
def _sum_odd_rows(source: Floats, column: int, weights: Floats, strip: Floats) -> None:
    """Replace the odd rows of `strip` by their running sum, from a weighted sum of `source`."""
    one, running = splat(strip, 1), (splat(strip, 0), splat(strip, 0))
    for n in range(len(weights)):
        entry = _halves(source, n * source.shape[1] + column)
        running = combination(running, one, entry, splat(strip, weights[n]))
    for row in range(1, len(weights), 2):
        running = combination(running, one, get(strip, row), one)
        put(strip, row, running)


@inlined
def _halves(source: Floats, at: int) -> Any:
    return load(source, at), load(source, at + WIDTH)
