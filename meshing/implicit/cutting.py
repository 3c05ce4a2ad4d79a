"""Make a periodic mesh conform to one more group of particles.

Vertices near the group's surface move onto it, and the edges that still cross it are split. Each
vertex remembers its surfaces and moves only within them, so creases come out as edges.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.graphs import connected_components
from ..neighbours import least_of_each
from .cut_mesh import NO_SURFACE, CutMesh, edges_of, safe_step_fractions, split_edges
from .level_set import ParticleUnion

_SNAP = 0.45  # a vertex moves along an edge by at most this fraction
_LARGEST_VOID = 5000  # cells; more are surely matrix
_ON_SURFACE = 1e-7  # a cut at this fraction of an edge is at its end


def cut(mesh: CutMesh, group: ParticleUnion, surface_id: int) -> CutMesh:
    """The mesh with its unburied cells cut along the surface of `group`."""
    inside = group.levels(mesh.points)[mesh.twins] < 0
    ends = _crossing_edges(mesh, inside)
    fractions = _crossings(group, *mesh.points[ends.T])
    points, snapped = _snapped(mesh, ends, fractions)
    left = ~snapped[ends].any(axis=1)
    mesh = split_edges(replace(mesh, points=points), ends[left], fractions[left])

    signs = np.zeros(len(mesh.points), np.int8)
    signs[: len(points)] = np.where(inside, -1, 1) * ~snapped
    surfaces = mesh.surfaces.copy()
    surfaces[signs == 0] = np.insert(surfaces[signs == 0, :-1], 0, surface_id, axis=1)
    side = signs[mesh.cells].sum(axis=1).astype(float)
    unsure = (side == 0) & ~mesh.buried
    side[unsure] = group.levels(mesh.points[mesh.cells[unsure]].mean(axis=1))
    return replace(mesh, surfaces=surfaces, buried=mesh.buried | (side < 0))


def without_spurious_voids(mesh: CutMesh, union: ParticleUnion) -> CutMesh:
    """Fill the small voids that flat facets leave where the true particles overlap."""
    open_cells = np.flatnonzero(~mesh.buried)
    merged = mesh.twins[mesh.cells[open_cells]]
    links = merged[:, [[0, 1], [0, 2], [0, 3]]].reshape(-1, 2)
    void = connected_components(len(mesh.points), links)[merged[:, 0]]
    doubtful = np.flatnonzero(np.bincount(void)[void] < _LARGEST_VOID)
    outside = union.levels(mesh.points[mesh.cells[open_cells[doubtful]]].mean(axis=1)) > 0
    buried = mesh.buried.copy()
    buried[open_cells[doubtful]] = ~np.isin(void[doubtful], void[doubtful[outside]])
    return replace(mesh, buried=buried)


def _crossing_edges(mesh: CutMesh, inside: Bools) -> Ints:
    """One copy (k, 2) of each edge of an unburied cell that has just one end `inside`."""
    straddling = (inside[mesh.cells].sum(axis=1) % 4 != 0) & ~mesh.buried
    ends = edges_of(mesh.cells[straddling])
    ends = ends[inside[ends[:, 0]] != inside[ends[:, 1]]]
    return ends[np.unique(mesh.edge_keys(ends), return_index=True)[1]]


def _crossings(group: ParticleUnion, start: Floats, end: Floats) -> Floats:
    fractions = group.crossings(start, end - start)
    # Without a crossing, rounding has put one end on the other side: that end is on the surface.
    lost = np.isnan(fractions)
    fractions[lost] = np.abs(group.levels(end[lost])) < np.abs(group.levels(start[lost]))
    return fractions


def _snapped(mesh: CutMesh, ends: Ints, fractions: Floats) -> tuple[Floats, Bools]:
    """Vertices moved to their nearest cut wherever the cells allow it, and which ones those are."""
    points, twins = mesh.points, mesh.twins
    vertex, other = ends.ravel(), ends[:, ::-1].ravel()
    fractions = np.column_stack([fractions, 1 - fractions]).ravel()
    there = fractions < _ON_SURFACE
    steps = (fractions * ~there)[:, None] * (points[other] - points[vertex])
    leaves_face = ((points[vertex] % mesh.box == 0) & (steps != 0)).any(axis=1)
    own = mesh.surfaces[vertex]
    kept = (own[:, :, None] == mesh.surfaces[other, None]).any(axis=2) | (own == NO_SURFACE)
    options = np.flatnonzero(there | ((fractions < _SNAP) & kept.all(axis=1) & ~leaves_face))
    best = options[least_of_each(twins[vertex[options]], np.linalg.norm(steps[options], axis=1))]
    moves, chosen = np.zeros_like(points), np.zeros(len(points), bool)
    moves[twins[vertex[best]]], chosen[twins[vertex[best]]] = steps[best], True
    snapped = chosen[twins] & (safe_step_fractions(mesh, moves, keep=0.7) == 1)
    return points + moves[twins] * snapped[:, None], snapped
