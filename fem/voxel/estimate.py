"""The best estimate inside the bracket."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from .bounds import VoxelProblem


def weighted_mean(dim: int, lower: NDArray[Any], upper: NDArray[Any]) -> NDArray[Any]:
    """A geometric mean of the values from the flux and from the potential, real or complex.

    In 2D the two are each other's duals, so they count alike. In 3D `lower` is that of finite
    volumes, which on a resolved medium errs twice as much as the potential. A wide gap comes from
    contacts along edges, where the problem is a 2D one again. The rate of the change between the
    two was chosen so that refinement moves the estimate least.
    """
    ratio = lower / upper
    with np.errstate(divide="ignore"):
        excess_weight = np.exp(-3 * np.abs(np.log(ratio))) / 6 if dim == 3 else 0.0
    return np.asarray(upper * ratio ** (0.5 - excess_weight))


def best_estimate(lower: Floats, other: Floats, upper: Floats) -> Floats:
    """The weighted mean of `upper` and the `other` discretization, kept inside the bounds."""
    is_open = (lower.diagonal() < upper.diagonal()) & np.isfinite(upper.diagonal())
    low, middle, high = (tensor.diagonal()[is_open] for tensor in (lower, other, upper))
    position = np.zeros(len(lower))
    position[is_open] = np.clip(
        (weighted_mean(len(lower), middle, high) - low) / (high - low), 0, 1
    )
    gap = np.subtract(upper, lower, out=np.zeros_like(upper), where=np.outer(is_open, is_open))
    tensor = lower + np.sqrt(np.outer(position, position)) * gap
    np.fill_diagonal(tensor, np.minimum(tensor.diagonal(), upper.diagonal()))  # rounding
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
