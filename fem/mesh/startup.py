"""What must come before the first import of dolfinx, or before a large allocation."""

import platform
import sys
from typing import TYPE_CHECKING

from ...core.collective import on_each
from ...core.memory import require_memory

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def start_petsc(comm: "Intracomm") -> None:
    """Left to itself, PETSc would wait for every rank of the job, also those outside `comm`, and
    would turn Python's signals into aborts."""
    if "petsc4py.PETSc" in sys.modules:
        return
    from mpi4py import MPI

    import petsc4py

    everyone = comm.size == MPI.COMM_WORLD.size
    options = ["zetafem", "-no_signal_handler", "-options_left", "0"]
    petsc4py.init(options, comm=MPI.COMM_WORLD if everyone else MPI.COMM_SELF)


def require_shared_memory(job: str, shared: float, whole: float, comm: "Intracomm") -> None:
    """Refuse a `job` that some machine cannot hold: `shared` bytes are spread over the ranks, and
    each rank needs `whole` bytes besides."""
    neighbours = comm.allgather(platform.node()).count(platform.node())
    on_each(comm, lambda: require_memory(job, neighbours * (shared / comm.size + whole)))
