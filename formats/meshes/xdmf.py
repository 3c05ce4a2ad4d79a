"""XDMF meshes, written as dolfinx expects them: a grid named `mesh`, with its arrays in HDF5."""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import h5py
from numpy.typing import NDArray

from ...core.atomic import replacing
from ...core.errors import InputError
from ...meshing.mesh import Mesh
from .stored import StoredMesh, in_vtk_order
from .vtk import load, top_cells

_TOPOLOGIES = {
    "triangle": "Triangle",
    "triangle6": "Triangle_6",
    "tetra": "Tetrahedron",
    "tetra10": "Tetrahedron_10",
}


def read(path: Path) -> StoredMesh:
    return top_cells(path, load(path, "xdmf"))


def write(path: Path, mesh: Mesh) -> None:
    """Write `path`, and beside it the .h5 file of the same name, where dolfinx looks for it."""
    companion = path.with_suffix(".h5")
    _check_replaceable(companion)
    kind, cells = in_vtk_order(mesh.cells)
    root = ElementTree.Element("Xdmf", Version="3.0")
    grid = ElementTree.SubElement(
        ElementTree.SubElement(root, "Domain"), "Grid", Name="mesh", GridType="Uniform"
    )
    with replacing(path) as draft, replacing(companion) as arrays, h5py.File(arrays, "w") as file:

        def add(tag: str, values: NDArray[Any], **attributes: str) -> None:
            stored = file.create_dataset(f"Mesh/mesh/{tag.lower()}", data=values)
            item = ElementTree.SubElement(
                ElementTree.SubElement(grid, tag, attributes),
                "DataItem",
                Dimensions=" ".join(map(str, values.shape)),
                DataType="Float" if values.dtype.kind == "f" else "Int",
                Precision=str(values.dtype.itemsize),
                Format="HDF",
            )
            item.text = f"{companion.name}:{stored.name}"

        count, nodes = map(str, cells.shape)
        sizes = {"NumberOfElements": count, "NodesPerElement": nodes}
        add("Topology", cells.astype("i8"), TopologyType=_TOPOLOGIES[kind], **sizes)
        add("Geometry", mesh.points, GeometryType="XYZ"[: mesh.dim])
        add("Attribute", mesh.phases.astype("i4"), Name="phase", Center="Cell")
        ElementTree.indent(root)
        ElementTree.ElementTree(root).write(draft, xml_declaration=True, encoding="utf-8")


def _check_replaceable(companion: Path) -> None:
    """The user named only the .xdmf file, so an image that shares its name must not be lost."""
    if ":" in companion.name:
        raise InputError(f"XDMF cannot refer to {companion.name}: use a name without a colon")
    if not companion.exists():
        return
    if h5py.is_hdf5(companion):
        with h5py.File(companion, "r") as file:
            if list(file) == ["Mesh"]:
                return
    raise InputError(f"the mesh's arrays would replace {companion}: use another name")
