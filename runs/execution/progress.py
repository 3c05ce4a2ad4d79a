"""Progress on standard error: one line that is rewritten, or in a log a line now and then."""

import sys
import time

from ..store.records import Record
from .task_queue import TaskQueue

_LOG_SECONDS = 10.0
_TERMINAL_SECONDS = 0.2


class Progress:
    def __init__(self, queue: TaskQueue, is_shown: bool) -> None:
        self._queue, self._is_shown = queue, is_shown
        self._is_terminal = sys.stderr.isatty()
        self._start = self._last = time.monotonic()
        self._initial_seconds_left = queue.seconds_left

    def say(self, text: str) -> None:
        if self._is_shown:
            print(f"\r\x1b[K{text}" if self._is_terminal else text, file=sys.stderr, flush=True)

    def update(self, record: Record, label: str) -> None:
        if record.failure is not None:
            self.say(f"failed: {describe(record, label)}: {record.failure.message}")
        now = time.monotonic()
        # A log gets sparser as the job goes on.
        pause = max(_LOG_SECONDS, (now - self._start) / 20)
        if self._queue.done == self._queue.total:
            self.say(self._line(now))
        elif now - self._last > (_TERMINAL_SECONDS if self._is_terminal else pause):
            self._last = now
            if self._is_terminal and self._is_shown:
                print(f"\r\x1b[K{self._line(now)}", end="", file=sys.stderr, flush=True)
            else:
                self.say(self._line(now))

    def _line(self, now: float) -> str:
        queue, elapsed = self._queue, now - self._start
        line = f"{queue.done}/{queue.total} tasks in {duration(elapsed)}"
        spent = self._initial_seconds_left - queue.seconds_left
        if queue.done == queue.total or spent <= 0:
            return line
        return f"{line}, about {duration(elapsed * queue.seconds_left / spent)} to go"


def describe(record: Record, label: str) -> str:
    if record.phi is None:
        return f"{label}, thresholds"
    return f"{label}, phi {record.phi:g}, sample {record.sample}"


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
