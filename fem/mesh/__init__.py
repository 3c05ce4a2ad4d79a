"""Conduction on meshes of triangles and tetrahedra, with dolfinx and PETSc."""

from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ...meshing.mesh import Mesh
from ..results import Boundary, Conductivities, Solution, Sweep
from .startup import start_petsc

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def solve_mesh(
    mesh: Mesh,
    sigma: Conductivities,
    *,
    bc: Boundary = "periodic",
    rtol: float | None = None,
    bracket: bool = True,
    fields: bool = False,
    degree: int | None = None,
    max_cells: int | None = None,
    comm: "Intracomm",
) -> Solution:
    """The bracketed tensor on `mesh`, refined to `rtol` or to `max_cells`.

    Every rank passes the same whole mesh and gets the same result.
    """
    start_petsc(comm)
    from .settings import Settings
    from .solution import solve

    settings = Settings.of(mesh, bc, rtol, bracket, degree, max_cells, comm)
    with threadpool_limits(1):
        return solve(mesh, sigma, settings, fields)


def sweep_mesh(
    mesh: Mesh,
    contrast: NDArray[Any],
    *,
    bracket: bool = True,
    degree: int | None = None,
    rtol: float | None = None,
    comm: "Intracomm",
) -> Sweep:
    """σe/σ₁ at each `contrast`, all on one mesh, which is refined only if `rtol` is given."""
    start_petsc(comm)
    from .settings import Settings
    from .sweep import sweep

    settings = Settings.of(mesh, "periodic", rtol or float("inf"), bracket, degree, None, comm)
    with threadpool_limits(1):
        return sweep(mesh, contrast, settings)
