"""The results as plain text."""

from ..results import Results
from . import wording

_MOST_ROWS = 40  # for one model; past that, summary.csv is the better place to look


def summary_text(results: Results) -> str:
    blocks = []
    for label in dict.fromkeys(row["model"] for row in results.summary):
        rows = [row for row in results.summary if row["model"] == label]
        lines = [label]
        if len(rows) <= _MOST_ROWS:
            lines.append(aligned(wording.summary_table(rows)))
        lines.append(f"error of (3): {wording.tally(rows, 'clustered')}")
        lines.append(f"error of (1): {wording.tally(rows, 'dispersion')}")
        blocks.append("\n".join(lines))
    if results.thresholds:
        blocks.append(f"thresholds\n{aligned(wording.threshold_table(results.thresholds))}")
    if 0 < len(results.box_size) <= _MOST_ROWS:
        blocks.append(f"box size\n{aligned(wording.box_size_table(results.box_size))}")
    blocks.append("\n".join(wording.cautions(results)))
    return "\n\n".join(filter(None, blocks)) or "no results"


def aligned(table: wording.Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
