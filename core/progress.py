"""How a long computation says what it is doing: through the standard logger named "zetafem".

Nothing is shown unless the program asks for that logger's INFO records, as the command line does.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LOGGER = logging.getLogger("zetafem")

_PART = ContextVar("part", default="")


def report(text: str) -> None:
    """Name the stage that the work has reached. A display may skip some of these."""
    LOGGER.info(_PART.get() + text)


@contextmanager
def reporting_on(part: str) -> Iterator[None]:
    """Inside, each report opens with this part of a larger job, such as "sub-volume 3 of 8"."""
    token = _PART.set(f"{_PART.get()}{part}: ")
    try:
        yield
    finally:
        _PART.reset(token)


def announce(text: str) -> None:
    """Explain a wait that is about to begin, such as compiling. A display shows it at once."""
    LOGGER.info(text, extra={"is_urgent": True})
