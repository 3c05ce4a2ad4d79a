"""Handing tasks to workers, here and on other ranks.

A rank computes nothing itself: its worker does. So rank 0 is always free to hand out the next task
and to save a record, while its own worker is as busy as any. Every wait is a sleep between probes,
since a blocking MPI call would spin on the core that the worker needs.
"""

import select
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from ...core.collective import picklable
from ..spec.plan import Task
from ..store.records import Record
from .task_queue import TaskQueue
from .worker_process import Worker

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SHORTEST_NAP, _LONGEST_NAP = 0.001, 0.05


def lead(
    comm: "Intracomm | None",
    workers: Sequence[Worker],
    ranks: Sequence[int],
    queue: TaskQueue,
    keep: Callable[[Record], None],
    check: Callable[[], None],
) -> None:
    """On rank 0, until the queue is done. `ranks` are the others that have a worker."""
    idle, busy, napper = list(ranks), set[int](), _Napper()
    while len(queue) or busy or any(worker.task for worker in workers):
        for worker in workers:
            if worker.task is None and len(queue):
                worker.begin(queue.take())
        while comm and idle and len(queue):
            busy.add(rank := idle.pop(0))
            comm.send(queue.take(), rank)
        napper.nap(workers)
        for worker in workers:
            if record := worker.poll():
                keep(record)
                napper.wake()
        while comm and (mail := _receive(comm)):
            rank, message = mail
            if isinstance(message, BaseException):
                raise message
            keep(message)
            busy.remove(rank)
            idle.append(rank)
            napper.wake()
        check()


def follow(comm: "Intracomm", worker: Worker, check: Callable[[], None]) -> None:
    """On any other rank, until rank 0 dismisses it. An error here is sent there to be raised."""
    try:
        _work(comm, worker, check)
    except BaseException as error:
        comm.send(picklable(error), 0)
        while _await(comm)[1] is not None:
            pass
    finally:
        worker.stop()
    comm.send(None, 0)


def dismiss(comm: "Intracomm", keep: Callable[[Record], None]) -> None:
    """On rank 0: stop the other ranks, and take the records that were on their way."""
    requests = [comm.isend(None, rank) for rank in range(1, comm.size)]
    messages: list[Any] = []
    while messages.count(None) < len(requests):
        messages.append(_await(comm)[1])
    for request in requests:
        request.wait()
    for message in messages:
        if isinstance(message, Record):
            keep(message)


def rest_until_all_arrive(comm: "Intracomm") -> None:
    request, napper = comm.Ibarrier(), _Napper()
    while not request.Test():
        napper.nap()


def _work(comm: "Intracomm", worker: Worker, check: Callable[[], None]) -> None:
    napper = _Napper()
    while True:
        if record := worker.poll():
            comm.send(record, 0)
            napper.wake()
        if mail := _receive(comm):
            task: Task | None = mail[1]
            if task is None:
                return
            worker.begin(task)
        check()
        napper.nap([worker])


def _receive(comm: "Intracomm") -> tuple[int, Any] | None:
    from mpi4py import MPI

    status = MPI.Status()
    message = comm.improbe(status=status)
    return None if message is None else (status.Get_source(), message.recv())


def _await(comm: "Intracomm") -> tuple[int, Any]:
    napper = _Napper()
    while (mail := _receive(comm)) is None:
        napper.nap()
    return mail


class _Napper:
    """Sleeps for a hundredth of the time since the last event, which bounds the time lost."""

    def __init__(self) -> None:
        self.wake()

    def wake(self) -> None:
        self._last_event = time.monotonic()

    def nap(self, workers: Sequence[Worker] = ()) -> None:
        """A worker's output ends the nap early."""
        seconds = (time.monotonic() - self._last_event) / 100
        watcher = select.poll()
        for worker in workers:
            for descriptor in worker.streams:
                watcher.register(descriptor, select.POLLIN)
        watcher.poll(1000 * min(max(seconds, _SHORTEST_NAP), _LONGEST_NAP))
