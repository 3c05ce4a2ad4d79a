"""Figures of errors: those of the approximations, and that of a finite box."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ...formats.csv_output import Row
from ..analysis.results import StudyTables
from ..spec.plan import Case
from . import style

_MAPS_FROM = 4  # contrasts
_WIDEST = 40.0  # percent; the axis follows no error further
_LEVELS = (-50, -20, -10, -5, -2, -1, 1, 2, 5, 10, 20, 50)
_LABEL = "error (%)"


def errors(results: StudyTables) -> Figure | None:
    plan, finite = results.report_data.plan, style.finite_contrasts(results)
    contrasts = plan.contrast if len(plan.contrast) < _MAPS_FROM else [style.nearest_ten(finite)]
    shown = [(case, gamma) for case in style.cases_with_data(results) for gamma in contrasts]
    if not shown:
        return None
    figure, grid = style.panels(len(shown))
    agreement = 100 * plan.agreement
    for axes, (case, contrast) in zip(grid, shown, strict=True):
        rows = style.rows_of(results, case, contrast=contrast)
        axes.axhspan(-agreement, agreement, color=style.BAND, linewidth=0)
        axes.axhline(0, color="grey", linewidth=0.6)
        axes.set_ylim(_error_limits(rows, agreement))
        for number, name in enumerate(style.APPROXIMATIONS):
            _draw_errors(axes, rows, name, number)
        title = f"{style.title_of(case)}\n{style.CONTRAST} = {contrast:g}"
        axes.set(xlabel=style.PHI, ylabel=_LABEL, title=title)
    style.legend_below(figure)
    return figure


def error_maps(results: StudyTables) -> Figure | None:
    cases, contrasts = style.cases_with_data(results), results.report_data.plan.contrast
    if not cases or len(contrasts) < _MAPS_FROM:
        return None
    # One model has its two maps side by side; several have a column each.
    shape = (2, len(cases)) if len(cases) > 1 else (1, 2)
    figure = Figure(figsize=(2.4 * shape[1] + 1.2, 2.9 * shape[0]), layout="constrained")
    grid = figure.subplots(*shape, sharey=True, squeeze=False)
    shown = [(name, case) for name in style.APPROXIMATIONS for case in cases]
    for axes, (name, case) in zip(grid.flat, shown, strict=True):
        image = _draw_map(axes, style.rows_of(results, case), case, contrasts, name)
        axes.set_title(f"{style.title_of(case)}\n{style.APPROXIMATIONS[name][0]}")
    for axes in grid[:, 0]:
        axes.set_ylabel(style.CONTRAST)
    figure.colorbar(image, ax=grid, label=_LABEL, ticks=_LEVELS, shrink=0.8, aspect=30, pad=0.02)
    return figure


def box_size(results: StudyTables) -> Figure | None:
    if not results.box_size:
        return None
    contrast = style.nearest_ten([row["contrast"] for row in results.box_size])
    series: dict[str, dict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in (row for row in results.box_size if row["contrast"] == contrast):
        series[row["series"]][row["phi_target"]].append(row)
    figure, grid = style.panels(len(series), below=0.5)
    keys = sorted({key for points in series.values() for key in points})
    for axes, (title, points) in zip(grid, series.items(), strict=True):
        for phi, rows in points.items():
            names = ("volume", "sigma_at_target", "sigma_at_target_se", "sigma_infinite", "bias")
            volume, sigma, error, limit, bias = (style.column(rows, name) for name in names)
            series = style.series_style(keys.index(phi))
            label = f"{style.PHI} = {phi:g}"
            x, y = volume.min() / volume, 100 * (sigma / limit - 1)
            axes.errorbar(x, y, 100 * error / np.abs(limit), linestyle="", label=label, **series)
            axes.plot([0, 1], [0, bias[volume.argmin()]], color=series["color"])
        axes.set(xlabel="smallest volume / volume", ylabel="bias (%)")
        axes.set_title(f"{title}, {style.CONTRAST} = {contrast:g}")
    style.legend_below(figure)
    return figure


def _error_limits(rows: Sequence[Row], agreement: float) -> tuple[float, float]:
    """Room for every error of (3), and for the intervals and (1) while they are near."""
    ends = ("error", "error_low", "error_high")
    names = [f"{name}_{end}" for name in style.APPROXIMATIONS for end in ends]
    near = np.concatenate([style.column(rows, name) for name in names])
    own = style.column(rows, "clustered_error")
    values = [*near[np.abs(near) < _WIDEST], *own[np.isfinite(own)], -2 * agreement, 2 * agreement]
    low, high = min(values), max(values)
    return low - 0.08 * (high - low), high + 0.08 * (high - low)


def _draw_errors(axes: Axes, rows: Sequence[Row], name: str, number: int) -> None:
    label, colour = style.APPROXIMATIONS[name]
    phi = style.column(rows, "phi_target")
    x = phi + (number - 0.5) * 0.015 * np.ptp(phi)
    limits = axes.get_ylim()
    low, high = (np.clip(style.column(rows, f"{name}_error_{e}"), *limits) for e in ("low", "high"))
    error = style.finite(style.column(rows, f"{name}_error"))
    is_open = np.array([row[f"{name}_verdict"] == "unresolved" for row in rows])
    series = style.series_style(number)
    axes.vlines(x, low, high, color=colour, linewidth=0.8)
    axes.plot(x, error, linewidth=0.7, label=label, **series)
    axes.plot(x[is_open], error[is_open], linestyle="", markerfacecolor="white", **series)


def _draw_map(
    axes: Axes, rows: Sequence[Row], case: Case, contrasts: Sequence[float], name: str
) -> Any:
    error = np.full((len(contrasts), len(case.phi)), np.nan)
    agreeing = []
    for row in rows:
        j, i = case.phi.index(row["phi_target"]), contrasts.index(row["contrast"])
        error[i, j] = np.clip(row[f"{name}_error"], -1e3, 1e3)
        if row[f"{name}_verdict"] == "agrees":
            agreeing.append((j, i))
        elif row[f"{name}_verdict"] == "unresolved":
            cell = Rectangle((j - 0.5, i - 0.5), 1, 1, fill=False, hatch="/////", linewidth=0)
            cell.set_edgecolor("white" if abs(error[i, j]) > 20 else "black")
            axes.add_artist(cell).set_in_layout(False)
    colours = colormaps["RdBu_r"]
    norm = BoundaryNorm(_LEVELS, colours.N, extend="both")
    image = axes.imshow(
        error, cmap=colours, norm=norm, origin="lower", aspect="auto", interpolation="none"
    )
    axes.plot(*np.reshape(agreeing, (-1, 2)).T, "k.", markersize=2.5)
    for ticks, values, most in ((axes.set_xticks, case.phi, 5), (axes.set_yticks, contrasts, 13)):
        step = -(-len(values) // most)
        ticks(range(0, len(values), step), [f"{value:.4g}" for value in values[::step]])
    axes.set_xlabel(style.PHI)
    return image
