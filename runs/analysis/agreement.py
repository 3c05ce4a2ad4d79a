"""The points of a study at which a formula is not surely within a given error."""

from ...core import checks
from ...core.errors import InputError
from .quantities import FORMULAS, quantities_of
from .results import StudyTables


def points_outside(results: StudyTables, formula: str, within: float) -> list[str]:
    """A line of text for each interval of the formula's error that leaves ±`within`, a fraction."""
    checks.one_of("theory", formula, FORMULAS)
    limit = 100 * float(checks.positive("within", within))
    quantities = [
        q for q in quantities_of(*results.report_data.plan.cases) if formula in q.formulas
    ]
    if not quantities:
        raise InputError(f"the formula {formula} applies to no model of this study")
    lines = []
    for quantity in quantities:
        name = "" if quantity.name == "sigma" else f", {quantity.name}"
        for row in (row for row in quantity.select(results.summary) if row["samples"]):
            low, high = row[f"{formula}_error_low"], row[f"{formula}_error_high"]
            if not -limit <= low <= high <= limit:
                point = f"{row['model']}, phi {row['phi_target']:g}, contrast {row['contrast']:g}"
                lines.append(f"{point}{name}: {low:+.2f}% to {high:+.2f}%")
    return lines
