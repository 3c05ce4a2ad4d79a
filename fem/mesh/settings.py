"""The checked options of a solve on a mesh, and their defaults."""

from dataclasses import dataclass
from typing import Self

from mpi4py import MPI

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ...meshing.mesh import Mesh
from ...meshing.quality import scaled_jacobians
from ..results import Boundary
from .elements import flux_element
from .startup import require_shared_memory

_DEFAULT_RTOL = {2: 1e-3, 3: 2e-2}
_CUBIC_BELOW = 2e-4  # in 2D, a bracket narrower than this is cheaper at degree 3
_MAX_DEGREE = 4

# Time and memory follow the number of entries in the flux element's cell matrices.
_BUDGET_OF_ENTRIES = {2: 3e7, 3: 6e7}
_BYTES_PER_ENTRY = {2: 150, 3: 70}


@dataclass(frozen=True)
class Settings:
    periodic: bool
    bracket: bool
    rtol: float  # inf for no refinement
    degree: int
    max_cells: int
    comm: MPI.Intracomm

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        bc: Boundary,
        rtol: float | None,
        bracket: bool,
        degree: int | None,
        max_cells: int | None,
        comm: MPI.Intracomm,
    ) -> Self:
        _check_mesh(mesh, bc)
        rtol = (rtol or _DEFAULT_RTOL[mesh.dim]) if bracket else np.inf
        degree = checks.whole("degree", degree or 2 + (mesh.dim == 2 and rtol < _CUBIC_BELOW), 2)
        if degree > _MAX_DEGREE:
            raise InputError(f"degree must be at most {_MAX_DEGREE}, not {degree}")
        if max_cells is None:
            affordable = int(_BUDGET_OF_ENTRIES[mesh.dim]) // _entries(mesh.dim, degree)
            max_cells = max(affordable, 3 * len(mesh.cells))
        return cls(
            bc == "periodic", bracket, rtol, degree, checks.whole("max_cells", max_cells), comm
        )

    def require_shared_memory(self, mesh: Mesh) -> None:
        count = len(mesh.cells)
        shared = count * _entries(mesh.dim, self.degree) * _BYTES_PER_ENTRY[mesh.dim]
        require_shared_memory(
            f"a solve on {count:,} cells", shared, count * 300 * mesh.dim, self.comm
        )


def _check_mesh(mesh: Mesh, bc: Boundary) -> None:
    if bc == "periodic" and mesh.twins is None:
        raise InputError(
            "the mesh is not periodic: its opposite faces do not match. "
            "Solve it between plates (--bc plates)"
        )
    if bad := np.count_nonzero(~(scaled_jacobians(mesh) > 0)):
        raise InputError(f"{bad} cells of the mesh are inverted or flat")


def _entries(dim: int, degree: int) -> int:
    return flux_element(dim, degree).size ** 2
