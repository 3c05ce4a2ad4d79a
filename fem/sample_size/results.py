"""What `represent` returns."""

import math
from dataclasses import dataclass

from ...core.arrays import Floats, Ints
from ...core.text_tables import TextTable, as_html


@dataclass(frozen=True, eq=False, repr=False)
class SampleSize:
    """σe and the porosity of sub-volumes against their size, and the error of the whole image.

    The arrays have an entry for each size, smallest first. A sampling error is one standard
    deviation of the value among images of this size, over that value, or None if it is not known.
    """

    sizes: Ints  # the longest side of the sub-volumes, in voxels
    shapes: Ints  # all their sides
    counts: Ints  # how many were solved
    mean: Floats  # of σe
    std: Floats
    bias: Floats  # mean/sigma_eff − 1
    bias_error: Floats  # its standard error, where the sub-volumes do not cover the image
    porosity_mean: Floats
    porosity_std: Floats
    porosity_bias: Floats
    porosity_bias_error: Floats
    shape: tuple[int, ...]  # of the whole image, as are the next four
    sigma_eff: float
    porosity: float
    sampling_error: float | None
    porosity_sampling_error: float | None
    counted_label: int | None  # if every phase conducts, the one whose fraction is the `porosity`
    error: float  # the sampling error that was asked for
    size_needed: int | None  # the side, in voxels, of a square or cube that has that error
    bc: str
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<sigma_eff = {self.sigma_eff:.6g}, sampling error {_percent(self.sampling_error)}>"

    def _repr_html_(self) -> str:
        return as_html(sample_size_tables(self), self.notes)


def sample_size_tables(result: SampleSize, symbol: str = "σ") -> list[TextTable]:
    """A row for each size of sub-volume, and the verdict on the whole image."""
    value = f"{symbol}e"
    label = result.counted_label
    fraction = "porosity" if label is None else f"fraction of label {label}"
    rows = [["sub-volume", "count", f"mean {value}", "std", "bias", fraction, "std", "bias"]]
    for k, sides in enumerate(result.shapes):
        cells = [" × ".join(map(str, sides)), str(result.counts[k])]
        for mean, std, bias, error in (
            (result.mean, result.std, result.bias, result.bias_error),
            (
                result.porosity_mean,
                result.porosity_std,
                result.porosity_bias,
                result.porosity_bias_error,
            ),
        ):
            margin = f" ± {_percent(error[k])}" if error[k] > 0 else ""
            cells += [f"{mean[k]:.4g}", f"{std[k]:.2g}", _percent(bias[k], "+") + margin]
        rows.append(cells)
    side, dim = result.size_needed, len(result.shape)
    needed = "not known" if side is None else f"{' × '.join([str(side)] * dim)} voxels"
    verdict = [
        [f"{value} of the whole image", f"{result.sigma_eff:.6g} ({result.bc})"],
        ["  sampling error", f"{_percent(result.sampling_error)}, one standard deviation"],
        [fraction, f"{result.porosity:.6g}"],
        ["  sampling error", _percent(result.porosity_sampling_error)],
        [f"size for {100 * result.error:g}% in {value}", needed],
    ]
    return [rows, verdict]


def _percent(share: float | None, sign: str = "") -> str:
    return "not known" if share is None or math.isnan(share) else f"{100 * share:{sign}z.2f}%"
