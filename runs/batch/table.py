"""The CSV table of a batch, which is also all that a rerun needs in order to resume."""

import csv
import io
import os
import time
from pathlib import Path
from typing import Any

from ...core.atomic import write_whole
from ...core.errors import InputError
from ...formats.csv_output import Row, csv_text, original_text
from ...formats.text import read_text
from .rows import COLUMNS, FORMAT, NUMBER_COLUMNS, FileTask

_SHARE_OF_TIME = 0.02  # that rewriting a long table may take


class ResultTable:
    """Keeps the rows of other files, and any columns that the user has added."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._columns, rows = _read(path) if path.exists() else ([], [])
        self._columns += [name for name in COLUMNS if name not in self._columns]
        self._rows = rows
        self._position = {_key(row["file"]): k for k, row in enumerate(rows) if row["file"]}
        self._next_write = 0.0

    def row_of(self, task: FileTask) -> Row:
        position = self._position.get(_key(task.name))
        return dict.fromkeys(self._columns) | ({} if position is None else self._rows[position])

    def needs(self, task: FileTask) -> bool:
        """Whether the file has no result yet, or has changed since. A deleted one keeps its row."""
        row = self.row_of(task)
        if row["sigma_eff"] is None:
            return True
        if row["settings"] != task.settings:
            raise InputError(
                f"{self.path} has a result for {task.name} with other settings "
                f"({row['settings']}): give another table, or delete that row"
            )
        return task.stamp not in ("", row["file_stamp"])

    def put(self, task: FileTask, cells: Row) -> None:
        row = self.row_of(task) | cells
        position = self._position.setdefault(_key(task.name), len(self._rows))
        self._rows[position : position + 1] = [row]

    def write_if_due(self) -> None:
        if time.monotonic() >= self._next_write:
            self.write()

    def write(self) -> None:
        start = time.monotonic()
        rows = [dict.fromkeys(self._columns) | row for row in self._rows]
        write_whole(self.path, csv_text(self._columns, rows))
        self._next_write = start + (time.monotonic() - start) / _SHARE_OF_TIME


def _key(name: str) -> str:
    return os.path.normpath(Path(name).absolute())


def _read(path: Path) -> tuple[list[str], list[Row]]:
    """A spreadsheet may have saved the table with another encoding, separator or decimal mark."""
    text = read_text(path)
    if not text.strip():
        return [], []
    separator = max(",;\t", key=text.partition("\n")[0].count)
    header, *lines = csv.reader(io.StringIO(text), delimiter=separator)
    columns = [name.lower() if name.lower() in COLUMNS else name for name in header]
    if not {"file", "sigma_eff", "settings", "file_stamp", "format"} <= set(columns):
        raise InputError(f"{path} exists and is not a table of zetafem's: give another name")
    if len(set(columns)) < len(columns) or any(len(line) > len(columns) for line in lines):
        raise InputError(f"{path} cannot be kept whole: give each of its columns a name of its own")
    rows = [
        dict.fromkeys(columns)
        | {name: _value(path, name, cell) for name, cell in zip(columns, line, strict=False)}
        for line in lines
        if any(line)
    ]
    if any((row["format"] or FORMAT) > FORMAT for row in rows):
        raise InputError(f"{path} was written by a later zetafem: upgrade, or give another table")
    return columns, rows


def _value(path: Path, column: str, cell: str) -> Any:
    is_number = column in NUMBER_COLUMNS or column == "format"
    if not cell or not (is_number or (column not in COLUMNS and cell.startswith("-"))):
        return original_text(cell) or None
    try:
        number = float(cell.replace(",", "."))
        return int(number) if column == "format" else number
    except ValueError:
        if is_number:
            raise InputError(f"{path}: '{cell}' in the column {column} is not a number") from None
        return cell
