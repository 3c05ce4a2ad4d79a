"""Figures of percolation: the limits of approximation (3), and the thresholds."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ... import theory
from ...formats.csv_output import Row
from ..analysis.results import StudyTables
from . import style

_DECADES = 2  # either side of σ₁


def limits(results: StudyTables) -> Figure | None:
    curves = results.report_data.curves
    predicted = [row for row in results.thresholds if row["predicted"] is not None]
    labels = {row["model"] for row in predicted}
    groups = style.by_dimension([c for c in style.cases_with_data(results) if c.label in labels])
    if not groups:
        return None
    figure, grid = style.panels(len(groups), height=2.6, below=0.5)
    top = 10.0**_DECADES
    for axes, (dim, cases) in zip(grid, groups.items(), strict=True):
        style.log_axis(axes, "y")
        for number, case in enumerate(cases):
            curve, series = curves[case.label], style.series_style(number)
            phi, colour = np.linspace(*curve.trusted, 800), series["color"]
            for contrast, dashes, label in ((np.inf, "-", style.title_of(case)), (0, "--", None)):
                sigma = theory.clustered(dim, phi, curve(phi), contrast)
                shown = np.clip(sigma, 0.1 / top, 10 * top)
                axes.plot(phi, shown, dashes, color=colour, label=label)
                rows = style.rows_of(results, case, contrast=contrast)
                simulated = style.finite(style.column(rows, "sigma_at_target"))
                axes.plot(style.column(rows, "phi_target"), simulated, linestyle="", **series)
            for row in (row for row in predicted if row["model"] == case.label):
                at = row["predicted"]
                mark = (at, top, "o") if row["phase"] == 2 else (1 - at, 1 / top, "x")
                axes.plot(*mark, color=colour, fillstyle="none", markersize=6, clip_on=False)
        axes.set(xlabel=style.PHI, ylabel=style.SIGMA, xlim=(0, 1), ylim=(1 / top, top))
        axes.set_title(f"{dim}D", pad=9)
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=2)
    return figure


def thresholds(results: StudyTables) -> Figure | None:
    labels = list(dict.fromkeys(row["model"] for row in results.thresholds))
    if not labels:
        return None
    titles = {case.label: style.title_of(case) for case in results.report_data.plan.cases}
    figure = Figure(figsize=(7.2, 1.2 + 0.3 * len(labels)), layout="constrained")
    grid = figure.subplots(1, 2, sharey=True)
    for axes, phase, name in zip(grid, (2, 1), ("φ₂c", "φ₁c"), strict=True):
        for row in (row for row in results.thresholds if row["phase"] == phase):
            _draw_threshold(axes, row, labels.index(row["model"]))
        axes.set(xlabel=f"threshold of phase {phase}, {name}", xlim=(0, 1))
        axes.grid(axis="y", color=style.BAND, linewidth=0.6)
    grid[0].set_yticks(range(len(labels)), [titles[label] for label in labels])
    grid[0].set_ylim(len(labels) - 0.5, -0.5)
    style.legend_below(figure)
    return figure


def _draw_threshold(axes: Axes, row: Row, y: int) -> None:
    kinds = (("predicted", "predicted_se"), ("measured", "measured_error"))
    for number, (name, error) in enumerate(kinds):
        if row[name] is not None:
            series = style.series_style(number)
            axes.errorbar(row[name], y, xerr=row[error], ls="", zorder=4, label=name, **series)
    # A value, or a range such as "0.45 to 0.46", before any remark.
    if found := re.match(r"(0\.\d+)(?: to (0\.\d+))?", row["published"] or ""):
        ends = [float(found[1]), float(found[2] or found[1])]
        axes.plot(ends, [y, y], "|-", color="black", markersize=10, lw=0.8, label="published")
