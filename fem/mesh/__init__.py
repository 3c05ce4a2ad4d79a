"""Solves on meshes of triangles and tetrahedra, with dolfinx and PETSc.

Rank 0 passes the whole mesh, the other ranks pass None, and every rank gets the result.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from ...generators.structures.voxels import Voxels
from ...meshing.mesh import Mesh
from ..elastic_results import ElasticSolution
from ..physics.moduli import Materials
from ..results import Boundary, Conductivities, Solution, Sweep, with_notes
from .startup import start_petsc

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from .exchange import TaggedMesh


def solve_mesh(
    mesh: Mesh | None,
    sigma: Conductivities,
    *,
    bc: Boundary = "periodic",
    rtol: float | None = None,
    bracket: bool = True,
    fields: bool = False,
    degree: int | None = None,
    max_cells: int | None = None,
    axis: int | None = None,
    resistance: float = 0.0,
    petsc_options: Mapping[str, Any] | None = None,
    comm: "Intracomm",
) -> Solution:
    """The bracketed conductivity tensor, refined to `rtol` or to `max_cells`."""
    with _petsc_session(comm, petsc_options) as notes:
        from .conduction import solve

        accuracy = {"rtol": rtol, "bracket": bracket, "degree": degree, "max_cells": max_cells}
        return with_notes(solve(mesh, sigma, comm, bc, fields, axis, resistance, accuracy), notes())


def sweep_mesh(
    mesh: Mesh | None,
    contrast: NDArray[Any],
    *,
    bracket: bool = True,
    degree: int | None = None,
    rtol: float | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    comm: "Intracomm",
) -> Sweep:
    """σe/σ₁ at each `contrast`, all on one mesh, which is refined only if `rtol` is given."""
    with _petsc_session(comm, petsc_options) as notes:
        from .sweep import sweep

        return with_notes(sweep(mesh, contrast, comm, rtol, bracket, degree), notes())


def elastic_mesh(
    mesh: Mesh | None,
    materials: Materials,
    *,
    rtol: float | None = None,
    bracket: bool = True,
    fields: bool = False,
    degree: int | None = None,
    max_cells: int | None = None,
    petsc_options: Mapping[str, Any] | None = None,
    comm: "Intracomm",
) -> ElasticSolution:
    """The bracketed periodic stiffness, refined to `rtol` or to `max_cells`."""
    with _petsc_session(comm, petsc_options) as notes:
        from .elasticity import solve

        accuracy = {"rtol": rtol, "bracket": bracket, "degree": degree, "max_cells": max_cells}
        return with_notes(solve(mesh, materials, comm, fields, accuracy), notes())


def solve_hexahedra(
    voxels: Voxels,
    sigma: Conductivities,
    *,
    bc: Boundary = "periodic",
    petsc_options: Mapping[str, Any] | None = None,
    comm: "Intracomm",
) -> Solution:
    """The upper bound with one element to a voxel. Every rank passes the same whole image."""
    with _petsc_session(comm, petsc_options) as notes:
        from .hexahedra import solve

        return with_notes(solve(voxels, sigma, bc, comm), notes())


def to_dolfinx(mesh: Mesh | None, *, periodic: bool = True, comm: "Intracomm") -> "TaggedMesh":
    """The mesh partitioned over the ranks, with the tags of its cells and facets."""
    start_petsc(comm)
    from . import exchange

    return exchange.to_dolfinx(mesh, periodic, comm)


def from_dolfinx(mesh: Any, tags: Any) -> Mesh | None:
    """A dolfinx mesh with its cell tags, gathered on rank 0 of its communicator."""
    from . import exchange

    return exchange.from_dolfinx(mesh, tags)


@contextmanager
def _petsc_session(
    comm: "Intracomm", options: Mapping[str, Any] | None
) -> Iterator[Callable[[], tuple[str, ...]]]:
    """PETSc started, on one thread, with the user's `options`. Yields notes on unused ones."""
    start_petsc(comm)
    from .solver_options import users_options

    with threadpool_limits(1), users_options(options) as notes:
        yield notes
