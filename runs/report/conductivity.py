"""Figures of the effective conductivity, simulated and predicted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ... import theory
from ...formats.csv_output import Row
from ..analysis.results import StudyTables
from ..analysis.tables import THEORIES
from ..spec.plan import Case
from . import style

_MOST_CONTRASTS = 3  # in one panel
_MOST_CURVES = 11


def sigma(results: StudyTables) -> Figure | None:
    cases, every = style.cases_with_data(results), results.report_data.plan.contrast
    if not cases:
        return None
    contrasts = _few(style.finite_contrasts(results) or every)
    is_log = len(contrasts) > 1 or 30 < contrasts[0] < np.inf or 0 < contrasts[0] < 1 / 30
    figure, grid = style.panels(len(cases), below=0.45)
    for axes, case in zip(grid, cases, strict=True):
        if is_log:
            style.log_axis(axes, "y")
        for number, contrast in enumerate(contrasts):
            rows = style.rows_of(results, case, contrast=contrast)
            label = f"simulation, {style.CONTRAST} = {contrast:g}"
            series = style.series_style(number) | {"color": "black", "label": label}
            _draw_simulation(axes, style.column(rows, "phi_target"), rows, series)
        _frame_on_data(axes)
        for contrast in contrasts:
            _draw_theory(axes, results, case, contrast)
        axes.set(xlabel=style.PHI, ylabel=style.SIGMA, title=style.title_of(case))
    style.legend_below(figure)
    return figure


def sigma_models(results: StudyTables) -> Figure | None:
    cases, contrasts = style.cases_with_data(results), style.finite_contrasts(results)
    if len(cases) < 2 or not contrasts:
        return None
    contrast, groups = style.nearest_ten(contrasts), style.by_dimension(cases)
    figure, grid = style.panels(len(groups), below=0)
    for axes, (dim, members) in zip(grid, groups.items(), strict=True):
        for number, case in enumerate(members):
            rows = style.rows_of(results, case, contrast=contrast)
            series = style.series_style(number) | {"label": style.title_of(case)}
            _draw_simulation(axes, style.column(rows, "phi_target"), rows, series)
            if curve := results.report_data.curves.get(case.label):
                phi = np.linspace(*curve.span, 100)
                predicted = theory.clustered(dim, phi, curve(phi), contrast)
                axes.plot(phi, predicted, color=series["color"])
        title = f"{dim}D, {style.CONTRAST} = {contrast:g}"
        axes.set(xlabel=style.PHI, ylabel=style.SIGMA, title=title)
        axes.legend(loc="upper left" if contrast > 1 else "upper right")
    return figure


def contrast(results: StudyTables) -> Figure | None:
    curves, simulated = results.report_data.curves, style.finite_contrasts(results)
    cases = [case for case in style.cases_with_data(results) if case.label in curves]
    if not cases:
        return None
    gamma = np.geomspace(min([1e-3, *simulated]), max([1e3, *simulated]), 121)
    colours = ScalarMappable(Normalize(0, 1), colormaps["viridis"])
    figure, grid = style.panels(len(cases), below=0)
    for axes, case in zip(grid, cases, strict=True):
        style.log_axis(axes, "x")
        style.log_axis(axes, "y")
        done = sorted({row["phi_target"] for row in style.rows_of(results, case)})
        for phi in done[:: -(-len(done) // _MOST_CURVES)]:
            colour = colours.cmap(phi)
            predicted = theory.clustered(case.dim, phi, curves[case.label](phi), gamma)
            axes.plot(gamma, predicted, color=colour, linewidth=1)
            rows = style.rows_of(results, case, phi_target=phi)
            rows = [row for row in rows if row["contrast"] in simulated]
            series = {"color": colour, "marker": "o", "markersize": 2.6}
            _draw_simulation(axes, style.column(rows, "contrast"), rows, series)
        if case.dim == 2 and "particles" not in case.parameters and case.random:
            axes.plot(gamma, np.sqrt(gamma), "k--", linewidth=0.7)
        axes.set(xlabel=style.CONTRAST, ylabel=style.SIGMA, title=style.title_of(case))
        axes.minorticks_off()
    figure.colorbar(colours, ax=grid, label=style.PHI, shrink=0.8, aspect=30, pad=0.02)
    return figure


def _few(contrasts: Sequence[float]) -> Sequence[float]:
    if len(contrasts) <= _MOST_CONTRASTS:
        return contrasts
    return sorted({contrasts[0], style.nearest_ten(contrasts), contrasts[-1]})


def _draw_simulation(axes: Axes, x: Any, rows: Sequence[Row], series: dict[str, Any]) -> None:
    names = ("sigma_at_target", "sigma_at_target_se", "sigma_eff", "lower", "upper")
    value, error, mean, lower, upper = (style.finite(style.column(rows, name)) for name in names)
    shift = value / np.where(mean > 0, mean, np.nan)
    axes.vlines(x, lower * shift, upper * shift, color=series["color"], linewidth=3.5, alpha=0.35)
    axes.errorbar(x, value, error, linestyle="", elinewidth=0.8, zorder=4, **series)


def _frame_on_data(axes: Axes) -> None:
    """An approximation that runs off to infinity must not flatten the rest."""
    low, high = axes.dataLim.intervaly
    if 0 < low <= high < np.inf:
        is_log = axes.get_yscale() == "log"
        pad = 0.12 * (high - low) + 0.04 * high
        axes.set_ylim((low / 2, high * 2) if is_log else (max(low - pad, 0), high + pad))


def _draw_theory(axes: Axes, results: StudyTables, case: Case, contrast: float) -> None:
    curve = results.report_data.curves.get(case.label)
    if curve is None:
        return
    low, high = curve.trusted
    phi = np.linspace(max(case.phi[0] - 0.02, low), min(case.phi[-1] + 0.02, high), 150)
    lower, upper = theory.beran_bounds(case.dim, phi, curve(phi), contrast)
    upper = np.minimum(upper, 2 * axes.get_ylim()[1]) if np.isinf(contrast) else upper
    axes.fill_between(phi, lower, upper, color=style.BAND, linewidth=0, label="Beran bounds")
    for (name, (label, colour)), dashes in zip(
        style.APPROXIMATIONS.items(), ("-", "--"), strict=True
    ):
        predicted = style.finite(THEORIES[name](case.dim, phi, curve(phi), contrast))
        axes.plot(phi, predicted, dashes, color=colour, label=label)
