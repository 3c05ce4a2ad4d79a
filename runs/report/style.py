"""What the figures share: type, colours, panels, and picking their data."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from ...core.arrays import Floats
from ...formats.csv_output import Row
from ..analysis.results import StudyTables
from ..spec.plan import Case

STYLE: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.8,
    "hatch.linewidth": 0.4,
    "text.parse_math": False,  # a label is a user's text; ours are set in Unicode
    "text.usetex": False,
    "pdf.fonttype": 42,
}

# Okabe and Ito's palette, which all common kinds of colour vision tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
)
BAND = "#e2e2e2"
PHI, ZETA, SIGMA, CONTRAST = "φ₂", "ζ₂", "σₑ/σ₁", "σ₂/σ₁"
APPROXIMATIONS = {
    "clustered": ("approximation (3)", BLUE),
    "dispersion": ("approximation (1)", VERMILION),
}

_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, "black")
_MARKERS = "os^Dv<>ph"
_LONGEST_TITLE = 34


def series_style(number: int) -> dict[str, Any]:
    """A colour and a marker, so that a series can be told in grey too."""
    return {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def panels(count: int, height: float = 2.5, below: float = 0.3) -> tuple[Figure, list[Axes]]:
    """A grid of `count` axes, with room `below` for a legend."""
    rows = math.ceil(count / 4)
    columns = math.ceil(count / rows)
    width = {1: 4.8, 2: 3.6}.get(columns, 2.5)
    tall = height * (1.35 if count == 1 else 1.15 if count == 2 else 1)
    figure = Figure(figsize=(width * columns, tall * rows + below), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def legend_below(figure: Figure) -> None:
    """One entry for each label in any panel."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        inches = 0.55 + 0.056 * max(map(len, entries))
        columns = min(len(entries), max(int(figure.get_figwidth() / inches), 1))
        figure.legend([*entries.values()], [*entries], loc="outside lower center", ncols=columns)


def log_axis(axes: Axes, which: str) -> None:
    """Logarithmic, with plain numbers at the ticks."""
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def title_of(case: Case) -> str:
    label = case.label.lstrip("_")  # matplotlib hides a label that starts so
    return label if len(label) <= _LONGEST_TITLE else f"{label[:14]}…{label[-19:]}"


def cases_with_data(results: StudyTables) -> list[Case]:
    """Those in 2D first."""
    labels = {row["model"] for row in results.samples}
    cases = [case for case in results.report_data.plan.cases if case.label in labels]
    return sorted(cases, key=lambda case: case.dim)


def by_dimension(cases: Sequence[Case]) -> dict[int, list[Case]]:
    return {dim: [c for c in cases if c.dim == dim] for dim in sorted({c.dim for c in cases})}


def rows_of(results: StudyTables, case: Case, **equal: float) -> list[Row]:
    return [
        row
        for row in results.summary
        if row["model"] == case.label and row["samples"]
        if all(row[name] == value for name, value in equal.items())
    ]


def column(rows: Sequence[Row], name: str) -> Floats:
    """With NaN, which is not drawn, for what is missing."""
    return np.array([row[name] for row in rows], dtype=float)


def finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def finite_contrasts(results: StudyTables) -> list[float]:
    return [contrast for contrast in results.report_data.plan.contrast if 0 < contrast < math.inf]


def nearest_ten(contrasts: Sequence[float]) -> float:
    """The paper's contrast, or else the nearest to it."""
    return min(contrasts, key=lambda contrast: abs(math.log(contrast / 10 or math.inf)))
