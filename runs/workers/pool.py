"""Running all the tasks of a job, and how many workers to keep for it."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from ...core import checks
from ...core.errors import InputError
from ...core.memory import available_memory
from ...core.parallel import thread_count
from . import dispatch
from .job import Job, Schedule
from .ranks import RankGroup
from .worker_process import Worker, find_launcher


def run_job[Task, Result](
    group: RankGroup,
    job: Job[Task, Result],
    worker_ranks: Sequence[int],
    local_workers: int,
    schedule: Schedule[Task, Result],
) -> None:
    """Every rank calls this. Rank 0 keeps `local_workers`, and alone uses the `schedule`."""
    comm = group.comm

    def hand_out() -> None:
        workers = [Worker(job) for _ in range(local_workers)]
        try:
            with ExitStack() as stack:
                for worker in workers:
                    stack.callback(worker.stop)
                if comm is not None:
                    stack.callback(dispatch.stop_other_ranks, comm, schedule.record)
                dispatch.dispatch_tasks(
                    comm, workers, worker_ranks[1:], schedule, group.raise_if_interrupted
                )
        except KeyboardInterrupt:
            schedule.interrupted()
            raise

    if comm is not None and group.rank > 0:
        dispatch.serve_tasks(comm, Worker(job), group.raise_if_interrupted)
    group.on_root(hand_out)


def worker_count(
    group: RankGroup, asked: int | None, peak_bytes: Callable[[], float], ranks_per_task: int = 1
) -> int:
    """How many workers rank 0 keeps: one under mpirun, and else all that cores and memory allow."""
    if ranks_per_task > 1:
        find_launcher()
    if asked is not None and group.size > 1:
        raise InputError("under mpirun each rank is a worker: drop workers, and set mpirun's -n")
    if asked is not None:
        return checks.whole("workers", asked)
    if group.size > 1 or {"PMI_SIZE", "OMPI_COMM_WORLD_SIZE"} & os.environ.keys():
        return 1
    return max(int(min(thread_count() // ranks_per_task, available_memory() // peak_bytes())), 1)
