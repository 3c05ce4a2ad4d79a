"""Ranks and threads. MPI loads only when it is needed, since it slows the start of a process."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from . import cgroups
from .collective import on_root
from .errors import InputError
from .launcher import first_set, forget_interactive_step
from .launcher import launched_rank as launched_rank
from .launcher import launched_ranks as launched_ranks

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def world() -> "Intracomm":
    """All ranks, after a check that the launcher and the MPI library know each other."""
    launched = launched_ranks()
    forget_interactive_step()
    if launched > 1 and "OMPI_COMM_WORLD_SIZE" in os.environ:
        _refuse_unless_open_mpi(launched)
    from mpi4py import MPI

    if launched > 1 and MPI.COMM_WORLD.size == 1:
        raise _foreign_launcher(launched)
    return MPI.COMM_WORLD


def is_root() -> bool:
    """Whether this is the process that prints and writes files."""
    return launched_ranks() == 1 or world().rank == 0


def thread_count() -> int:
    """Threads for one solve: OMP_NUM_THREADS if set, else one under MPI, else each usable core."""
    if asked := first_set("OMP_NUM_THREADS"):
        return asked
    if launched_ranks() > 1:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(int(min(cores or 1, cgroups.core_quota())), 1)


def once[T](work: Callable[[], T], comm: "Intracomm | None" = None) -> T:
    """`on_root`, over all ranks by default, without loading MPI for a lone process."""
    if comm is None and launched_ranks() == 1:
        return work()
    return on_root(world() if comm is None else comm, work)


def _refuse_unless_open_mpi(launched: int) -> None:
    """MPICH aborts inside MPI_Init under Open MPI's launcher, so ask the library before that."""
    import mpi4py

    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    from mpi4py import MPI

    if not MPI.Is_initialized():
        if "Open MPI" not in MPI.Get_library_version():
            raise _foreign_launcher(launched)
        MPI.Init_thread()


def _foreign_launcher(launched: int) -> InputError:
    return InputError(
        f"the launcher started {launched} unrelated copies: it belongs to another MPI than the one "
        "zetafem loads. Use the mpirun that is installed beside the zetafem command"
    )
