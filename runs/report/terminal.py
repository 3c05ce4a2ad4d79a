"""The results as plain text."""

from ..analysis.results import StudyTables
from . import text_tables

_MOST_ROWS = 40  # for one model; past that, summary.csv is the better place to look


def summary_text(results: StudyTables) -> str:
    blocks = []
    for label in dict.fromkeys(row["model"] for row in results.summary):
        rows = [row for row in results.summary if row["model"] == label]
        lines = _heading_and_table(label, text_tables.summary_table(rows))[
            : 1 + (len(rows) <= _MOST_ROWS)
        ]
        lines.append(f"error of (3): {text_tables.verdict_counts(rows, 'clustered')}")
        lines.append(f"error of (1): {text_tables.verdict_counts(rows, 'dispersion')}")
        blocks.append("\n".join(lines))
    if results.thresholds:
        blocks.append(
            f"thresholds\n{align_columns(text_tables.threshold_table(results.thresholds))}"
        )
    if 0 < len(results.box_size) <= _MOST_ROWS:
        blocks.append(f"box size\n{align_columns(text_tables.box_size_table(results.box_size))}")
    blocks.append("\n".join(text_tables.warnings(results)))
    return "\n\n".join(filter(None, blocks)) or "no results"


def _heading_and_table(label: str, table: text_tables.Table) -> list[str]:
    """A heading and the table, less the columns that the heading can give and one that can wait."""
    columns = {column[0]: column for column in zip(*table, strict=True)}
    del columns["sigma at phi"]
    for name in ("contrast", "n"):
        if len(set(columns[name][1:])) == 1:
            label += f", {name} = {columns.pop(name)[1]}"
    return [label, align_columns([list(row) for row in zip(*columns.values(), strict=True)])]


def align_columns(table: text_tables.Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
