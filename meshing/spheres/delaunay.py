"""Bowyer–Watson insertion of points on the torus, stopped by the interface.

The triangles on a face of the box depend only on the points in that face. Opposite faces get the
same points with the same weights, so they match without further care.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from ...core.arrays import Floats, Ints
from ...core.errors import ComputationError
from ..limits import check_cell_count
from .balls import ON_SURFACE
from .predicates import between, dot, encroaches, orientation
from .triangulation import CELLS, POINTS, STAMP, Triangulation, enlarged, is_crowded, replace_cells

# Weights of this order, times the size, choose among points on one circle or sphere.
_TIE_BREAK = 3e-10


class Offers(NamedTuple):
    """Points that may be inserted, in order."""

    points: Floats  # (n, 3) with 0 ≤ x < box
    sizes: Floats  # (n,) at most; smaller sizes nearby lower them
    near: Ints  # (n,) a vertex to start the search from; −1 for the latest
    hosts: Floats  # (n, 4) centre and radius of the sphere that each lies on; radius 0 for none


def insert(mesh: Triangulation, offers: Offers, spacing: float, grading: float) -> Triangulation:
    """Add each point that is `spacing` times its size from the others on its sphere or face.

    Sizes grow by at most `grading` per unit length. `mesh` is used up.
    """
    offers = Offers._make(map(np.ascontiguousarray, offers))
    done = 0
    while (done := _insert_from(mesh, offers, done, spacing, grading)) < len(offers.points):
        check_cell_count(mesh.counts[CELLS], 3)
        mesh = enlarged(mesh)
    return mesh


@njit(cache=True)
def grade_sizes(mesh: Triangulation, cells: Ints, grading: float) -> None:
    """Lower the sizes that exceed a neighbour's by more than the grading allows."""
    points, sizes, twins = mesh.points, mesh.sizes, mesh.twins
    for cell in cells:
        for j in range(4):
            for k in range(j):
                a, b = mesh.cells[cell, j], mesh.cells[cell, k]
                edge = between(points, a, b)
                rise = grading * np.sqrt(dot(edge, edge))
                sizes[twins[a]] = min(sizes[twins[a]], sizes[twins[b]] + rise)
                sizes[twins[b]] = min(sizes[twins[b]], sizes[twins[a]] + rise)


@njit(cache=True)
def _insert_from(
    mesh: Triangulation, offers: Offers, start: int, spacing: float, grading: float
) -> int:
    """Work through the offers while there is room. Returns the index of the next."""
    cavity, fan = np.empty(len(mesh.cells), np.int64), np.empty((len(mesh.cells), 4), np.int64)
    for i in range(start, len(offers.points)):
        if is_crowded(mesh):
            return i
        first, host, mismatch = mesh.counts[POINTS], offers.hosts[i], 0
        last = _stage(mesh, offers.points[i], offers.sizes[i])
        near = offers.near[i] if offers.near[i] >= 0 else mesh.twins[first - 1]
        # Every copy must fit before any goes in.
        for p in range(first, last):
            cavity[0] = mesh.homes[p] = _locate(mesh, p, mesh.homes[near])
            if not _has_room(mesh, p, cavity[:1], host, spacing, grading):
                break
            dug, new, imprint = _dig(mesh, p, cavity, fan)
            if not new or not _has_room(mesh, p, cavity[:dug], host, spacing, grading):
                break
            mismatch += imprint
        else:
            if last == first + 1:
                replace_cells(mesh, cavity[:dug], fan[:new], mesh.phases[cavity[0]])
                mesh.counts[POINTS] = last
            elif not mismatch:
                _insert_copies(mesh, last, cavity, fan)
    return len(offers.points)


@njit(cache=True)
def _insert_copies(mesh: Triangulation, last: int, cavity: Ints, fan: Ints) -> None:
    """Each cavity is dug afresh, since one copy can alter that of the next."""
    for p in range(mesh.counts[POINTS], last):
        cavity[0] = _locate(mesh, p, mesh.homes[mesh.cells[mesh.homes[p], 0]])
        dug, new, _ = _dig(mesh, p, cavity, fan)
        if not new:
            raise ComputationError("a point fits on only one of two opposite faces")
        replace_cells(mesh, cavity[:dug], fan[:new], mesh.phases[cavity[0]])
    mesh.counts[POINTS] = last


@njit(cache=True)
def _stage(mesh: Triangulation, point: Floats, size: float) -> int:
    """Write a point and its copies after those in use. Returns where they end."""
    first = last = mesh.counts[POINTS]
    weight = _TIE_BREAK * size * (first * first * 0.6180339887498949 % 1)
    for shifted in range(8):
        for axis in range(3):
            across = shifted >> axis & 1
            if across and point[axis] != 0:
                break
            mesh.points[last, axis] = mesh.box[axis] if across else point[axis]
        else:
            mesh.points[last, 3], mesh.twins[last] = weight, first
            last += 1
    mesh.sizes[first] = size
    return last


