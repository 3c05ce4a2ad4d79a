"""Saving a file of a study, with an error that says how to go on."""

from pathlib import Path

from ...core.atomic import write_whole
from ...core.errors import ComputationError, InputError


def save_file(path: Path, content: str | bytes) -> None:
    """Write `path` whole or not at all. A failure is no fault of the study's input."""
    try:
        write_whole(path, content)
    except (OSError, InputError) as error:
        cause = f"cannot write {path}: {error.strerror}" if isinstance(error, OSError) else error
        raise ComputationError(f"{cause}. What was saved is kept: run again to resume") from None
