"""What a pool is given to do, and what comes of each task."""

import base64
import math
import pickle
import socket
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Protocol


@dataclass(frozen=True)
class Job[Task, Result]:
    compute: Callable[[Task], Result]  # a function that the worker's process can import
    ranks: int = 1  # that share each task
    timeout: float = math.inf  # seconds, for each task
    hosts: tuple[str, ...] = ()  # the host of each of those ranks, if they span nodes


@dataclass(frozen=True)
class TaskFailure:
    kind: Literal["input", "error", "crash", "timeout"]
    message: str
    log: str


@dataclass(frozen=True)
class Outcome[Task, Result]:
    """It has either a `result` or a `failure`."""

    task: Task
    seconds: float
    result: Result | None = None
    failure: TaskFailure | None = None
    host: str = field(default_factory=socket.gethostname)


class Schedule[Task, Result](Protocol):
    """On rank 0, the source of the tasks and the keeper of their outcomes."""

    def __len__(self) -> int:
        """Tasks that wait to be handed out. Recording an outcome may add more."""

    def take(self) -> Task: ...

    def record(self, outcome: Outcome[Task, Result]) -> None: ...

    def interrupted(self) -> None:
        """Save what there is. It is called after the workers have stopped."""


def to_line(message: Any) -> bytes:
    """For the pipes between a worker and its own child process."""
    return base64.b64encode(pickle.dumps(message))


def from_line(line: bytes) -> Any:
    return pickle.loads(base64.b64decode(line))
