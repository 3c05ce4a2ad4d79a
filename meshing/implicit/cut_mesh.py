"""Straight cells with the surfaces on which each vertex lies; edge splits and vertex moves."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...core.arrays import Floats, Ints
from ..curving import periodic_twins
from ..jacobians import straight_determinants
from ..mesh import EDGES

NO_SURFACE = -1
NO_PHASE = 0  # the label of a cell that no particle has claimed yet
_MOST_SURFACES = 4  # that a vertex remembers
_FAIR_QUALITY = 0.25  # moving may take any cell down to this quality, where 1 is regular


@dataclass(frozen=True, eq=False)
class CutMesh:
    """Positively oriented cells that conform to the groups of particles met so far."""

    box: Floats
    points: Floats  # (n, d)
    surfaces: Ints  # (n, _MOST_SURFACES) the groups on which each lies, the latest first
    cells: Ints  # (m, d + 1)
    phases: Ints  # (m,) labels, or NO_PHASE

    @classmethod
    def uncut(cls, box: Floats, points: Floats, cells: Ints) -> Self:
        mirrored = straight_determinants(points[cells])[:, None] < 0
        cells = np.where(mirrored, cells[:, [1, 0, *range(2, cells.shape[1])]], cells)
        surfaces = np.full((len(points), _MOST_SURFACES), NO_SURFACE)
        return cls(box, points, surfaces, cells, np.full(len(cells), NO_PHASE))

    @cached_property
    def twins(self) -> Ints:
        return periodic_twins(self.points, self.box)

    def edge_keys(self, ends: Ints) -> Ints:
        """A number for each edge (..., 2) that its periodic copies share."""
        return _keys(self.twins[ends[..., 0]], self.twins[ends[..., 1]])

    def distinct_edges(self, ends: Ints) -> Ints:
        """One periodic copy of each of the edges `ends` (k, 2)."""
        return ends[np.unique(self.edge_keys(ends), return_index=True)[1]]

    def cells_at(self, vertices: Ints) -> Ints:
        """The cells that have one of the `vertices`, or a periodic copy of one."""
        marked = np.bincount(self.twins[vertices], minlength=len(self.points)) > 0
        return np.flatnonzero(marked[self.twins][self.cells].any(axis=1))

    def shared_surfaces(self, vertices: Ints) -> Ints:
        """The surfaces (m, s) on which all the vertices of each row of `vertices` (m, k) lie."""
        first, rest = self.surfaces[vertices[:, 0]], self.surfaces[vertices[:, 1:]]
        common = (first[:, None, :, None] == rest[:, :, None]).any(axis=3).all(axis=1)
        return np.sort(np.where(common, first, NO_SURFACE), axis=1)[:, ::-1]


def between_copies[T: (int, Ints)](surface_id: T) -> T:
    """The id of the surface that lies halfway between periodic copies of a group's particles."""
    return NO_SURFACE - 1 - surface_id


def edges_of(cells: Ints) -> Ints:
    return cells[:, EDGES[cells.shape[1] - 1]].reshape(-1, 2)


def shape_quality(corners: Floats) -> Floats:
    """Signed volume over that of the regular simplex with the same mean square edge."""
    d = corners.shape[2]
    a, b = np.transpose(EDGES[d])
    edges = (corners[:, a] - corners[:, b]).reshape(-1, d * len(a))
    regular = np.sqrt((d + 1) / 2**d) * (np.vecdot(edges, edges) / len(a)) ** (d / 2)
    return straight_determinants(corners) / regular


