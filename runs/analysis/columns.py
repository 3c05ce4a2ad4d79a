"""The columns of each table of a study, which depend on the physics of its models."""

from ..spec.plan import Plan
from .quantities import FORMULA_PARTS, FORMULAS, OWN_COLUMNS, Quantity, quantities_of

_LAYOUTS = {
    "samples": (
        *("model", "phi_target", "sample", "contrast", "phi2", "zeta2", "eta2"),
        *("value", "lower", "upper", "sigma_xx", "sigma_yy", "sigma_zz"),
        *("geometric_error", "zeta2_error", "eta2_error", "converged", "clustered", "dispersion"),
        *("bounds_lower", "bounds_upper", "within_bounds", "seed", "particles", "cells", "notes"),
    ),
    "summary": (
        *("model", "phi_target", "contrast", "samples", "failed", "phi2", "phi2_se", "zeta2"),
        *("zeta2_se", "eta2", "eta2_se", "value", "value_se", "lower", "upper", "geometric_error"),
        *("at_target", "at_target_se", "at_target_low", "at_target_high"),
        *("bounds_lower", "bounds_upper", "outside_bounds", "unconverged"),
        *(formula + part for formula in FORMULAS for part in FORMULA_PARTS),
    ),
    "thresholds": (
        *("model", "phase", "predicted", "predicted_se", "predicted_exact", "measured"),
        *("measured_error", "published", "published_prediction", "g", "g_se", "method"),
    ),
    "ranges": ("model", "contrast", "valid", "valid_exact", "published"),
    "box_size": (
        *("model", "series", "phi_target", "contrast", "volume", "at_target", "at_target_se"),
        *("infinite", "infinite_se", "bias", "bias_se", "is_biased"),
    ),
    "failures": ("model", "phi_target", "sample", "task", "kind", "message", "command"),
}


def table_columns(plan: Plan) -> dict[str, list[str]]:
    """The names of the columns, by the name of the table."""
    quantities = quantities_of(*plan.cases)
    return {
        table: list(
            dict.fromkeys(
                column
                for name in layout
                for quantity in quantities
                if (column := _column(quantity, name))
            )
        )
        for table, layout in _LAYOUTS.items()
    }


def _column(quantity: Quantity, name: str) -> str | None:
    if name in OWN_COLUMNS:
        return quantity.column(name)
    of_other_physics = "eta2" if quantity.name == "sigma" else "sigma_"
    return None if name.startswith(of_other_physics) else name
