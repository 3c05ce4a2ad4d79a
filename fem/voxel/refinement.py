"""How far the iteration goes, and halving the voxels until a bracket is as narrow as was asked."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .image import DistributedImage

TOLERANCE = 5e-7  # of the iteration, relative to the result: 1e-6 with room for rounding
REFINEMENT_BYTES = 4 * 2**30  # on each rank
_SMALL, _SMALL_TOLERANCE = 4096, 1e-11  # so few voxels are solved to rounding at no cost


def iteration_tolerance(image: DistributedImage, rtol: float | None) -> float:
    if image.size <= _SMALL:
        return _SMALL_TOLERANCE
    return TOLERANCE if rtol is None else float(np.clip(rtol / 20, _SMALL_TOLERANCE, TOLERANCE))


def refine[S](
    image: DistributedImage,
    solve: Callable[[DistributedImage], S],
    needed: Callable[[tuple[int, ...]], float],
    rtol: float | None,
    obstacle: Callable[[S], str | None] = lambda _: None,
) -> S:
    """The solution on ever finer voxels, until its bracket is at most `rtol` wide.

    `needed` gives the bytes that a rank needs for a shape, and `obstacle` a reason of the physics
    why finer voxels would not help. With an `rtol`, `converged` says whether it was met.
    """
    while True:
        solution: Any = solve(image)
        if rtol is not None and _error(solution) <= rtol:
            solution = replace(solution, converged=True)
        elif rtol is not None:
            finer = needed(tuple(2 * side for side in image.shape))
            reason = obstacle(solution) or _reason_to_stop(image, solution, finer)
            if reason is None:
                image = image.subdivided()
                continue
            reached = (
                "the estimated error is {}" if solution.width is None else "the bracket is {} wide"
            )
            note = f"{reached.format(f'{_error(solution):.2g}')}, short of {rtol:g}: {reason}"
            solution = replace(solution, converged=False, notes=(*solution.notes, note))
        result: S = solution
        return result


def _error(solution: Any) -> float:
    """The width of the bracket, or the estimated error where there is no lower bound."""
    return float(solution.estimated_error if solution.width is None else solution.width)


def _reason_to_stop(image: DistributedImage, solution: Any, needed: float) -> str | None:
    if not solution.converged:
        return "refinement would not help the iteration"
    if _error(solution) < 100 * _SMALL_TOLERANCE:
        return "the rest is rounding"
    budget = min(REFINEMENT_BYTES, image.ranks.available_memory() / 2)
    if needed > budget:
        return (
            f"halving the voxels again needs {needed / 2**30:.1f} GiB, "
            f"and the budget for refinement is {budget / 2**30:.1f} GiB"
        )
    return None