def safe_step_fractions(mesh: CutMesh, moves: Floats, keep: float, halvings: int = 0) -> Floats:
    """The fraction (n,) of each move that can be made. `moves` (n, d) is read at the twins.

    Each cell must keep a fair quality, or the fraction `keep` of what it has. A move that
    spoils one is halved so many times, and then given up.
    """
    lengths, fractions = np.linalg.norm(moves, axis=1), np.ones(len(moves))
    changed = lengths > 0
    cells = mesh.cells[mesh.cells_at(np.flatnonzero(changed))]
    corners, merged = mesh.points[cells], mesh.twins[cells]
    floors = np.minimum(_FAIR_QUALITY, keep * shape_quality(corners))
    while changed.any():
        near = np.flatnonzero(changed[merged].any(axis=1))
        moved = corners[near] + (fractions[:, None] * moves)[merged[near]]
        degraded = merged[near[shape_quality(moved) < floors[near]]]
        distances = fractions * lengths
        limited = degraded[np.arange(len(degraded)), distances[degraded].argmax(axis=1)]
        changed[:] = False
        changed[limited] = distances[limited] > 0
        fractions[changed] *= np.where(fractions[changed] > 0.5**halvings, 0.5, 0)
    return fractions[mesh.twins]


def split_edges(mesh: CutMesh, ends: Ints, fractions: Floats) -> CutMesh:
    """The mesh with a vertex added on each of the edges (k, 2) and on its periodic copies.

    The edges must be distinct on the torus. The new vertices come after the old.
    """
    keys = mesh.edge_keys(ends)
    by_key = np.argsort(keys)
    touched = mesh.cells_at(ends[:, 0])
    edges = edges_of(mesh.cells[touched])
    places = _find(keys[by_key], mesh.edge_keys(edges))
    edges, original = edges[places >= 0], by_key[places[places >= 0]]
    copy_keys, first = np.unique(_keys(*edges.T), return_index=True)
    edges, original = edges[first], original[first]
    reversed_ = mesh.twins[edges[:, :1]] != mesh.twins[ends[original, :1]]
    start, end = mesh.points[np.where(reversed_, edges[:, ::-1], edges).T]

    lengths = np.linalg.norm(np.diff(mesh.points[ends], axis=1)[:, 0], axis=1)
    ranks = np.argsort(np.argsort(-lengths, kind="stable"))[original]
    pieces, parents = _pieces(mesh.cells[touched], copy_keys, ranks, len(mesh.points))
    whole = np.ones(len(mesh.cells), bool)
    whole[touched] = False
    return CutMesh(
        mesh.box,
        np.vstack([mesh.points, start + fractions[original, None] * (end - start)]),
        np.vstack([mesh.surfaces, mesh.shared_surfaces(edges)]),
        np.vstack([mesh.cells[whole], pieces]),
        np.append(mesh.phases[whole], mesh.phases[touched[parents]]),
    )


def _pieces(cells: Ints, keys: Ints, ranks: Ints, first_new: int) -> tuple[Ints, Ints]:
    """The cells split at the edges `keys`, and the parent of each piece.

    All cells take the edges in the order of their `ranks`, so their faces match.
    """
    parents, (a, b) = np.arange(len(cells)), np.transpose(EDGES[cells.shape[1] - 1])
    done = [(cells[:0], parents[:0])]
    while len(cells):
        places = _find(keys, _keys(cells[:, a], cells[:, b]))
        whole = (places < 0).all(axis=1)
        done.append((cells[whole], parents[whole]))
        places, first, second = places[~whole], cells[~whole], cells[~whole]
        rows, edge = np.arange(len(places)), np.where(places < 0, np.inf, ranks[places]).argmin(1)
        first[rows, a[edge]] = second[rows, b[edge]] = first_new + places[rows, edge]
        cells, parents = np.vstack([first, second]), np.tile(parents[~whole], 2)
    cells, parents = map(np.concatenate, zip(*done, strict=True))
    return cells, parents


def _keys(a: Ints, b: Ints) -> Ints:
    return np.minimum(a, b) << 32 | np.maximum(a, b)


def _find(sorted_keys: Ints, keys: Ints) -> Ints:
    """Where each key is in the sorted list, or −1."""
    places = np.searchsorted(sorted_keys, keys)
    return np.where(np.append(sorted_keys, -1)[places] == keys, places, -1)
