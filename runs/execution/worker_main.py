"""The child process of a `Worker`: it reads a task on each line, and writes a record for it."""

import ctypes
import faulthandler
import os
import signal
import sys
import time
import traceback
from typing import BinaryIO, NoReturn

from ...core.errors import ComputationError, InputError
from ...core.parallel import launched_rank, once
from ..spec.plan import Task
from ..store.records import Failure, Record
from .compute import compute
from .worker_process import BEGUN, DONE

_PR_SET_PDEATHSIG = 1
_GRACE_SECONDS = 3.0


def serve() -> None:
    _die_with_parent()
    faulthandler.enable()
    tasks, answers = _detach_streams()
    while line := once(tasks.readline):
        _answer(answers, BEGUN)
        record = _compute_or_fail(Task.model_validate_json(line))
        if record.failure is not None and launched_rank() > 0:
            _abort_job(record.failure)
        _answer(answers, DONE + record.model_dump_json().encode())


def _compute_or_fail(task: Task) -> Record:
    start = time.perf_counter()
    try:
        return compute(task)
    except Exception as error:
        is_ours = isinstance(error, InputError | ComputationError)
        failure = Failure(
            kind="input" if isinstance(error, InputError) else "error",
            message=str(error) if is_ours else f"{type(error).__name__}: {error}",
            log=traceback.format_exc(),
        )
        return Record.of(task, time.perf_counter() - start, failure=failure)


def _die_with_parent() -> None:
    """Elsewhere than on Linux, an orphan ends after its task, when it finds its input closed."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _detach_streams() -> tuple[BinaryIO, BinaryIO]:
    """Keep both pipes from a user's print or input, and from the processes started later."""
    tasks, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return tasks, answers


def _answer(answers: BinaryIO, line: bytes) -> None:
    if launched_rank() == 0:
        answers.write(line + b"\n")
        answers.flush()


def _abort_job(failure: Failure) -> NoReturn:
    """Rank 0 reports a failure that it shares. If it has not soon, it is waiting for this rank."""
    time.sleep(_GRACE_SECONDS)
    print(failure.log, file=sys.stderr, flush=True)
    os._exit(1)


if __name__ == "__main__":
    serve()
