"""Finite-size bias, from models that differ only in how much material a sample holds."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...formats.csv_output import Row
from ..spec.plan import Case
from .statistics import CONFIDENCE

BOX_SIZE_COLUMNS = (
    *("model", "series", "phi_target", "contrast", "volume", "sigma_at_target"),
    *("sigma_at_target_se", "sigma_infinite", "sigma_infinite_se", "bias", "bias_se", "is_biased"),
)


def box_size_rows(cases: Sequence[Case], summary: Sequence[Row]) -> list[Row]:
    """Fit σe = σ∞ + c/volume at each point; in a periodic box the bias falls as 1/volume."""
    by_label = {case.label: case for case in cases}
    series = defaultdict(list)
    for row in summary:
        case = by_label[row["model"]]
        if case.extent[1] and row["sigma_at_target_se"]:
            name, extent = case.extent
            other_settings = (
                case.name,
                case.fingerprint,
                case.solver,
                repr(case.parameters | {name: None}),
            )
            volume = extent if name == "particles" else extent**case.dim
            title = case.label.replace(f" {name}={extent}", "")
            series[other_settings, row["phi_target"], row["contrast"]].append(
                row | {"volume": volume, "series": title}
            )
    return [
        {name: row[name] for name in BOX_SIZE_COLUMNS}
        for rows in series.values()
        if len({row["volume"] for row in rows}) > 1
        for row in _extrapolated(rows)
    ]


def _extrapolated(rows: list[Row]) -> list[Row]:
    from scipy.special import stdtrit

    names = ("volume", "sigma_at_target", "sigma_at_target_se", "samples")
    volume, sigma, error, samples = np.array([[row[name] for name in names] for row in rows]).T
    # The variance of one sample falls as 1/volume too. Pooling it steadies the weights.
    degrees_of_freedom = (samples - 1).sum()
    pooled = (error**2 * samples * volume) @ (samples - 1) / degrees_of_freedom
    weights = np.sqrt(samples * volume / pooled)
    x = volume.min() / volume
    (slope, limit), covariance = np.polyfit(x, sigma, 1, w=weights, cov="unscaled")
    slope_se, limit_se = np.sqrt(covariance.diagonal())
    fit = {
        "series": rows[0]["series"],
        "sigma_infinite": float(limit),
        "sigma_infinite_se": float(limit_se),
        "is_biased": bool(
            abs(slope) > slope_se * stdtrit(degrees_of_freedom, (1 + CONFIDENCE) / 2)
        ),
    }
    percent = 100 * x / abs(limit)
    return [
        row | fit | {"bias": float(slope * scale), "bias_se": float(slope_se * scale)}
        for row, scale in zip(rows, percent, strict=True)
    ]
