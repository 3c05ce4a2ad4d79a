"""Make a periodic mesh conform to one more group of particles.

Vertices near the group's surface move onto it, and the edges that still cross it are split. Each
vertex remembers its surfaces and moves only within them, so creases come out as edges.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.graphs import connected_components
from ..neighbours import least_of_each
from .cut_mesh import NO_PHASE, NO_SURFACE, CutMesh, edges_of, safe_step_fractions, split_edges
from .level_set import ParticleUnion

_SNAP = 0.45  # a vertex moves along an edge by at most this fraction
_LARGEST_VOID = 5000  # cells; more are surely matrix
_ON_SURFACE = 1e-7  # a cut at this fraction of an edge is at its end


def cut(mesh: CutMesh, group: ParticleUnion, surface_id: int, label: int) -> CutMesh:
    """Cut the unclaimed cells along the surface of `group`, and give those inside the `label`."""
    inside = group.levels(mesh.points)[mesh.twins] < 0
    ends = _crossing_edges(mesh, inside)
    mesh, on_surface = cut_edges(mesh, ends, _crossings(group, *mesh.points[ends.T]), surface_id)

    signs = np.zeros(len(mesh.points), np.int8)
    signs[: len(inside)] = np.where(inside, -1, 1) * ~on_surface[: len(inside)]
    side, unclaimed = signs[mesh.cells].sum(axis=1).astype(float), mesh.phases == NO_PHASE
    unsure = (side == 0) & unclaimed
    side[unsure] = group.levels(mesh.points[mesh.cells[unsure]].mean(axis=1))
    return replace(mesh, phases=np.where(unclaimed & (side < 0), label, mesh.phases))


def cut_edges(
    mesh: CutMesh, ends: Ints, fractions: Floats, surface_id: int
) -> tuple[CutMesh, Bools]:
    """Put a vertex where a surface crosses each of the edges `ends` (k, 2), at its fraction.

    Returns the mesh, with any new vertices last, and which vertices are on that surface.
    """
    points, snapped = _snapped(mesh, ends, fractions)
    left = ~snapped[ends].any(axis=1)
    mesh = split_edges(replace(mesh, points=points), ends[left], fractions[left])
    on_surface = np.append(snapped, np.ones(len(mesh.points) - len(points), bool))
    surfaces = mesh.surfaces.copy()
    surfaces[on_surface] = np.insert(surfaces[on_surface, :-1], 0, surface_id, axis=1)
    return replace(mesh, surfaces=surfaces), on_surface


def without_spurious_voids(mesh: CutMesh, union: ParticleUnion, label: int) -> CutMesh:
    """Give the `label` to the small voids that flat facets leave where the particles overlap."""
    open_cells = np.flatnonzero(mesh.phases == NO_PHASE)
    merged = mesh.twins[mesh.cells[open_cells]]
    void = connected_components(len(mesh.points), edges_of(merged))[merged[:, 0]]
    doubtful = np.flatnonzero(np.bincount(void)[void] < _LARGEST_VOID)
    outside = union.levels(mesh.points[mesh.cells[open_cells[doubtful]]].mean(axis=1)) > 0
    phases = mesh.phases.copy()
    phases[open_cells[doubtful[~np.isin(void[doubtful], void[doubtful[outside]])]]] = label
    return replace(mesh, phases=phases)


def _crossing_edges(mesh: CutMesh, inside: Bools) -> Ints:
    """One copy (k, 2) of each edge of an unclaimed cell that has just one end `inside`."""
    straddling = inside[mesh.cells].sum(axis=1) % mesh.cells.shape[1] != 0
    ends = edges_of(mesh.cells[straddling & (mesh.phases == NO_PHASE)])
    return mesh.distinct_edges(ends[inside[ends[:, 0]] != inside[ends[:, 1]]])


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
