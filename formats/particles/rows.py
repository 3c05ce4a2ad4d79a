"""Which rows of a table are particles: not a spreadsheet's totals, and only one frame's."""

import re
from collections.abc import Iterable

import numpy as np

from ...core.errors import InputError
from ..choices import choose_index
from ..tables import Table

_MAX_TOTALS = 8
_SUMMARY = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|summe|somme|suma|gesamt|mean|average|avg|median|sd|std|stdev"
    r"|min|max|minimum|maximum|count)\s*[:.]?"
)


def without_totals(table: Table) -> tuple[Table, tuple[str, ...]]:
    """Leave out the last rows if they are labelled Total, Mean and so on, or add up the others."""
    count, least = len(table.lines), max(len(table.lines) - _MAX_TOTALS - 1, 0)
    while count > least and any(_SUMMARY.fullmatch(c[count - 1]) for c in table.columns.values()):
        count -= 1
    # A word that many rows hold is data, such as a column that says how a radius was measured.
    count = count if count > least else len(table.lines)
    if count == len(table.lines) and not _ends_with_sums(table):
        return table, ()
    count = min(count, len(table.lines) - 1)
    lines = table.lines[count:]
    where = f"line {lines[0]}" if len(lines) == 1 else f"lines {lines[0]} to {lines[-1]}"
    return table.rows(range(count)), (f"the totals in {where} were left out",)


def chosen_frame(
    table: Table, frame: int | None, names: Iterable[str], *, is_required: bool
) -> tuple[Table, tuple[str, ...]]:
    """The rows of one frame, if a column with one of the `names` numbers several."""
    name = table.first_of(names)
    if name is None:
        if frame is not None:
            raise InputError(
                f"the option frame does not apply to {table.path}, which has no frames"
            )
        return table, ()
    frames = list(dict.fromkeys(table.columns[name])) or [""]
    if frame is None and not is_required:
        note = f"the rows of {len(frames)} values of {name} were read together; --frame reads one"
        return table, (note,) * (len(frames) > 1)
    wanted = frames[choose_index(table.path, "frame", len(frames), frame)]
    return table.rows([i for i, text in enumerate(table.columns[name]) if text == wanted]), ()


def _ends_with_sums(table: Table) -> bool:
    names = [name for name in ("x", "y", "z", "radius", "diameter", "a") if name in table.columns]
    if len(table.lines) < 4 or len(names) < 3:
        return False
    columns = (table.numbers([name])[:, 0] for name in names)
    try:
        return all(np.isclose(x[:-1].sum(), x[-1], rtol=1e-3, atol=0) for x in columns)
    except InputError:  # reported when the columns are read
        return False
