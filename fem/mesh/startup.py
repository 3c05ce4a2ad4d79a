"""Starting PETSc, which must come before the first import of dolfinx."""

import sys
from typing import TYPE_CHECKING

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
