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
from .grid import PLATE, Grid, phase_table
from .kernels.flux import (
    balance_along_tree,
    dissipation_products,
    face_divergence,
    grow_tree,
    round_to_integers,
)
from .kernels.threads import run_threaded

_LARGEST = 2**28  # leaves room for the sum over six faces, and for the tree's currents


class IntegerFlux(NamedTuple):
    quanta: Ints  # on faces
    quantum: float


class SpanningTree(NamedTuple):
    """Voxels in the order in which a breadth-first search met them."""

    voxels: Ints  # flat offsets
    parents: Ints  # positions in `voxels`; a root is its own parent
    steps: Ints  # 2 × the axis from the parent, plus 1 if the step was backward


def spanning_tree(grid: Grid, conducts: Bools) -> SpanningTree | None:
    """A tree for each cluster of the phases that conduct. Every part of the plates is a root.

    None if the whole periodic grid conducts: straight lines then serve, and are quicker.
    """
    if conducts.all() and not grid.plates:
        return None
    pending, roots = grid.phase_field(conducts, bool), np.flatnonzero(grid.index[0] == PLATE)
    count = np.count_nonzero(pending) + len(roots)
    tree = SpanningTree(
        np.empty(count, np.uint32), np.empty(count, np.uint32), np.zeros(count, np.uint8)
    )
    tree.voxels[: len(roots)], tree.parents[: len(roots)] = roots, np.arange(len(roots))
    grow_tree(pending.reshape(-1), (*grid.index.shape, grid.width), len(roots), tree)
    return tree


def balanced(grid: Grid, tree: SpanningTree | None, currents: Floats, unit: float) -> IntegerFlux:
    """An exactly balanced flux, in the place of `currents`; zero if they are far from balance."""
    quantum = max(float(currents.max()), -float(currents.min())) / _LARGEST or 1.0
    quanta = currents.view(np.int32)
    run_threaded(
        round_to_integers,
        currents.size,
        grid.threads,
        currents.reshape(-1),
        np.float32(1 / quantum),
    )
    excess = grid.zeros(np.int32)
    divergence(grid, quanta, excess)
    if tree is None:
        largest = _balance_along_lines(excess[..., : grid.width], quanta[..., : grid.width])
    else:
        largest = balance_along_tree(tree, excess.reshape(-1), quanta.reshape(3, -1))
    return IntegerFlux(quanta, quantum * unit if largest <= 4 * _LARGEST else 0.0)


def divergence(grid: Grid, faces: Any, out: Any) -> None:
    """What leaves each voxel."""
    run_threaded(face_divergence, len(out), grid.threads, faces, grid.width, out)


def lower_bounds(
    grid: Grid, sigma: Floats, fluxes: Sequence[IntegerFlux], gradients: Floats
) -> tuple[Floats, Floats]:
    """The bound from the linear flux, and the looser one of finite volumes.

    For any gradient E and balanced flux j, E·σe E ≥ 2 E·⟨j⟩ − ⟨j·j/σ⟩. Each flux is scaled to its
    best advantage first.
    """
    quanta, quantum = (list(column) for column in zip(*fluxes, strict=True))
    roots = phase_table(np.divide(1, np.sqrt(sigma), out=np.zeros_like(sigma), where=sigma > 0))
    arguments = (
        tuple(quanta * 3)[:3],
        np.array(quantum),
        grid.index,
        roots,
        grid.spacing,
        grid.width,
    )
    mean, slope = (
        run_threaded(dissipation_products, len(grid.index), grid.threads, *arguments) / grid.size
    )
    totals = np.array([f.quanta.sum(axis=(1, 2, 3), dtype=np.int64) * f.quantum for f in fluxes])
    work = gradients @ totals.T / grid.size

    def bound(dissipation: Floats) -> Floats:
        scale = work.diagonal() / np.maximum(dissipation.diagonal(), np.finfo(float).tiny)
        return work * scale + (work * scale).T - np.outer(scale, scale) * dissipation

    return bound(mean + slope / 3), bound(mean + slope)


def _balance_along_lines(excess: Ints, quanta: Ints) -> int:
    """Balance along straight lines: into the last plane, its last row, and its last voxel."""
    largest = 0
    for axis in range(3):
        transfer = np.zeros(excess.shape[1:], np.int64)
        for i in range(len(excess) - 1):
            transfer += excess[i]
            quanta[axis, i] -= transfer.astype(np.int32)
            largest = max(largest, int(transfer.max()), -int(transfer.min()))
        excess, quanta = transfer + excess[-1], quanta[:, -1]
    return largest
