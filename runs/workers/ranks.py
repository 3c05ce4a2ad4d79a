"""The processes of a run, which may be one alone, and what they do together."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from ...core.collective import on_root
from ...core.parallel import launched_ranks, world
from .dispatch import sleeping_barrier
from .nodes import Place, host_list, solve_groups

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

    def assign_workers(self, ranks_per_solve: int) -> tuple[list[int], tuple[str, ...]]:
        """The ranks that keep a worker and, if this rank's worker spans nodes, its hosts.

        A worker takes over the cores of all the ranks in its group.
        """
        if self.comm is None:
            return [0], ()
        places = _places(self.comm)
        groups = solve_groups(places, ranks_per_solve)
        own = next(([places[rank] for rank in each] for each in groups if each[0] == self.rank), [])
        if len(own) > 1:
            cores = (place.cores for place in own if place.node == own[0].node)
            with suppress(AttributeError, OSError):
                os.sched_setaffinity(0, frozenset().union(*cores))
        return [each[0] for each in groups], host_list(own)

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


def _places(comm: "Intracomm") -> list[Place]:
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED, key=comm.rank)
    first = node.bcast(comm.rank)
    node.Free()
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else ()
    return comm.allgather(Place(first, MPI.Get_processor_name(), frozenset(cores)))
