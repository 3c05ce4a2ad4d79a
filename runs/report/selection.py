"""Picking the rows and the contrasts that a figure or a table shows."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...formats.csv_output import Row
from ..analysis.quantities import Quantity, quantities_of
from ..analysis.results import StudyTables


def solved_quantities(results: StudyTables, *names: str) -> list[Quantity]:
    """The quantities of these `names` whose models have samples, those in 2D first."""
    labels = {row["model"] for row in results.samples}
    cases = [case for case in results.report_data.plan.cases if case.label in labels]
    quantities = quantities_of(*sorted(cases, key=lambda case: case.dim))
    return [quantity for quantity in quantities if quantity.name in names]


def samples(results: StudyTables, quantity: Quantity, **equal: float) -> list[Row]:
    """Its rows of samples.csv that have these values."""
    return quantity.select(_matching(results.samples, equal))


def means(results: StudyTables, quantity: Quantity, **equal: float) -> list[Row]:
    """Its rows of summary.csv that have these values, and at least one sample."""
    return [row for row in quantity.select(_matching(results.summary, equal)) if row["samples"]]


def column(rows: Sequence[Row], name: str) -> Floats:
    """With NaN, which is not drawn, for what is missing."""
    return np.array([row[name] for row in rows], dtype=float)


def contrasts(results: StudyTables, quantities: Sequence[Quantity]) -> list[float]:
    plan = results.report_data.plan
    return sorted({each for quantity in quantities for each in plan.contrasts_of(quantity.case)})


def finite_contrasts(results: StudyTables, quantities: Sequence[Quantity]) -> list[float]:
    return [contrast for contrast in contrasts(results, quantities) if 0 < contrast < math.inf]


def nearest_ten(contrasts: Sequence[float]) -> float:
    """The paper's contrast, or else the nearest to it."""
    return min(contrasts, key=lambda contrast: abs(math.log(contrast / 10 or math.inf)))


def _matching(table: list[Row], equal: dict[str, float]) -> list[Row]:
    return [row for row in table if all(row[name] == value for name, value in equal.items())]
