"""From what a user gives as `sigma` to one checked conductivity per label."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ...core.errors import InputError
from ..results import Conductivities

type SigmaLike = Mapping[int, ArrayLike] | Sequence[ArrayLike] | Floats | float

# An image with more labels than this, and too few conductivities, is likely to be a grey one.
_FEW_LABELS = 8


def by_label(sigma: SigmaLike, labels: Sequence[int], dim: int) -> Conductivities:
    """`sigma` is a mapping from labels, or lists their conductivities in rising order of label."""
    if isinstance(sigma, Mapping):
        given = dict(sigma)
    else:
        values = listed(sigma)
        if len(values) > len(labels):
            raise InputError(
                f"{len(values)} conductivities for the labels {_names(labels)}; "
                "give one for each, or name them as label=value"
            )
        given = dict(zip(labels, values, strict=False))
    if missing := [label for label in labels if label not in given]:
        hint = f"; a grey image of {len(labels)} values needs --threshold"
        raise InputError(
            f"no conductivity for label {_names(missing)}{hint * (len(labels) > _FEW_LABELS)}"
        )
    checked = {label: _checked(value, dim) for label, value in given.items()}
    return {label: checked[label] for label in labels}


def listed(sigma: Sequence[ArrayLike] | Floats | float) -> list[ArrayLike]:
    return list(sigma) if isinstance(sigma, Sequence | np.ndarray) else [sigma]


def _checked(value: ArrayLike, dim: int) -> float | Floats:
    if np.ndim(value) == 0:
        return float(checks.conductivity("a conductivity", value))
    tensor = checks.finite("a conductivity tensor", value)
    if tensor.shape == (dim,):
        tensor = np.diag(tensor)
    if tensor.shape != (dim, dim):
        raise InputError(f"a conductivity tensor in {dim}D needs {dim} or {dim}×{dim} entries")
    symmetric = np.abs(tensor - tensor.T).max() <= 1e-12 * np.abs(tensor).max()
    if not symmetric or np.linalg.eigvalsh(tensor)[0] <= 0:
        raise InputError("a conductivity tensor must be symmetric and positive definite")
    return (tensor + tensor.T) / 2


def _names(labels: Sequence[int]) -> str:
    # Labels above 16 bits are colours, 0xRRGGBB.
    names = [f"{label} (#{label:06x})" if label > 0xFFFF else str(label) for label in labels]
    return ", ".join(names[:_FEW_LABELS]) + (", …" if len(names) > _FEW_LABELS else "")
