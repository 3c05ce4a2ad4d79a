"""The best estimate inside the bracket."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.errors import ComputationError
from .bounds import VoxelProblem

ROUNDING = 1e-9  # how far, relatively, bounds that coincide may cross in double precision


def require_ordered(lower: Floats, upper: Floats, rounding: float = ROUNDING) -> Floats:
    """`lower`, once it is checked to lie below `upper` in every direction.

    Where the two agree to within `rounding` but come out in the wrong order, they are made equal.
    """
    low, high = lower.diagonal(), upper.diagonal()
    is_finite = (high > 0) & np.isfinite(high)
    block, roots = np.ix_(is_finite, is_finite), np.sqrt(high[is_finite])
    gap = (upper[block] - lower[block]) / roots / roots[:, None]
    is_ordered = np.all(low <= high * (1 + rounding)) and np.isfinite(gap).all()
    if not is_ordered or np.linalg.eigvalsh(gap).min(initial=0) < -rounding:
        raise ComputationError(
            f"the bounds cross, so neither can be trusted: their diagonals are {low} and {high}"
        )
    return np.where(np.diag(low > high), upper, lower)


def weighted_mean(lower: NDArray[Any], upper: NDArray[Any], are_duals: bool) -> NDArray[Any]:
    """A geometric mean of the values from the flux and from the potential, real or complex.

    A stream function and a potential are each other's duals, so they count alike. Otherwise `lower`
    is that of finite volumes, which on a resolved medium errs twice as much as the potential. A
    wide gap comes from contacts along edges, where the problem is a 2D one again. The rate of the
    change between the two was chosen so that refinement moves the estimate least.
    """
    ratio = lower / upper
    with np.errstate(divide="ignore"):
        excess_weight = 0.0 if are_duals else np.exp(-3 * np.abs(np.log(ratio))) / 6
    return np.asarray(upper * ratio ** (0.5 - excess_weight))


def best_estimate(lower: Floats, finite_volume: Floats | None, upper: Floats) -> Floats:
    """The point of the bracket nearest to the weighted mean of the two discretizations.

    Without a `finite_volume` tensor, `lower` is that of the stream function.
    """
    is_open = (lower.diagonal() < upper.diagonal()) & np.isfinite(upper.diagonal())
    other = lower if finite_volume is None else finite_volume
    low, middle, high = (tensor.diagonal()[is_open] for tensor in (lower, other, upper))
    mean = np.clip(weighted_mean(middle, high, finite_volume is None), low, high)
    position = np.zeros(len(lower))
    position[is_open] = (mean - low) / (high - low)
    gap = np.subtract(upper, lower, out=np.zeros_like(upper), where=np.outer(is_open, is_open))
    tensor = lower + np.sqrt(np.outer(position, position)) * gap
    tensor[is_open, is_open] = mean
    return np.asarray(tensor)


def resolve_point_contacts(
    problem: VoxelProblem, by_faces: Floats, by_corners: Floats, tensor: Floats
) -> list[str]:
    """Make `tensor` exact on the axes that hang on contacts of no area, and say which they are.

    No current crosses such a contact between insulators. Between perfect conductors a drop in
    potential across one takes infinite energy, unless it is a single point in 3D.
    """
    notes = []
    for axis in np.flatnonzero((by_faces == 0) & (by_corners > 0)):
        tensor[axis] = tensor[:, axis] = 0
        notes.append(
            f"axis {axis} is blocked: every path along it passes between voxels that share no "
            "face, and only the upper bound lets current through there"
        )
    for axis in np.flatnonzero(np.isinf(by_corners) & np.isfinite(by_faces)):
        if np.isinf(problem.critical(1)[axis]):
            tensor[axis] = tensor[:, axis] = 0
            tensor[axis, axis] = np.inf
            notes.append(
                f"axis {axis} is shorted through voxels that share no face, "
                "which the lower bound takes to be apart"
            )
        else:
            notes.append(
                f"along axis {axis} the perfect conductor joins only at single points: "
                "σe is finite, but the upper bound is inf"
            )
    return notes