@njit(cache=True)
def _turn(points: Floats, cells: Ints, cell: int, side: int, p: int) -> float:
    """The orientation of a cell with p in place of one vertex."""
    a, b, c = cells[cell, (side + 1) & 3], cells[cell, (side + 2) & 3], cells[cell, (side + 3) & 3]
    return orientation(points, a, b, c, p) * (1 if side & 1 else -1)


@njit(cache=True)
def _locate(mesh: Triangulation, p: int, cell: int) -> int:
    """Walk to a cell that holds p. Sides are tried in a changing order, which breaks cycles."""
    points, cells, neighbours = mesh.points, mesh.cells, mesh.neighbours
    state = p
    for _ in range(len(cells)):
        state = state * 6364136223846793005 + 1  # wraps around
        for k in range(4):
            side = (k + (state >> 40)) & 3
            if neighbours[cell, side] >= 0 and _turn(points, cells, cell, side, p) < 0:
                cell = neighbours[cell, side] >> 2
                break
        else:
            return cell
    raise ComputationError("a point lies in no cell")


@njit(cache=True)
def _has_room(
    mesh: Triangulation, p: int, around: Ints, host: Floats, spacing: float, grading: float
) -> bool:
    """Lower the size of p by those of the cells `around`; is it then far enough from its peers?"""
    points, cells, sizes, twins = mesh.points, mesh.cells, mesh.sizes, mesh.twins
    size, nearest, box = sizes[twins[p]], np.inf, mesh.box
    for cell in around:
        for k in range(4):
            vertex = cells[cell, k]
            edge = between(points, p, vertex)
            distance = np.sqrt(dot(edge, edge))
            size = min(size, sizes[twins[vertex]] + grading * distance)
            if distance < nearest and _is_peer(points, box, p, vertex, host):
                nearest = distance
    sizes[twins[p]] = size
    return nearest > spacing * size


@njit(cache=True)
def _is_peer(points: Floats, box: Floats, p: int, vertex: int, host: Floats) -> bool:
    """Whether a vertex shares the sphere and the faces of the box that p lies on."""
    squared = 0.0
    for axis in range(3):
        x = points[p, axis]
        if (x == 0 or x == box[axis]) and points[vertex, axis] != x:
            return False
        squared += (points[vertex, axis] - host[axis]) ** 2
    return host[3] == 0 or abs(np.sqrt(squared) - host[3]) < ON_SURFACE


@njit(cache=True)
def _dig(mesh: Triangulation, p: int, cavity: Ints, fan: Ints) -> tuple[int, int, int]:
    """Grow the `cavity` of p from its first cell, within one phase, and fill it with a `fan`.

    Returns the number of cells in each; the fan is empty if p cannot see all the walls. The third
    number is a checksum of the triangles that the box loses, which cancels between opposite faces.
    """
    points, cells, stamps, phases = mesh.points, mesh.cells, mesh.stamps, mesh.phases
    mesh.counts[STAMP] += 2
    inside, outside = mesh.counts[STAMP], mesh.counts[STAMP] + 1
    stamps[cavity[0]] = inside
    done, dug, new, imprint = 0, 1, 0, 0
    while done < dug:
        cell = cavity[done]
        done += 1
        for side in range(4):
            other = mesh.neighbours[cell, side] >> 2
            if other >= 0 and stamps[other] < inside:
                stamps[other] = outside
                a, b, c, d = cells[other, 0], cells[other, 1], cells[other, 2], cells[other, 3]
                if phases[other] == phases[cell] and encroaches(points, p, a, b, c, d):
                    stamps[other], cavity[dug] = inside, other
                    dug += 1
            if other >= 0 and stamps[other] == inside:
                continue
            turn = _turn(points, cells, cell, side, p)
            if turn > 0:
                for k in range(4):
                    fan[new, k] = p if k == side else cells[cell, k]
                new += 1
            elif other >= 0:
                return dug, 0, 0
            else:
                imprint += _imprint(mesh.twins, cells, cell, side)
    return dug, new, imprint


@njit(cache=True)
def _imprint(twins: Ints, cells: Ints, cell: int, side: int) -> int:
    a, b, c = cells[cell, (side + 1) & 3], cells[cell, (side + 2) & 3], cells[cell, (side + 3) & 3]
    a, b, c = twins[a], twins[b], twins[c]
    return (a - b) * (b - c) * (c - a) * (a + b + c) * (1 if side & 1 else -1)
