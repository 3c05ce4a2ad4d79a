"""Handing tasks to workers, here and on other ranks.

A rank computes nothing itself: its worker does. So rank 0 is always free to hand out the next task
and to save an outcome, while its own worker is as busy as any. Every wait is a sleep between
probes, since a blocking MPI call would spin on the core that the worker needs.
"""

import select
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from ...core.collective import picklable
from .job import Outcome, Schedule
from .worker_process import Worker

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.001, 0.05


def dispatch_tasks(
    comm: "Intracomm | None",
    workers: Sequence[Worker[Any, Any]],
    ranks: Sequence[int],
    schedule: Schedule[Any, Any],
    raise_if_interrupted: Callable[[], None],
) -> None:
    """On rank 0: hand out every task of `schedule` to its own `workers` and to those of `ranks`."""
    idle, busy, backoff = list(ranks), set[int](), _Backoff()
    while len(schedule) or busy or any(worker.task is not None for worker in workers):
        for worker in workers:
            if worker.task is None and len(schedule):
                worker.begin(schedule.take())
        while comm and idle and len(schedule):
            busy.add(rank := idle.pop(0))
            comm.send(schedule.take(), rank)
        backoff.sleep(workers)
        for worker in workers:
            if outcome := worker.poll():
                schedule.record(outcome)
                backoff.reset()
        while comm and (received := _receive(comm)):
            rank, message = received
            if isinstance(message, BaseException):
                raise message
            schedule.record(message)
            busy.remove(rank)
            idle.append(rank)
            backoff.reset()
        raise_if_interrupted()


def serve_tasks(
    comm: "Intracomm", worker: Worker[Any, Any], raise_if_interrupted: Callable[[], None]
) -> None:
    """On any other rank: run the tasks that rank 0 sends. An error is sent back to be raised."""
    try:
        _run_received_tasks(comm, worker, raise_if_interrupted)
    except BaseException as error:
        comm.send(picklable(error), 0)
        while _wait_for_message(comm)[1] is not None:
            pass
    finally:
        worker.stop()
    comm.send(None, 0)


def stop_other_ranks(comm: "Intracomm", record: Callable[[Outcome[Any, Any]], None]) -> None:
    """On rank 0: stop the other ranks, and take the outcomes that were on their way."""
    requests = [comm.isend(None, rank) for rank in range(1, comm.size)]
    messages: list[Any] = []
    while messages.count(None) < len(requests):
        messages.append(_wait_for_message(comm)[1])
    for request in requests:
        request.wait()
    for message in messages:
        if isinstance(message, Outcome):
            record(message)


def sleeping_barrier(comm: "Intracomm") -> None:
    request, backoff = comm.Ibarrier(), _Backoff()
    while not request.Test():
        backoff.sleep()


def _run_received_tasks(
    comm: "Intracomm", worker: Worker[Any, Any], raise_if_interrupted: Callable[[], None]
) -> None:
    backoff = _Backoff()
    while True:
        if outcome := worker.poll():
            comm.send(outcome, 0)
            backoff.reset()
        if received := _receive(comm):
            task = received[1]
            if task is None:
                return
            worker.begin(task)
        raise_if_interrupted()
        backoff.sleep([worker])


def _receive(comm: "Intracomm") -> tuple[int, Any] | None:
    from mpi4py import MPI

    status = MPI.Status()
    message = comm.improbe(status=status)
    return None if message is None else (status.Get_source(), message.recv())


def _wait_for_message(comm: "Intracomm") -> tuple[int, Any]:
    backoff = _Backoff()
    while (received := _receive(comm)) is None:
        backoff.sleep()
    return received


class _Backoff:
    """Sleeps for a hundredth of the time since the last event, which bounds the time lost."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._last_event = time.monotonic()

    def sleep(self, workers: Sequence[Worker[Any, Any]] = ()) -> None:
        """A worker's output ends the sleep early."""
        seconds = (time.monotonic() - self._last_event) / 100
        poller = select.poll()
        for worker in workers:
            for descriptor in worker.streams:
                poller.register(descriptor, select.POLLIN)
        poller.poll(1000 * min(max(seconds, _SHORTEST_SLEEP), _LONGEST_SLEEP))
