"""The rows of samples.csv and summary.csv for one model at one volume fraction."""

from collections.abc import Iterator, Sequence

import numpy as np

from ... import theory
from ...formats.csv_output import Row
from ..spec.plan import Case, Plan
from ..store.records import Conductivity, Measurement, Record
from .ensemble import Ensemble, Formula
from .statistics import Mean, mean_of

THEORIES: dict[str, Formula] = {
    "clustered": theory.clustered,
    "dispersion": theory.dispersion,
    "maxwell": lambda dim, phi, _, contrast: theory.maxwell(dim, phi, contrast),
    "self_consistent": lambda dim, phi, _, contrast: theory.self_consistent(dim, phi, contrast),
}

SAMPLE_COLUMNS = (
    *("model", "phi_target", "sample", "contrast", "phi2", "zeta2", "sigma_eff", "lower", "upper"),
    *("sigma_xx", "sigma_yy", "sigma_zz", "geometric_error", "zeta2_error", "converged"),
    *("clustered", "dispersion", "beran_lower", "beran_upper", "within_beran"),
    *("seed", "particles", "cells", "notes"),
)
SUMMARY_COLUMNS = (
    *("model", "phi_target", "contrast", "samples", "failed", "phi2", "phi2_se", "zeta2"),
    *("zeta2_se", "sigma_eff", "sigma_eff_se", "lower", "upper", "sigma_at_target"),
    *("sigma_at_target_se", "beran_lower", "beran_upper", "outside_beran", "unconverged"),
    *(
        name + part
        for name in THEORIES
        for part in ("", "_error", "_error_se", "_error_low", "_error_high", "_verdict")
    ),
)


def tabulate_point(
    plan: Plan, case: Case, phi: float, records: Sequence[Record]
) -> tuple[list[Row], list[Row]]:
    """A row for each sample and contrast, and a row for each contrast."""
    good = [(record, record.measurement) for record in records if record.measurement]
    measurements = [measurement for _, measurement in good]
    samples, summary = [], []
    for index, contrast in enumerate(plan.contrast):
        point = {"model": case.label, "phi_target": phi, "contrast": contrast}
        row = point | {"samples": len(good), "failed": len(records) - len(good)}
        if good:
            ensemble = Ensemble.of(case, phi, measurements, index)
            own = [
                point | _measured(record, measurement, measurement.conductivities[index]) | checked
                for (record, measurement), checked in zip(good, _theory_rows(ensemble), strict=True)
            ]
            samples += [{name: each[name] for name in SAMPLE_COLUMNS} for each in own]
            row |= _means(ensemble, own) | _verdicts(ensemble, plan.agreement)
        summary.append({name: row.get(name) for name in SUMMARY_COLUMNS})
    return sorted(samples, key=lambda row: row["sample"]), summary


def _measured(record: Record, measurement: Measurement, solved: Conductivity) -> Row:
    diagonal = [row[i] for i, row in enumerate(solved.tensor or [])] + [None] * 3
    return {
        **vars(measurement),
        **vars(solved),
        **dict(zip(("sigma_xx", "sigma_yy", "sigma_zz"), diagonal, strict=False)),
        "sample": record.sample,
        "seed": record.seed,
        "notes": "; ".join(measurement.notes) or None,
    }


def _theory_rows(ensemble: Ensemble) -> Iterator[Row]:
    lower, upper = ensemble.beran_bounds()
    columns = {
        "clustered": ensemble.evaluate(theory.clustered),
        "dispersion": ensemble.evaluate(theory.dispersion),
        "beran_lower": lower,
        "beran_upper": upper,
        "within_beran": ensemble.within_bounds(),
    }
    for values in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield dict(zip(columns, values, strict=True))


def _means(ensemble: Ensemble, samples: list[Row]) -> Row:
    def mean(name: str, varies: bool = True) -> Mean | None:
        values = [row[name] for row in samples if row[name] is not None]
        return mean_of(np.array(values), varies) if values else None

    scattered = {
        "phi2": mean("phi2", ensemble.varies),
        "zeta2": mean("zeta2", ensemble.varies),
        "sigma_eff": mean("sigma_eff", ensemble.varies),
        "sigma_at_target": ensemble.at_target(),
    }
    plain = {name: mean(name) for name in ("lower", "upper", "beran_lower", "beran_upper")}
    return {
        **{name: each.value for name, each in (scattered | plain).items() if each},
        **{f"{name}_se": each.error for name, each in scattered.items() if each},
        "outside_beran": sum(not row["within_beran"] for row in samples),
        "unconverged": sum(not row["converged"] for row in samples),
    }


def _verdicts(ensemble: Ensemble, agreement: float) -> Row:
    """Errors are in percent of the simulation, as in the paper."""
    row: Row = {}
    for name, formula in THEORIES.items():
        comparison = ensemble.compare(formula)
        scatter = comparison.error.error
        row |= {
            name: float(ensemble.evaluate(formula).mean()),
            f"{name}_error": 100 * comparison.error.value,
            f"{name}_error_se": None if scatter is None else 100 * scatter,
            f"{name}_error_low": 100 * comparison.low,
            f"{name}_error_high": 100 * comparison.high,
            f"{name}_verdict": comparison.verdict(agreement),
        }
    return row
