"""Loops over a flux on faces: its divergence, its exact balancing, and its dissipation."""

from typing import Any

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from .arrays import add_products, look_up
from .simd import kernel


@kernel
def round_to_integers(start: int, stop: int, currents: Floats, scale: float) -> None:
    part = currents[start:stop]
    quanta = part.view(np.int32)
    for first in range(0, len(part), 1024):
        block = part[first : first + 1024] * scale  # a copy, or the loop would not vectorize
        into = quanta[first:]
        for k in range(len(block)):
            into[k] = np.int32(np.rint(block[k]))


@kernel
def face_divergence(start: int, stop: int, faces: Any, width: int, out: Any) -> None:
    for i in range(start, stop):
        for j in range(out.shape[1]):
            x, y, z, net = faces[0, i, j], faces[1, i, j], faces[2, i, j], out[i, j]
            back, left = faces[0, i - 1, j], faces[1, i, j - 1]
            for k in range(width):
                net[k] = (x[k] - back[k]) + (y[k] - left[k]) + z[k]
            net[0] -= z[width - 1]
            for k in range(width - 1):
                net[k + 1] -= z[k]


@kernel
def grow_tree(pending: Bools, shape: Any, count: int, tree: Any) -> None:
    planes, rows, pitch, width = shape
    periods, strides = (planes, rows, width), (rows * pitch, pitch, 1)
    voxels, parents, steps = tree
    seed = 0
    for position in range(len(voxels)):
        if position == count:  # this cluster is done
            while not pending[seed]:
                seed += 1
            pending[seed], voxels[count], parents[count] = False, seed, count
            count += 1
        here = np.int64(voxels[position])
        row = np.int64(voxels[position] // np.uint32(pitch))
        plane = np.int64(np.uint32(row) // np.uint32(rows))
        place = plane, row - plane * rows, here - row * pitch
        for axis in range(3):
            lap = (periods[axis] - 1) * strides[axis]
            ahead = here + strides[axis] if place[axis] < periods[axis] - 1 else here - lap
            behind = here - strides[axis] if place[axis] > 0 else here + lap
            for step, there in ((2 * axis, ahead), (2 * axis + 1, behind)):
                if pending[there]:
                    pending[there] = False
                    voxels[count], parents[count], steps[count] = there, position, step
                    count += 1


@kernel
def balance_along_tree(tree: Any, excess: Ints, quanta: Ints) -> int:
    """Supply each voxel's excess from its parent, leaves first. Returns the largest transfer."""
    voxels, parents, steps = tree
    transfer, largest = np.zeros(len(voxels), np.int64), 0
    for position in range(len(voxels) - 1, -1, -1):
        if parents[position] != position:
            here, step = voxels[position], steps[position]
            amount = transfer[position] + excess[here]
            transfer[parents[position]] += amount
            face = here if step & 1 else voxels[parents[position]]
            quanta[step >> 1, face] += amount * (1 - 2 * np.int64(step & 1))
            largest = max(largest, abs(amount))
    return largest


@kernel
def dissipation_products(
    start: int,
    stop: int,
    fluxes: Any,
    quantum: Floats,
    index: Ints,
    roots: Floats,
    spacing: Floats,
    width: int,
) -> Floats:
    """Σ jₘ·jₙ/σ of the voxel means, and of half the change across each voxel."""
    _, rows, pitch = index.shape
    count = len(quantum)
    root, rolled = np.empty(pitch), np.empty(width, np.int32)
    modes, sums = np.zeros((2, count, 3 * pitch)), np.zeros((2, count, count))
    for i in range(start, stop):
        for j in range(rows):
            look_up(roots, index[i, j], root)
            for n in range(count):
                faces = fluxes[n]
                rolled[0] = faces[2, i, j, width - 1]
                for k in range(width - 1):
                    rolled[k + 1] = faces[2, i, j, k]
                for axis, before in enumerate((faces[0, i - 1, j], faces[1, i, j - 1], rolled)):
                    scale = quantum[n] * spacing[axis] / 2
                    mean, slope = modes[0, n, axis * pitch :], modes[1, n, axis * pitch :]
                    for k in range(width):
                        a, b = np.float64(before[k]), np.float64(faces[axis, i, j, k])
                        mean[k], slope[k] = scale * root[k] * (b + a), scale * root[k] * (b - a)
            add_products(modes[0], sums[0])
            add_products(modes[1], sums[1])
    return sums
