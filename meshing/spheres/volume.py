"""Delaunay refinement of the box's edges, its faces and its interior, around a fixed interface."""

import numpy as np

from ...generators.arrays import Floats, Ints
from .balls import wrapped
from .delaunay import Offers, insert
from .interface import SIDES, lengths
from .simplices import circumcentres
from .sizing import Sizing
from .triangulation import POINTS, Triangulation

_ROUNDS = 40
_SPACING = {2: 0.55, 3: 0.65, 4: 0.75}  # in sizes, by the number of vertices of the simplex
_SLACK = 1.05  # a circumradius must exceed the spacing by this factor


def fill_volume(mesh: Triangulation, sizing: Sizing) -> Triangulation:
    """The triangulation with points added off the interface. `mesh` is used up."""
    for find in (_box_segments, _box_triangles, _cells):
        seen = 0
        for _ in range(_ROUNDS):
            simplices, count = find(mesh), mesh.counts[POINTS]
            spacing = _SPACING[simplices.shape[1]]
            # A simplex without a new vertex has made its offer before.
            fresh = simplices[simplices.max(axis=1) >= seen]
            mesh = insert(mesh, _offers(mesh, fresh, spacing, sizing), spacing, sizing.grading)
            if mesh.counts[POINTS] == count:
                break
            seen = count
    return mesh


def _cells(mesh: Triangulation) -> Ints:
    return mesh.cells[mesh.live]


def _box_triangles(mesh: Triangulation) -> Ints:
    """The triangles on the three faces through the origin."""
    live = mesh.live
    cell, side = np.nonzero(mesh.neighbours[live] < 0)
    triangles = mesh.cells[live[cell, None], SIDES[side]]
    return triangles[(mesh.positions[triangles] == 0).all(axis=1).any(axis=1)]


def _box_segments(mesh: Triangulation) -> Ints:
    """The segments of the three edges through the origin."""
    points, segments = mesh.positions, []
    for axis in range(3):
        row = np.flatnonzero(~np.delete(points, axis, axis=1).any(axis=1))
        row = row[np.argsort(points[row, axis])]
        segments.append(np.column_stack([row[:-1], row[1:]]))
    return np.vstack(segments)


def _offers(mesh: Triangulation, simplices: Ints, spacing: float, sizing: Sizing) -> Offers:
    """The circumcentres of the simplices that are too wide, the worst first."""
    vertices: Floats = mesh.positions[simplices]
    centres = circumcentres(vertices)
    radii = lengths(centres - vertices[:, 0])
    sizes = mesh.sizes[mesh.twins[simplices]].min(axis=1) + sizing.grading * radii
    sizes = np.minimum(sizes, sizing.largest)
    wide = np.flatnonzero(radii > _SLACK * spacing * sizes)
    wide = wide[np.argsort(sizes[wide] / radii[wide], kind="stable")]
    points = wrapped(centres[wide], mesh.box)
    return Offers(points, sizes[wide], simplices[wide, 0], np.zeros((len(wide), 4)))
