"""Writing files so that a reader, or a run after a crash, sees all of one or none of it."""

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..formats.atomic import replacing
from ..generators.errors import ComputationError, InputError

type Row = dict[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_whole(path: Path, content: str | bytes) -> None:
    """Write beside `path`, flush to the disk, then rename."""
    try:
        with replacing(path) as draft, draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
    except (OSError, InputError) as error:
        cause = f"cannot write {path}: {error.strerror}" if isinstance(error, OSError) else error
        raise ComputationError(f"{cause}. What was saved is kept: run again to resume") from None


def write_table(path: Path, columns: Sequence[str], rows: Sequence[Row]) -> None:
    """A CSV file, in which what was not computed is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    write_whole(path, text.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"  # or a spreadsheet would run it
    return value
