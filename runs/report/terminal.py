"""The results as plain text."""

from ..analysis.results import StudyTables
from . import wording

_MOST_ROWS = 40  # for one model; past that, summary.csv is the better place to look


def summary_text(results: StudyTables) -> str:
    blocks = []
    for label in dict.fromkeys(row["model"] for row in results.summary):
        rows = [row for row in results.summary if row["model"] == label]
        lines = _narrowed(label, wording.summary_table(rows))[: 1 + (len(rows) <= _MOST_ROWS)]
        lines.append(f"error of (3): {wording.tally(rows, 'clustered')}")
        lines.append(f"error of (1): {wording.tally(rows, 'dispersion')}")
        blocks.append("\n".join(lines))
    if results.thresholds:
        blocks.append(f"thresholds\n{aligned(wording.threshold_table(results.thresholds))}")
    if 0 < len(results.box_size) <= _MOST_ROWS:
        blocks.append(f"box size\n{aligned(wording.box_size_table(results.box_size))}")
    blocks.append("\n".join(wording.cautions(results)))
    return "\n\n".join(filter(None, blocks)) or "no results"


def _narrowed(label: str, table: wording.Table) -> list[str]:
    """A heading and the table, less the columns that the heading can give and one that can wait."""
    columns = {column[0]: column for column in zip(*table, strict=True)}
    del columns["sigma at phi"]
    for name in ("contrast", "n"):
        if len(set(columns[name][1:])) == 1:
            label += f", {name} = {columns.pop(name)[1]}"
    return [label, aligned([list(row) for row in zip(*columns.values(), strict=True)])]


def aligned(table: wording.Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
