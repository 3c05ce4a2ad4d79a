"""Ranks and threads. MPI loads only when it is needed, since it slows the start of a process."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import psutil

from .collective import on_root
from .errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SIZE_VARIABLES = (
    "PMI_SIZE",
    "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "SLURM_PROCID")


def launched_ranks() -> int:
    """How many copies of this program the launcher says it started."""
    return _first_set(_SIZE_VARIABLES, default=1)


def launched_rank() -> int:
    """Which of them this one is."""
    return _first_set(_RANK_VARIABLES, default=0) if launched_ranks() > 1 else 0


def world() -> "Intracomm":
    """All ranks, after a check that the launcher and the MPI library know each other."""
    launched = launched_ranks()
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
    if asked := _first_set(("OMP_NUM_THREADS",), default=0):
        return asked
    if launched_ranks() > 1:
        return 1
    process = psutil.Process()
    cores = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1
    try:  # a container may see more cores than its quota lets it use
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):
        return cores
    return max(min(cores, quota // period), 1)


def once[T](work: Callable[[], T], comm: "Intracomm | None" = None) -> T:
    """`on_root`, over all ranks by default, without loading MPI for a lone process."""
    if comm is None and launched_ranks() == 1:
        return work()
    return on_root(world() if comm is None else comm, work)


def _first_set(variables: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(name, "") for name in variables)
    return next((int(value) for value in values if value.isdigit()), default)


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
