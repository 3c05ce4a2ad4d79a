"""A mesh in Gmsh's format 2.2, which holds tags without the CAD entities that 4.1 needs.

The physical groups of facets are 1 and 2 for the low and high face in x, 3 and 4 in y, 5 and 6 in
z, and 7 for the interfaces between phases. Each high face is the periodic copy of its low face.
"""

import itertools
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from ...core.arrays import Ints
from ...meshing.mesh import EDGES, Mesh
from ..summary import label_names
from .stored import in_vtk_order

INTERFACE = 7

_FACET_NAMES = [f"{axis}_{end}" for axis in "xyz" for end in ("low", "high")] + ["interface"]
_FACET_TYPES = {(2, 2): "line", (2, 3): "line3", (3, 3): "triangle", (3, 6): "triangle6"}


def write(path: Path, mesh: Mesh) -> None:
    facets, facet_tags = _tagged_facets(mesh)
    names = {_FACET_NAMES[tag - 1]: [tag, mesh.dim - 1] for tag in np.unique(facet_tags).tolist()}
    names |= {name: [label, mesh.dim] for label, name in label_names(mesh).items()}
    # An entity's number must be positive, and a label need not be.
    entities = mesh.phases + max(1 - mesh.phases.min(), 0)
    stored = meshio.Mesh(
        np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dim))),
        [in_vtk_order(mesh.cells), (_FACET_TYPES[mesh.dim, facets.shape[1]], facets)],
        cell_data={
            "gmsh:physical": [mesh.phases, facet_tags],
            "gmsh:geometrical": [entities, facet_tags],
        },
        field_data=names,
        gmsh_periodic=[_periodic_link(mesh, axis) for axis in range(mesh.dim)]
        if mesh.twins is not None
        else None,
    )
    stored.write(path, file_format="gmsh22", binary=False)


def _tagged_facets(mesh: Mesh) -> tuple[Ints, Ints]:
    """The facets on the box and between phases, with their nodes in Gmsh's order, and tags."""
    dim, nodes = mesh.dim, []
    for corners in itertools.combinations(range(dim + 1), dim):
        edges = [corners] if dim == 2 else [corners[:2], corners[1:], corners[::2]]
        middles = [dim + 1 + EDGES[dim].index(edge) for edge in edges]
        nodes.append([*corners, *middles * mesh.is_curved])
    facets = mesh.cells[:, nodes].reshape(-1, len(nodes[0]))
    tags = np.zeros(len(facets), int)
    keys, phases = np.sort(facets[:, :dim], axis=1), np.repeat(mesh.phases, dim + 1)
    order = np.lexsort(keys.T)
    is_pair = (np.diff(keys[order], axis=0) == 0).all(axis=1)
    tags[order[:-1][is_pair & (np.diff(phases[order]) != 0)]] = INTERFACE
    for axis, end in itertools.product(range(dim), range(2)):
        tags[_is_on_face(mesh, axis, end)[keys].all(axis=1)] = 1 + 2 * axis + end
    tagged = np.flatnonzero(tags)[np.argsort(tags[tags > 0], kind="stable")]
    return facets[tagged], tags[tagged]


def _periodic_link(mesh: Mesh, axis: int) -> list[Any]:
    """meshio's record of the high face along `axis` as a copy of the low one."""
    assert mesh.twins is not None
    # Copies along this axis alone share their twin and their periods along the other axes.
    periods = np.rint((mesh.points - mesh.points[mesh.twins]) / mesh.box)
    keys = np.column_stack([mesh.twins, np.delete(periods, axis, axis=1)])
    low, high = (np.flatnonzero(_is_on_face(mesh, axis, end)) for end in range(2))
    pairs = np.column_stack([nodes[np.lexsort(keys[nodes].T)] for nodes in (high, low)])
    translation = np.eye(4)
    translation[axis, 3] = mesh.box[axis]
    return [mesh.dim - 1, (2 + 2 * axis, 1 + 2 * axis), translation.ravel(), pairs]


def _is_on_face(mesh: Mesh, axis: int, end: int) -> Any:
    return np.abs(mesh.points[:, axis] / mesh.box[axis] - end) < 1e-12
