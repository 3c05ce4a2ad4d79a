"""What every mesh reader returns, and the step from there to a checked `Mesh`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...meshing.mesh import Mesh
from ..choices import choose_array
from ..text import damaged
from .groups import Group, phases_of_groups

# The types of cell under meshio's names, with the place of each of our nodes in VTK's order.
NODE_ORDER = {
    "triangle": [0, 1, 2],
    "triangle6": [0, 1, 2, 4, 5, 3],
    "tetra": [0, 1, 2, 3],
    "tetra10": [0, 1, 2, 3, 9, 8, 5, 7, 6, 4],
}


@dataclass(frozen=True, eq=False)
class StoredMesh:
    """A file's cells of the highest dimension, and all that might say which phase each is in."""

    points: Floats
    cells: Ints  # with their nodes in VTK's order
    groups: Sequence[Group] = ()
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # values on the cells
    notes: tuple[str, ...] = ()  # moot if the user gives the dataset


def check_cell_types(path: Path, kinds: set[str]) -> None:
    """Refuse the `kinds` of a file's cells unless they are one that can be solved."""
    if len(kinds) != 1 or not kinds <= NODE_ORDER.keys():
        raise InputError(
            f"{path} has cells of type {', '.join(sorted(kinds)) or 'none'}: "
            f"use one of {', '.join(NODE_ORDER)}"
        )


def positions(path: Path, what: str, numbers: Ints, wanted: Ints) -> Ints:
    """Where each of the `wanted` numbers stands among the file's `numbers` of its nodes."""
    order = np.argsort(numbers)
    if (np.diff(numbers[order]) == 0).any() or not len(numbers):
        raise damaged(path, f"its {what}s are not numbered once each")
    found = order[np.minimum(np.searchsorted(numbers, wanted, sorter=order), len(order) - 1)]
    for missing in wanted[numbers[found] != wanted][:1]:
        raise damaged(path, f"it has no {what} {missing}")
    return np.asarray(found)


def adopt_mesh(path: Path, stored: StoredMesh, *, dataset: str | None = None) -> Mesh:
    """The checked mesh, with the phases that `dataset` names or else those of the user's groups."""
    from ...meshing.adoption import adopt

    order = next(order for order in NODE_ORDER.values() if len(order) == stored.cells.shape[1])
    dim = 2 if len(order) in (3, 6) else 3
    used = stored.points[np.unique(stored.cells)]
    if (np.ptp(used[:, dim:], axis=0) > 1e-9 * np.ptp(used, axis=0).max()).any():
        raise InputError(f"the triangles of {path} do not lie in a plane of constant z")
    arrays = [name for name, values in stored.arrays.items() if (values % 1 == 0).all()]
    if stored.groups and dataset not in arrays:
        phases, names, notes = phases_of_groups(path, len(stored.cells), stored.groups, dataset)
    else:
        phases, names, notes = stored.arrays[choose_array(path, arrays, dataset)], {}, ()
    mesh = adopt(stored.points[:, :dim], stored.cells[:, order], phases.astype(int))
    return replace(mesh, names=names or None, notes=notes + stored.notes * (dataset is None))


def in_vtk_order(cells: Ints) -> tuple[str, Ints]:
    """meshio's name for the type of cells that are laid out as in `Mesh`, and those cells."""
    kind, order = next(item for item in NODE_ORDER.items() if len(item[1]) == cells.shape[1])
    return kind, cells[:, np.argsort(order)]
