"""Gmsh's .msh files. The phases are the physical groups of the highest dimension.

meshio reads version 2, in which a cell is listed once for each of its groups. It misreads version
4.1 if groups overlap or the mesh is partitioned, so `msh41` reads that.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ..text import read_head
from . import msh41
from .groups import Group
from .msh_output import write as write
from .stored import StoredMesh
from .vtk import load, top_cells

_PHYSICAL, _ENTITY = "gmsh:physical", "gmsh:geometrical"


def read(path: Path, *, dataset: str | None = None) -> StoredMesh:
    header = re.search(r"(?i)\$MeshFormat\s+(\S+)\s+([01])\s", read_head(path))
    if not header:
        raise InputError(f"cannot read {path}: it is not a Gmsh mesh of version 2 or 4")
    if header[1] == "4.1":
        stored = msh41.read(path, is_binary=header[2] == "1")
        known = {group.name.lower() for group in stored.groups} | {_ENTITY, _PHYSICAL}
        wants_groups = stored.groups if dataset is None else dataset.lower() in known
        if not wants_groups and re.search(rb"\$ElementData\s", path.read_bytes()):
            data = top_cells(path, load(path, "gmsh"))
            stored = data if dataset is None or dataset in data.arrays else stored
    else:
        stored = _read_older(path)
    if dataset in (_PHYSICAL, _ENTITY):
        return stored
    arrays = {name: values for name, values in stored.arrays.items() if "gmsh:" not in name}
    if not stored.groups and not arrays:
        if np.ptp(stored.arrays.get(_ENTITY, 0)) == 0:
            return replace(stored, arrays={_PHYSICAL: np.zeros(len(stored.cells), int)})
        raise InputError(
            f"{path} has no physical groups; to take its entities as the phases, "
            f"give --dataset {_ENTITY}"
        )
    return replace(stored, arrays=arrays)


def _read_older(path: Path) -> StoredMesh:
    loaded = load(path, "gmsh")
    stored = top_cells(path, loaded)
    dim = max(block.dim for block in loaded.cells)
    names = {tag: name for name, (tag, own) in loaded.field_data.items() if own == dim}
    _, first, place = np.unique(stored.cells, axis=0, return_index=True, return_inverse=True)
    kept, place = np.sort(first), np.argsort(np.argsort(first))[place.ravel()]
    tags = stored.arrays.get(_PHYSICAL, np.zeros(len(stored.cells), int))
    groups = [
        Group(tag, names.get(tag, ""), np.unique(place[tags == tag]))
        for tag in (np.unique(tags).tolist() if tags.any() else [])
    ]
    arrays = {name: values[kept] for name, values in stored.arrays.items()}
    return StoredMesh(stored.points, stored.cells[kept], groups, arrays)
