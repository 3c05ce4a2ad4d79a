"""Phase, potential and flux, for ParaView."""

from pathlib import Path
from typing import Protocol

import numpy as np

from ..core.arrays import Floats, Ints
from ..core.atomic import replacing
from .images.vti_output import write_vti
from .meshes.files import write_cells


class FieldsLike(Protocol):
    """What `Solution.fields` holds. This layer may not import the solvers."""

    @property
    def box(self) -> Floats: ...
    @property
    def phase(self) -> Ints: ...
    @property
    def potential(self) -> Floats: ...
    @property
    def flux(self) -> Floats: ...
    @property
    def points(self) -> Floats | None: ...
    @property
    def cells(self) -> Ints | None: ...


def write_fields(path: Path, fields: FieldsLike) -> Path:
    """Write a .vtu or .xdmf file for a mesh or a .vti file for an image, and return its path.

    `potential_x` and `flux_x` are for the mean gradient along the first axis, and so on.
    """
    suffixes = (".vti",) if fields.cells is None else (".vtu", ".vtk", ".xdmf")
    if path.suffix.lower() not in suffixes:
        path = path.with_name(path.name + suffixes[0])
    d = len(fields.box)
    to_3d = [(0, 0)] * (fields.flux.ndim - 1) + [(0, 3 - d)]
    flux = {
        f"flux_{axis}": values
        for axis, values in zip("xyz", np.pad(fields.flux, to_3d), strict=False)
    }
    potential = {
        f"potential_{axis}": values for axis, values in zip("xyz", fields.potential, strict=False)
    }
    per_cell = {"phase": fields.phase} | flux
    with replacing(path) as draft:
        if fields.points is None or fields.cells is None:
            shape = fields.phase.shape
            write_vti(draft, shape, fields.box / shape, per_cell | potential)
        else:
            write_cells(draft, fields.points, fields.cells, per_cell, point_data=potential)
    return path
