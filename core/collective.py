"""Work that the ranks of a communicator do together. An error on one rank is raised on all.

Nothing here imports MPI: the caller supplies the communicator, or None for a lone process.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from .errors import ComputationError, InputError


class Communicator(Protocol):
    """What is needed of an mpi4py communicator."""

    @property
    def rank(self) -> int: ...

    @property
    def size(self) -> int: ...

    def allgather(self, sendobj: Any) -> list[Any]: ...

    def bcast(self, obj: Any) -> Any: ...


def on_each[T](
    comm: Communicator | None, work: Callable[[], T], wait: Callable[[], None] = lambda: None
) -> T:
    """The result of `work`, which must not communicate. If it fails on one rank, all ranks raise.

    Each rank calls `wait` before they compare outcomes, which lets it sleep instead of spinning.
    """
    if comm is None or comm.size == 1:
        return work()
    try:
        result = work()
    except BaseException as error:
        wait()
        comm.allgather(picklable(error))
        raise picklable(error) from (None if picklable(error) is error else error)
    wait()
    for failure in comm.allgather(None):
        if failure is not None:
            raise failure
    return result


def on_root[T](
    comm: Communicator | None, work: Callable[[], T], wait: Callable[[], None] = lambda: None
) -> T:
    """Do `work` on rank 0 and give every rank its result, or its error."""
    if comm is None or comm.size == 1:
        return work()
    result: T = comm.bcast(on_each(comm, lambda: work() if comm.rank == 0 else None, wait))
    return result


def distribute[T](comm: Communicator | None, jobs: Sequence[Callable[[], T]]) -> list[T]:
    """Deal the `jobs` out among the ranks. Every rank gets all the results, in order."""
    if comm is None:
        return [job() for job in jobs]
    shares = comm.allgather(on_each(comm, lambda: [job() for job in jobs[comm.rank :: comm.size]]))
    return [shares[k % comm.size][k // comm.size] for k in range(len(jobs))]


def picklable(error: BaseException) -> BaseException:
    """`error` itself, or a `ComputationError` that names it if it might not survive pickling."""
    if type(error) in (InputError, ComputationError, KeyboardInterrupt):
        return error
    if isinstance(error, InputError):
        return InputError(str(error))
    return ComputationError(f"{type(error).__name__}: {error}")
