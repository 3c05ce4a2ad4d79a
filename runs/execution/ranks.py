"""The processes of a run, which may be one alone, and what they do together."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from ...core.collective import on_root
from ...core.errors import InputError
from ...core.parallel import launched_ranks, world
from .dispatch import sleeping_barrier

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class RankGroup:
    def __init__(self, comm: "Intracomm | None") -> None:
        self.comm = comm
        self.rank, self.size = (0, 1) if comm is None else (comm.rank, comm.size)
        self._is_interrupted = False

    def on_root[T](self, work: Callable[[], T]) -> T:
        """Rank 0's result or error, on every rank. The others sleep meanwhile."""
        comm = self.comm
        if comm is None:
            return work()
        return on_root(comm, work, wait=lambda: sleeping_barrier(comm))

    def worker_ranks(self, ranks_per_solve: int) -> list[int]:
        """The ranks that keep a worker. Each takes over the cores of those that follow it."""
        if self.comm is None:
            return [0]
        from mpi4py import MPI

        node = self.comm.Split_type(MPI.COMM_TYPE_SHARED, key=self.rank)
        local_rank, count, cores = node.rank, node.size, node.allgather(_cores())
        node.Free()
        if any(each % ranks_per_solve for each in self.comm.allgather(count)):
            raise InputError(
                f"ranks_per_solve = {ranks_per_solve} must divide the number of ranks on each node"
            )
        has_worker = local_rank % ranks_per_solve == 0
        if has_worker and ranks_per_solve > 1:
            with suppress(AttributeError, OSError):
                os.sched_setaffinity(
                    0, set().union(*cores[local_rank : local_rank + ranks_per_solve])
                )
        return [rank for rank, flag in enumerate(self.comm.allgather(has_worker)) if flag]

    def raise_if_interrupted(self) -> None:
        if self._is_interrupted:
            raise KeyboardInterrupt

    def interrupt(self, *_: object) -> None:
        """Note a signal for later, since a rank must not stop in the middle of an exchange."""
        self._is_interrupted = True
        if self.comm is None:
            self.raise_if_interrupted()


@contextmanager
def all_ranks() -> Iterator[RankGroup]:
    """All ranks. Inside, a scheduler's SIGTERM is taken like Ctrl-C."""
    with ExitStack() as stack:
        comm = world().Dup() if launched_ranks() > 1 else None
        if comm is not None:
            stack.callback(comm.Free)
        group = RankGroup(comm)
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                previous = signal.signal(number, group.interrupt)
                stack.callback(
                    signal.signal, number, signal.SIG_DFL if previous is None else previous
                )
        yield group


def _cores() -> set[int]:
    return os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set()
