"""Triangles on the exposed faces of polyhedra, which meet along the edges of their graph."""

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints
from ...generators.shapes.polyhedra.union import Regions
from ..fill.planes import triangulate_planes
from ..fill.subdivision import SizeField, subdivided
from ..neighbours import least_of_each, wrapped
from .edges import EdgeGraph
from .faces import Faces

# Barycentric coordinates that no symmetry of a lattice is likely to single out.
_PROBE = np.array([0.3183, 0.3679, 0.3138])
_PROBE_DEPTH = 2  # in tolerances, to either side of a face


def triangulate_interface(
    regions: Regions, faces: Faces, graph: EdgeGraph, field: SizeField, tolerance: float
) -> tuple[Floats, Ints]:
    """Points (n, 3) and the triangles (m, 3) on them that have different phases on their sides."""
    points, pieces, parents = subdivided(graph.points, graph.edges, field)
    piece, plane = csr_array(graph.edge_planes[parents]).nonzero()
    point, own_plane = graph.point_planes.nonzero()
    sheet = triangulate_planes(
        points,
        np.vstack([pieces[piece], np.column_stack([point, point])]),
        np.concatenate([plane, own_plane]),
        faces.normals,
        field.largest,
        field.growth,
    )
    # The edges also enclose areas that are buried, or lie between two particles of one phase.
    corners = sheet.points[sheet.triangles]
    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).transpose(1, 0, 2)), axis=1)
    largest = least_of_each(sheet.regions, -areas)
    probes = _PROBE @ corners[largest]
    steps = _PROBE_DEPTH * tolerance * faces.normals[sheet.planes[largest]]
    front, back = (regions.labels_at(wrapped(probes + s, field.box)) for s in (steps, -steps))
    return sheet.points, sheet.triangles[
        np.isin(sheet.regions, sheet.regions[largest[front != back]])
    ]
