"""Tables of short texts, laid out for a terminal or for a notebook."""

from collections.abc import Sequence
from html import escape

type TextTable = Sequence[Sequence[str]]  # rows, each of which opens with its name


def as_plain_text(tables: Sequence[TextTable]) -> str:
    """The tables one below another. The last cell of a row does not widen its column."""
    rows = [row for table in tables for row in table]
    name_width = max((len(row[0]) for row in rows), default=0)
    return "\n\n".join(_lines(table, name_width) for table in tables if table)


def as_html(tables: Sequence[TextTable], notes: Sequence[str] = ()) -> str:
    def row_html(row: Sequence[str]) -> str:
        name, *cells = map(escape, row)
        values = "".join(f'<td style="text-align:left">{cell}</td>' for cell in cells)
        return f'<tr><th style="text-align:left">{name}</th>{values}</tr>'

    parts = [f"<table>{''.join(map(row_html, table))}</table>" for table in tables if table]
    return "".join([*parts, *(f"<p>Note: {escape(note)}</p>" for note in notes)])


def _lines(table: TextTable, name_width: int) -> str:
    widths = [name_width] + [
        max((len(row[column]) for row in table if column < len(row) - 1), default=0)
        for column in range(1, max(map(len, table)))
    ]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=False)).rstrip()
        for row in table
    )
