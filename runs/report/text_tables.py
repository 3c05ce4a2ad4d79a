"""Tables and remarks as text, for the terminal and the page alike."""

import math
from collections import Counter
from collections.abc import Sequence

from ...formats.csv_output import Row
from ..analysis.results import StudyTables

type Table = list[list[str]]  # the first row is the header

_BLANK = "-"


def summary_table(rows: Sequence[Row]) -> Table:
    header = ["phi", "contrast", "n", "phi2", "zeta2", "sigma_eff", "bracket", "sigma at phi"]
    table = [[*header, "Beran bounds", "(3)", "error of (3)", "(1)", "error of (1)"]]
    for row in rows:
        cells = [f"{row['phi_target']:g}", f"{row['contrast']:g}", str(row["samples"])]
        if row["samples"]:
            cells += [number(row["phi2"], ".4f"), number(row["zeta2"], ".4f")]
            cells += [with_error(row["sigma_eff"], row["sigma_eff_se"]), _width(row)]
            cells += [with_error(row["sigma_at_target"], row["sigma_at_target_se"])]
            cells += [f"{row['beran_lower']:#.4g} to {row['beran_upper']:#.4g}"]
            for name in ("clustered", "dispersion"):
                cells += [f"{row[name]:#.4g}", _verdict(row, name)]
        table.append(cells + [_BLANK] * (len(table[0]) - len(cells)))
    return table


def threshold_table(rows: Sequence[Row]) -> Table:
    header = ["model", "phase", "predicted", "with exact zeta", "measured here", "published"]
    table = [[*header, "published prediction", "effective g"]]
    for row in rows:
        table.append(
            [
                *(row["model"], str(row["phase"])),
                with_error(row["predicted"], row["predicted_se"]),
                number(row["predicted_exact"], ".4f"),
                with_error(row["measured"], row["measured_error"]),
                *(row["published"] or _BLANK, row["published_prediction"] or _BLANK),
                with_error(row["g"], row["g_se"]),
            ]
        )
    return _without_blank_columns(table)


def range_table(rows: Sequence[Row]) -> Table:
    names = ("valid", "valid_exact", "published")
    body = [[r["model"], f"{r['contrast']:g}", *(r[n] or _BLANK for n in names)] for r in rows]
    header = ["model", "contrast", "with measured zeta", "with exact zeta", "published"]
    return _without_blank_columns([header, *body])


def box_size_table(rows: Sequence[Row]) -> Table:
    table = [
        ["model", "phi", "contrast", "sigma at phi", "infinite box", "bias (%)", "significant"]
    ]
    for row in rows:
        cells = [row["model"], f"{row['phi_target']:g}", f"{row['contrast']:g}"]
        names = ("sigma_at_target", "sigma_infinite", "bias")
        cells += [with_error(row[name], row[f"{name}_se"]) for name in names]
        table.append([*cells, "yes" if row["is_biased"] else "no"])
    return table


def verdict_counts(rows: Sequence[Row], name: str) -> str:
    """The verdicts on one theory, and the span of its errors."""
    judged = [row for row in rows if row["samples"]]
    counts = Counter(row[f"{name}_verdict"] for row in judged)
    errors = [row[f"{name}_error"] for row in judged]
    if not errors:
        return _BLANK
    return (
        f"{_percent(min(errors))} to {_percent(max(errors))}; agrees at {counts['agrees']}, "
        f"differs at {counts['differs']}, unresolved at {counts['unresolved']}"
    )


def warnings(results: StudyTables) -> list[str]:
    """All that a reader must know before trusting the means."""
    rows = [row for row in results.summary if row["samples"]]
    target = results.report_data.plan.target_error or math.inf
    scattered = [row for row in rows if row["sigma_at_target_se"]]
    counts = {
        "Tasks that failed, and are left out of the means": len(results.failures),
        "Tasks of the study that have not been run": results.missing,
        "Results outside their own Beran bounds": sum(row["outside_beran"] for row in rows),
        "Results with a wider bracket than was asked for": sum(row["unconverged"] for row in rows),
        "Points that have not reached the target error": sum(
            row["sigma_at_target_se"] > target * row["sigma_at_target"] for row in scattered
        ),
        "Points with one sample, so no standard error and no verdict": sum(
            row["phi2_se"] is None for row in rows
        ),
    }
    return [f"{text}: {count}" for text, count in counts.items() if count]


def number(value: float | None, form: str) -> str:
    return _BLANK if value is None else format(value, form)


def with_error(value: float | None, error: float | None) -> str:
    """To the second digit of the error."""
    if value is None or not error or not math.isfinite(value + error) or error < 1e-7 * abs(value):
        return number(value, ".6g")
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _width(row: Row) -> str:
    if row["lower"] is None:
        return _BLANK
    if row["lower"] >= row["upper"] * (1 - 1e-12):
        return "0"
    if not 0 < row["sigma_eff"] < math.inf or math.isinf(row["upper"]):
        return "open"
    percent = 100 * (row["upper"] - row["lower"]) / row["sigma_eff"]
    return f"{percent:.2g}%" if percent < 10 else f"{percent:.0f}%"


def _verdict(row: Row, name: str) -> str:
    return f"{_percent(row[f'{name}_error'])} {row[f'{name}_verdict']}"


def _percent(value: float) -> str:
    return f"{value:+z.2f}%" if abs(value) < 100 else f"{value:+.0f}%"


def _without_blank_columns(table: Table) -> Table:
    columns = [column for column in zip(*table, strict=True) if set(column[1:]) != {_BLANK}]
    return [list(row) for row in zip(*columns, strict=True)]
