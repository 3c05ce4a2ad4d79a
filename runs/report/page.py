"""report.html: one file that needs nothing else, and runs no script."""

import base64
from collections import Counter
from collections.abc import Iterator
from html import escape
from pathlib import Path

from ..analysis.results import StudyTables
from ..execution.progress import duration
from ..spec.plan import Case
from . import text_tables
from .catalogue import CATALOGUE

_OPEN_ROWS = 30  # a longer table starts folded
_MOST_NOTES = 20

_INTRODUCTION = (
    "Simulated effective conductivity against two three-point formulas of Skolnick and Torquato "
    "(arXiv:2503.18715): approximation (3), for media in which both phases form large clusters, "
    "and approximation (1), for dispersions. An error is 100 (theory − simulation)/simulation. "
    "Its interval spans the solver's bracket and the 95% sampling interval. A formula agrees at a "
    "point if that interval lies within ±{agreement:g}%, and otherwise differs if the interval "
    "excludes zero; any other point is unresolved."
)


def page(results: StudyTables, figures: dict[str, bytes]) -> str:
    title = escape(results.report_data.plan.title)
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title>",
            f"<style>\n{Path(__file__).with_name('page.css').read_text()}</style>",
            f"<main>\n<h1>{title}</h1>",
            *_overview(results),
            *_failures(results),
            *(_figure(name, png, results) for name, png in figures.items()),
            *_details(results),
            *_provenance(results),
            "</main>\n</html>\n",
        ]
    )


def _overview(results: StudyTables) -> Iterator[str]:
    plan = results.report_data.plan
    yield f"<p>{escape(_INTRODUCTION.format(agreement=100 * plan.agreement))}</p>"
    for warning in text_tables.warnings(results):
        yield f'<p class="caution">{escape(warning)}</p>'
    table = [["model", "samples", "error of (3)", "error of (1)"]]
    for case in plan.cases:
        rows = [row for row in results.summary if row["model"] == case.label]
        count = sum(row["samples"] for row in rows) // len(plan.contrast)
        counts = (text_tables.verdict_counts(rows, name) for name in ("clustered", "dispersion"))
        table.append([case.label, str(count), *counts])
    yield _table(table, "wrapping")


def _failures(results: StudyTables) -> Iterator[str]:
    if results.failures:
        names = ("task", "kind", "message", "command")
        yield "<h2>Failures</h2>"
        body = [[row[name] for name in names] for row in results.failures]
        yield _table([[*names[:3], "to reproduce"], *body], "wrapping")


def _figure(name: str, png: bytes, results: StudyTables) -> str:
    spec = CATALOGUE[name]
    width = int.from_bytes(png[16:20]) * 2 // 3  # from the PNG's header
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    tables = {
        "thresholds": lambda: _table(text_tables.threshold_table(results.thresholds)),
        "box_size": lambda: _table(text_tables.box_size_table(results.box_size)),
    }
    return (
        f'<h2>{spec.title}</h2>\n<figure><img alt="{spec.title}" width="{width}" src="{source}">'
        f"\n<figcaption>{escape(spec.caption)} <code>figures/{name}.pdf</code></figcaption>"
        f"</figure>\n{tables[name]() if name in tables else ''}"
    )


def _details(results: StudyTables) -> Iterator[str]:
    if results.ranges:
        yield "<h2>Where approximation (3) lies within the Beran bounds</h2>"
        yield "<p>In 2D it always does. In 3D, it does at these φ₂:</p>"
        yield _table(text_tables.range_table(results.ranges))
    yield "<h2>Every point</h2>"
    yield (
        "<p>Means over n samples, ± one standard error. The bracket is its relative width, and "
        "sigma at phi is corrected from the realised phi2 to the target.</p>"
    )
    for label in dict.fromkeys(row["model"] for row in results.summary):
        rows = [row for row in results.summary if row["model"] == label]
        yield f"<details{' open' * (len(rows) <= _OPEN_ROWS)}><summary>{escape(label)}</summary>"
        yield f"{_table(text_tables.summary_table(rows))}</details>"
    noted = {(r["model"], r["phi_target"], r["sample"]): r["notes"] for r in results.samples}
    if notes := Counter(filter(None, noted.values())):
        body = [[str(count), note] for note, count in notes.most_common(_MOST_NOTES)]
        yield "<details><summary>The commonest notes of the mesher and the solvers</summary>"
        yield f"{_table([['samples', 'note'], *body], 'wrapping')}</details>"


def _provenance(results: StudyTables) -> Iterator[str]:
    plan, facts = results.report_data.plan, results.report_data.provenance
    yield "<h2>Provenance</h2>"
    body = [_settings(case, facts["seconds"].get(case.key)) for case in plan.cases]
    yield _table([["model", "parameters", "solver", "seconds a sample"], *body], "wrapping")
    if facts["dates"]:
        dates = " to ".join(dict.fromkeys([facts["dates"][0], facts["dates"][-1]]))
        versions = (f"{name} {' and '.join(found)}" for name, found in facts["versions"].items())
        yield "<p>{}</p>".format(
            escape(
                f"Seed {plan.seed}. Computed {dates} on {facts['hosts']} host(s), in "
                f"{duration(facts['total_seconds'])} summed over the tasks, with "
                f"{', '.join(versions)}. Store format {plan.format}."
            )
        )


def _settings(case: Case, seconds: float | None) -> list[str]:
    parameters, solver = (
        ", ".join(f"{name} = {value}" for name, value in group.items() if value is not None)
        for group in (case.parameters, case.solver.model_dump())
    )
    return [case.label, parameters, solver, text_tables.number(seconds, ".2f")]


def _table(table: text_tables.Table, kind: str = "") -> str:
    header = "".join(f"<th>{escape(cell)}</th>" for cell in table[0])
    body = "\n".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in table[1:])
    return f'<div class="table {kind}"><table>\n<tr>{header}</tr>\n{body}\n</table></div>'


def _cell(text: str) -> str:
    verdict = text.rpartition("% ")[2]
    kind = f' class="{verdict}"' if verdict in ("agrees", "differs", "unresolved") else ""
    return f"<td{kind}>{escape(text)}</td>"
