"""A flux that is exactly free of divergence, and the lower bound that it gives.

The network's currents balance only as well as it was solved. They are rounded to integers, whose
sums are exact, and what each voxel then has in excess is sent down a spanning tree of the
conducting voxels. No current enters an insulator. Inside a voxel each component varies linearly
between two faces (Raviart–Thomas), which has less energy than the network's two half voxels.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from .grid import PLATE, Grid, look_up, table
from .kernels.simd import kernel, share
from .trilinear import add_products

_LARGEST = 2**28  # leaves room for the sum over six faces, and for the tree's currents


class Flux(NamedTuple):
    quanta: Ints  # on faces
    quantum: float


class Tree(NamedTuple):
    """Voxels in the order in which a breadth-first search met them."""

    voxels: Ints  # flat offsets
    parents: Ints  # positions in `voxels`; a root is its own parent
    steps: Ints  # 2 × the axis from the parent, plus 1 if the step was backward


def spanning_tree(grid: Grid, conducts: Bools) -> Tree | None:
    """A tree for each cluster of the phases that conduct. Every part of the plates is a root.

    None if the whole periodic grid conducts: straight lines then serve, and are quicker.
    """
    if conducts.all() and not grid.plates:
        return None
    pending, roots = grid.paint(conducts, bool), np.flatnonzero(grid.index[0] == PLATE)
    count = np.count_nonzero(pending) + len(roots)
    tree = Tree(np.empty(count, np.uint32), np.empty(count, np.uint32), np.zeros(count, np.uint8))
    tree.voxels[: len(roots)], tree.parents[: len(roots)] = roots, np.arange(len(roots))
    _grow(pending.reshape(-1), (*grid.index.shape, grid.width), len(roots), tree)
    return tree


def balanced(grid: Grid, tree: Tree | None, currents: Floats, unit: float) -> Flux:
    """An exactly balanced flux, in the place of `currents`; zero if they are far from balance."""
    quantum = max(float(currents.max()), -float(currents.min())) / _LARGEST or 1.0
    quanta = currents.view(np.int32)
    share(_round, currents.size, grid.threads, currents.reshape(-1), np.float32(1 / quantum))
    excess = grid.zeros(np.int32)
    divergence(grid, quanta, excess)
    if tree is None:
        largest = _comb(excess[..., : grid.width], quanta[..., : grid.width])
    else:
        largest = _drain(tree, excess.reshape(-1), quanta.reshape(3, -1))
    return Flux(quanta, quantum * unit if largest <= 4 * _LARGEST else 0.0)


def divergence(grid: Grid, faces: Any, out: Any) -> None:
    """What leaves each voxel."""
    share(_divergence, len(out), grid.threads, faces, grid.width, out)


def lower_bounds(
    grid: Grid, sigma: Floats, fluxes: Sequence[Flux], rises: Floats
) -> tuple[Floats, Floats]:
    """The bound from the linear flux, and the looser one of finite volumes.

    For any gradient E and balanced flux j, E·σe E ≥ 2 E·⟨j⟩ − ⟨j·j/σ⟩. Each flux is scaled to its
    best advantage first.
    """
    quanta, quantum = (list(column) for column in zip(*fluxes, strict=True))
    roots = table(np.divide(1, np.sqrt(sigma), out=np.zeros_like(sigma), where=sigma > 0))
    arguments = (
        tuple(quanta * 3)[:3],
        np.array(quantum),
        grid.index,
        roots,
        grid.spacing,
        grid.width,
    )
    level, slope = share(_dissipation, len(grid.index), grid.threads, *arguments) / grid.size
    totals = np.array([f.quanta.sum(axis=(1, 2, 3), dtype=np.int64) * f.quantum for f in fluxes])
    work = rises @ totals.T / grid.size

    def bound(dissipation: Floats) -> Floats:
        scale = work.diagonal() / np.maximum(dissipation.diagonal(), np.finfo(float).tiny)
        return work * scale + (work * scale).T - np.outer(scale, scale) * dissipation

    return bound(level + slope / 3), bound(level + slope)


def _comb(excess: Ints, quanta: Ints) -> int:
    """`_drain` for a tree of straight lines: into the last plane, its last row, its last voxel."""
    largest = 0
    for axis in range(3):
        owed = np.zeros(excess.shape[1:], np.int64)
        for i in range(len(excess) - 1):
            owed += excess[i]
            quanta[axis, i] -= owed.astype(np.int32)
            largest = max(largest, int(owed.max()), -int(owed.min()))
        excess, quanta = owed + excess[-1], quanta[:, -1]
    return largest


@kernel
def _round(start: int, stop: int, currents: Floats, scale: float) -> None:
    part = currents[start:stop]
    quanta = part.view(np.int32)
    for first in range(0, len(part), 1024):
        block = part[first : first + 1024] * scale  # a copy, or the loop would not vectorize
        into = quanta[first:]
        for k in range(len(block)):
            into[k] = np.int32(np.rint(block[k]))


@kernel
def _divergence(start: int, stop: int, faces: Any, width: int, out: Any) -> None:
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
def _grow(pending: Bools, shape: Any, count: int, tree: Tree) -> None:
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
def _drain(tree: Tree, excess: Ints, quanta: Ints) -> int:
    """Supply each voxel's excess from its parent, leaves first. Returns the largest transfer."""
    voxels, parents, steps = tree
    owed, largest = np.zeros(len(voxels), np.int64), 0
    for position in range(len(voxels) - 1, -1, -1):
        if parents[position] != position:
            here, step = voxels[position], steps[position]
            amount = owed[position] + excess[here]
            owed[parents[position]] += amount
            face = here if step & 1 else voxels[parents[position]]
            quanta[step >> 1, face] += amount * (1 - 2 * np.int64(step & 1))
            largest = max(largest, abs(amount))
    return largest


@kernel
def _dissipation(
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
                    level, slope = modes[0, n, axis * pitch :], modes[1, n, axis * pitch :]
                    for k in range(width):
                        a, b = np.float64(before[k]), np.float64(faces[axis, i, j, k])
                        level[k], slope[k] = scale * root[k] * (b + a), scale * root[k] * (b - a)
            add_products(modes[0], sums[0])
            add_products(modes[1], sums[1])
    return sums
