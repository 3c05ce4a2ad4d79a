"""gmsh, kept in a process of its own.

gmsh has one global state, stays broken after an error, and can crash or hang in C++. So its work
is sent to a worker that lives from one mesh to the next and is replaced after any failure. This
file is both ends of that pipe.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, cast

import psutil

from ..core.errors import ComputationError

# With these the worker would take itself for a rank of its parent's MPI job.
_LAUNCHER_VARIABLES = ("PMI_", "PMIX_", "HYDI_", "HYDRA_", "OMPI_", "MPI_", "MPIR_")
_POLL_SECONDS = 0.2
# A worker that uses no processor is given this many times its limit by the clock.
_WALL_TIME_FACTOR = 20


class _Worker:
    def __init__(self) -> None:
        kept = {k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHER_VARIABLES)}
        self.process = subprocess.Popen(
            # -P leaves the working directory, and the user's modules there, off the import path.
            [sys.executable, "-P", "-m", __name__, str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=kept | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        self.requests = cast(IO[bytes], self.process.stdin)
        self.replies = cast(IO[bytes], self.process.stdout)

    def ask(self, request: object, seconds: float) -> Any:
        answered, overdue = threading.Event(), threading.Event()
        threading.Thread(target=self._watch, args=(seconds, answered, overdue), daemon=True).start()
        try:
            _send(self.requests, request)
            error, result = pickle.load(self.replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            if overdue.is_set():
                raise ComputationError(f"gmsh did not finish within {seconds:g} s") from None
            raise ComputationError(f"gmsh crashed (exit code {self.process.wait()})") from None
        finally:
            answered.set()
        if error:
            raise ComputationError(f"gmsh failed: {error}")
        return result

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()
        self.replies.close()
        with suppress(OSError):
            self.requests.close()

    def _watch(self, seconds: float, answered: threading.Event, overdue: threading.Event) -> None:
        """Kill the worker after `seconds` of processor time, which other jobs do not use up."""
        with suppress(psutil.Error):
            usage = psutil.Process(self.process.pid)
            allowed = sum(usage.cpu_times()[:2]) + seconds
            # Counting polls, not reading the clock, forgives a job that was suspended.
            for _ in range(int(_WALL_TIME_FACTOR * seconds / _POLL_SECONDS)):
                if answered.wait(_POLL_SECONDS):
                    return
                if sum(usage.cpu_times()[:2]) > allowed:
                    break
            overdue.set()
            self.process.kill()


_workers: dict[int, _Worker] = {}  # by the id of the parent, so that a fork starts its own
_lock = threading.RLock()


def start() -> None:
    """Have a worker running. It loads gmsh while the caller prepares the geometry."""
    with _lock:
        worker = _workers.get(os.getpid())
        if worker is None or worker.process.poll() is not None:
            stop()
            _workers[os.getpid()] = _Worker()


@atexit.register
def stop() -> None:
    """End the worker and free its memory. The next call starts another."""
    if worker := _workers.pop(os.getpid(), None):
        worker.stop()


def call[T](function: Callable[..., T], *arguments: object, seconds: float) -> T:
    """`function(gmsh, *arguments)`, run in the worker on an empty model with default options.

    The worker imports the function by name, so it belongs in a module with light imports. An
    error, a crash, or more than `seconds` of processor time raises ComputationError.
    """
    with _lock:
        start()
        try:
            return _workers[os.getpid()].ask((function, arguments), seconds)
        except BaseException:
            stop()
            raise


def time_limit(cells: float) -> float:
    """Processor seconds after which a mesh of about so many `cells` counts as hung."""
    return 20 + 1e-3 * cells


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _serve(parent: int) -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # what gmsh prints must not enter the pipe
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    with suppress(ImportError, OSError):  # reported with the first request
        import gmsh  # noqa: F401
    with suppress(EOFError, BrokenPipeError):
        while True:
            _send(replies, _answer(*pickle.load(sys.stdin.buffer)))
    os._exit(0)


def _answer(function: Callable[..., object], arguments: tuple[object, ...]) -> tuple[str, object]:
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
        result = function(gmsh, *arguments)
        gmsh.finalize()
    except Exception as error:
        return str(error) or repr(error), None
    return "", result


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_POLL_SECONDS)
    os._exit(1)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
