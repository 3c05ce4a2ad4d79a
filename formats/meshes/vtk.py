"""Tagged meshes, through meshio."""

import contextlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...meshing.mesh import MATRIX, PARTICLE, Mesh
from ..choices import choose_array

# meshio's cell types, with the place of each of our nodes among theirs.
_CELL_TYPES = {
    "triangle": [0, 1, 2],
    "triangle6": [0, 1, 2, 4, 5, 3],
    "tetra": [0, 1, 2, 3],
    "tetra10": [0, 1, 2, 3, 9, 8, 5, 7, 6, 4],
}
_BOOKKEEPING = ("gmsh:geometrical", "gmsh:bounding_entities")


def read(path: Path, *, dataset: str | None = None) -> Mesh:
    from ...meshing.adoption import adopt

    stored = _load(path)
    dim = max((block.dim for block in stored.cells), default=0)
    blocks = [i for i, block in enumerate(stored.cells) if block.dim == dim]
    kinds = sorted({stored.cells[i].type for i in blocks})
    if len(kinds) != 1 or kinds[0] not in _CELL_TYPES:
        raise InputError(
            f"{path} has cells of type {', '.join(kinds) or 'none'}: "
            f"use one of {', '.join(_CELL_TYPES)}"
        )
    if np.ptp(stored.points[:, dim:], axis=0).any():
        raise InputError(f"the triangles of {path} do not lie in a plane of constant z")
    cells = np.concatenate([stored.cells[i].data for i in blocks])[:, _CELL_TYPES[kinds[0]]]
    return adopt(stored.points[:, :dim], cells, _tags(path, stored, blocks, dataset))


def write(path: Path, mesh: Mesh) -> None:
    if path.suffix.lower() != ".msh":
        write_cells(path, mesh.points, mesh.cells, {"phase": mesh.phases})
        return
    # Gmsh's format 2.2 holds tags without the CAD entities that 4.1 needs.
    tags = {"gmsh:physical": mesh.phases, "gmsh:geometrical": mesh.phases}
    names = {"matrix": [MATRIX, mesh.dim], "particles": [PARTICLE, mesh.dim]}
    stored = _as_meshio(mesh.points, mesh.cells, tags, field_data=names if mesh.particles else {})
    stored.write(path, file_format="gmsh22", binary=False)


def write_cells(
    path: Path, points: Floats, cells: Ints, cell_data: dict[str, Any], **data: Any
) -> None:
    """Cells laid out as in `Mesh`, with data on them, for ParaView."""
    # One self-contained file, where meshio would put the arrays in a second one.
    options = {"data_format": "XML"} if path.suffix.lower() == ".xdmf" else {}
    _as_meshio(points, cells, cell_data, **data).write(path, **options)


def _as_meshio(points: Floats, cells: Ints, cell_data: dict[str, Any], **data: Any) -> Any:
    import meshio

    kind, order = next(item for item in _CELL_TYPES.items() if len(item[1]) == cells.shape[1])
    return meshio.Mesh(
        np.pad(points, ((0, 0), (0, 3 - points.shape[1]))),
        [(kind, cells[:, np.argsort(order)])],
        cell_data={name: [values] for name, values in cell_data.items()},
        **data,
    )


def _load(path: Path) -> Any:
    import meshio

    # On a damaged file meshio prints and exits, where we want one message.
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            return meshio.read(path, "gmsh" if path.suffix.lower() == ".msh" else None)
        except SystemExit:
            raise InputError(f"cannot read {path}: it is not a {path.suffix} mesh") from None


def _tags(path: Path, stored: Any, blocks: list[int], dataset: str | None) -> Ints:
    if not stored.cell_data and stored.cell_sets:
        stored.cell_sets_to_data()
    arrays = {
        name: np.concatenate([np.ravel(values[i]) for i in blocks])
        for name, values in stored.cell_data.items()
        if name not in _BOOKKEEPING or name == dataset
    }
    count = sum(len(stored.cells[i]) for i in blocks)
    whole = [name for name, tags in arrays.items() if len(tags) == count and (tags % 1 == 0).all()]
    return arrays[choose_array(path, whole, dataset)].astype(int)
