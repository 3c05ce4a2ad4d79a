"""How a long computation says what it is doing: through the standard logger named "zetafem".

Nothing is shown unless the program asks for that logger's INFO records, as the command line does.
"""

import logging

LOGGER = logging.getLogger("zetafem")


def report(text: str) -> None:
    """Name the stage that the work has reached. A display may skip some of these."""
    LOGGER.info(text)


def announce(text: str) -> None:
    """Explain a wait that is about to begin, such as compiling. A display shows it at once."""
    LOGGER.info(text, extra={"is_urgent": True})
