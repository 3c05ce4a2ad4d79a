"""The interface of a cut mesh, and the places on the true surfaces for its nodes."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ..surface import settle, surface_normals
from .cut_mesh import NO_SURFACE, CutMesh, safe_shares
from .levels import Union

_FACETS = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])


@dataclass(frozen=True, eq=False)
class Interface:
    """The facets between a buried cell and one that is not. Each is listed from both sides."""

    mesh: CutMesh
    groups: list[Union]
    cell: Ints  # (m,)
    apex: Ints  # (m,) the vertex of the cell that is not on the facet
    facets: Ints  # (m, 3)
    names: Ints  # (m,) the group on whose surface each lies

    @classmethod
    def of(cls, mesh: CutMesh, groups: list[Union]) -> Self:
        merged, in_phase = mesh.twins[mesh.cells], np.zeros((2, len(mesh.points)), bool)
        in_phase[mesh.buried.astype(int)[:, None], merged] = True
        cell, apex = np.nonzero(in_phase.all(axis=0)[merged][:, _FACETS].all(axis=2))
        rows = np.sort(merged[cell[:, None], _FACETS[apex]], axis=1)
        order = np.lexsort(rows.T)
        pairs = np.flatnonzero((np.diff(rows[order], axis=0) == 0).all(axis=1))
        pairs = order[np.column_stack([pairs, pairs + 1])]
        sides = pairs[mesh.buried[cell[pairs]].sum(axis=1) == 1].ravel()
        cell, apex = cell[sides], apex[sides]
        facets = mesh.cells[cell[:, None], _FACETS[apex]]
        names = mesh.shared_surfaces(facets)[:, 0]
        return cls(mesh, groups, cell, apex, facets, names)

    def with_vertices_fitted(self) -> tuple[Self, int]:
        """Vertices moved onto their surfaces where the cells allow, and how many were not.

        A cut through an edge on a curved surface leaves its vertex on the chord.
        """
        points = self.mesh.points
        vertices, vertex = np.unique(self.mesh.twins[self.facets].ravel(), return_inverse=True)
        places, found = self._settled(points[vertices], vertex)
        moves = np.zeros_like(points)
        moves[vertices[found]] = (places - points[vertices])[found]
        shares = safe_shares(self.mesh, moves, keep=0.15, halvings=2)
        mesh = replace(self.mesh, points=points + moves[self.mesh.twins] * shares[:, None])
        return replace(self, mesh=mesh), int(np.count_nonzero(~found | (shares[vertices] < 1)))

    def middle_nodes(self) -> tuple[Ints, Floats, Floats]:
        """One copy (m, 2) of each edge, its middle on the surface, and its relative bulge."""
        sides = self.facets[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
        keys = self.mesh.edge_keys(sides)
        _, first, edge = np.unique(keys, return_index=True, return_inverse=True)
        start, end = self.mesh.points[sides[first].T]
        middles, lengths = (start + end) / 2, np.linalg.norm(end - start, axis=1)
        targets, found = self._settled(middles, edge)
        bulges = np.where(found, np.linalg.norm(targets - middles, axis=1) / lengths, np.inf)
        return sides[first], targets, bulges

    def vertex_surfaces(self) -> tuple[Ints, Floats]:
        """At each twin, the exposed surfaces (n, s) that meet there and their normals (n, s, 3)."""
        points = self.mesh.points
        vertex, names, index, centres = self._holders(points, self.mesh.twins[self.facets].ravel())
        slot = np.arange(len(vertex)) - np.searchsorted(vertex, vertex)
        surfaces = np.full((len(points), slot.max(initial=0) + 1), NO_SURFACE)
        normals = np.zeros((*surfaces.shape, 3))
        surfaces[vertex, slot] = names
        particles = self.groups[0].particles
        normals[vertex, slot] = surface_normals(particles, index, points[vertex] - centres)
        return surfaces, normals

    def _holders(self, points: Floats, point: Ints) -> tuple[Ints, Ints, Ints, Floats]:
        """Point, group, particle and centre for each surface that holds one of the `points`.

        `point` names three for each facet.
        """
        names, count = np.repeat(self.names, 3), len(self.groups)
        point, names = np.divmod(np.unique((point * count + names)[names != NO_SURFACE]), count)
        index, centres = np.zeros(len(point), int), np.zeros((len(point), 3))
        for name, group in enumerate(self.groups):
            rows = names == name
            index[rows], centres[rows] = group.nearest_surfaces(points[point[rows]])
        return point, names, index, centres

    def _settled(self, points: Floats, point: Ints) -> tuple[Floats, Bools]:
        point, _, index, centres = self._holders(points, point)
        places, found = points.copy(), np.zeros(len(points), bool)
        counts = np.bincount(point, minlength=len(points))
        for count in np.unique(counts[counts > 0]):
            chosen = np.flatnonzero(counts == count)
            rows = np.searchsorted(point, chosen)[:, None] + np.arange(count)
            places[chosen], found[chosen] = settle(
                self.groups[0].particles, points[chosen], index[rows], centres[rows]
            )
        return places, found
