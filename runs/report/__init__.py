"""The files that are made from a store: tables, figures and one page."""

from functools import partial
from pathlib import Path

from ..files import write_table, write_whole
from ..results import COLUMNS, Results, load_results
from ..store import FIGURES, PAGE
from ..team import Team, assemble
from .catalogue import CATALOGUE, Rendered, render
from .page import page

_ALWAYS = ("samples", "summary")


def report(folder: str | Path) -> Results:
    """Write the tables, figures and report.html of the study in `folder` from what it holds.

    This needs no model and solves nothing, and may be called while the study is running.
    """
    with assemble() as team:
        results = team.on_root(lambda: write_tables(load_results(Path(folder))))
        write_report(results, team)
    return results


def write_tables(results: Results) -> Results:
    for name, columns in COLUMNS.items():
        path, rows = results.folder / f"{name}.csv", getattr(results, name)
        if rows or name in _ALWAYS:
            write_table(path, columns, rows)
        else:
            path.unlink(missing_ok=True)
    return results


def write_report(results: Results, team: Team) -> None:
    """The ranks share the drawing, which would otherwise be much of a short run."""
    figures = team.share([partial(render, name, results) for name in CATALOGUE])
    team.on_root(lambda: _write(results, dict(zip(CATALOGUE, figures, strict=True))))


def _write(results: Results, figures: dict[str, Rendered | None]) -> None:
    for name, figure in figures.items():
        for suffix in ("png", "pdf"):
            path = results.folder / FIGURES / f"{name}.{suffix}"
            if figure is None:
                path.unlink(missing_ok=True)
            else:
                write_whole(path, getattr(figure, suffix))
    drawn = {name: figure.png for name, figure in figures.items() if figure}
    write_whole(results.folder / PAGE, page(results, drawn))
