"""Showing on standard error what a long command is doing. A short one stays silent."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.parallel import launched_rank
from ..core.progress import LOGGER

_SILENT_SECONDS = 5.0
_TERMINAL_SECONDS, _LOG_SECONDS = 0.2, 10.0  # between two lines
_ERASE_LINE = "\r\x1b[K"


class ProgressDisplay(logging.Handler):
    """One line that is rewritten on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        super().__init__()
        self._start = time.monotonic()
        self._next_line = self._start + _SILENT_SECONDS
        self._has_open_line = False

    def emit(self, record: logging.LogRecord) -> None:
        now = time.monotonic()
        if getattr(record, "is_urgent", False):
            self.erase()
            print(record.getMessage(), file=sys.stderr, flush=True)
        elif now >= self._next_line:
            elapsed, is_terminal = now - self._start, sys.stderr.isatty()
            line = f"{elapsed:.0f} s: {record.getMessage()}"
            self.erase()
            print(line, end="" if is_terminal else "\n", file=sys.stderr, flush=True)
            self._has_open_line = is_terminal
            pause = _TERMINAL_SECONDS if is_terminal else max(_LOG_SECONDS, elapsed / 20)
            self._next_line = now + pause

    def erase(self) -> None:
        if self._has_open_line:
            print(_ERASE_LINE, end="", file=sys.stderr, flush=True)
            self._has_open_line = False


@contextmanager
def showing_progress() -> Iterator[None]:
    display, level = ProgressDisplay(), LOGGER.level
    if launched_rank() == 0:
        LOGGER.addHandler(display)
        LOGGER.setLevel(logging.INFO)
    try:
        yield
    finally:
        display.erase()
        LOGGER.removeHandler(display)
        LOGGER.setLevel(level)


def erase_progress() -> None:
    """Make room for other output."""
    for handler in LOGGER.handlers:
        if isinstance(handler, ProgressDisplay):
            handler.erase()
