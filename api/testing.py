"""Assertions for your own accuracy checks, under pytest or any other runner.

Each raises AssertionError with the numbers, and each allows for the solution's own bracket, so
that it fails only for a real discrepancy. A wide bracket passes easily: see `assert_resolved`.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .core import checks
from .core.arrays import Floats
from .core.errors import InputError
from .fem.results import Solution
from .theory import beran_bounds

if TYPE_CHECKING:
    from .runs import Results

__all__ = ["assert_agrees", "assert_matches", "assert_resolved", "assert_within_bounds"]
__tracebackhide__ = True  # pytest then points at the caller's line

_SLACK = 1e-6  # relative; the solvers' own tolerance


def assert_within_bounds(solution: Solution) -> None:
    """σe obeys the Wiener bounds and, for two phases in a periodic box, the Beran bounds."""
    lower, upper = (side.mean() for side in _widened_diagonals(solution, 0.0))
    for name, (least, most) in _bounds(solution).items():
        if not (lower <= most and least <= upper):
            raise AssertionError(
                f"sigma_eff lies in [{lower:.8g}, {upper:.8g}], "
                f"outside the {name} bounds [{least:.8g}, {most:.8g}]"
            )


def assert_matches(solution: Solution, reference: ArrayLike, *, rtol: float = 0.0) -> None:
    """`reference` lies in the bracket, widened by the geometric error and by `rtol`.

    It is the mean over the axes, or a value for each. `rtol` is for the reference's own error.
    """
    _require_bracket(solution)
    expected = checks.conductivity("reference", reference)
    lower, upper = _widened_diagonals(solution, float(checks.fraction("rtol", rtol)))
    if expected.ndim == 0:
        lower, upper = np.asarray(lower.mean()), np.asarray(upper.mean())
    elif expected.shape != lower.shape:
        raise InputError(f"reference must be one number or {len(lower)}, one for each axis")
    if not np.all((lower <= expected) & (expected <= upper)):
        raise AssertionError(f"the reference {expected} is not between {lower} and {upper}")


def assert_resolved(solution: Solution, width: float) -> None:
    """The bracket is at most `width` wide, relative to σe, along every axis."""
    if not _require_bracket(solution) <= checks.positive("width", width):
        raise AssertionError(f"the bracket is {solution.width:.3g} wide, more than {width:g}")


def assert_agrees(results: "Results", theory: str = "clustered", *, within: float) -> None:
    """At every point of a finished study, the error of `theory` is surely at most `within`.

    `within` is relative: 0.05 is 5%. Surely means across the bracket and the sampling interval.
    """
    from .runs.analysis.agreement import points_outside

    misses = points_outside(results, theory, within)
    if results.failures or results.missing:
        raise AssertionError(f"{len(results.failures)} tasks failed, {results.missing} did not run")
    if misses:
        heading = f"{theory} is not surely within {100 * within:g}% at"
        raise AssertionError("\n".join([heading, *misses]))


def _require_bracket(solution: Solution) -> float:
    if solution.width is None:
        raise InputError("this assertion needs the bracket: solve with bracket=True")
    return solution.width


def _widened_diagonals(solution: Solution, rtol: float) -> tuple[Floats, Floats]:
    factor = 1 + (solution.geometric_error or 0.0) + rtol + _SLACK
    upper = solution.upper.diagonal()
    lower = np.zeros_like(upper) if solution.lower is None else solution.lower.diagonal()
    return lower / factor, upper * factor


def _bounds(solution: Solution) -> dict[str, tuple[float, float]]:
    """On the mean over the axes."""
    dim = len(solution.tensor)
    present = {label: share for label, share in sorted(solution.fractions.items()) if share > 0}
    sigma = [np.asarray(solution.sigma[label], dtype=float) for label in present]
    shares = np.array(list(present.values()))
    with np.errstate(divide="ignore"):
        along = [each.trace() / dim if each.ndim else each for each in sigma]
        across = [np.linalg.inv(each).trace() / dim if each.ndim else 1 / each for each in sigma]
        bounds = {"Wiener": (float(1 / (shares @ across)), float(shares @ along))}
    is_scalar_pair = len(sigma) == 2 and not any(each.ndim for each in sigma)
    if is_scalar_pair and solution.bc == "periodic" and solution.zeta2 is not None:
        zeta = np.clip(solution.zeta2 + np.array([-1, 1]) * (solution.zeta2_error or 0), 0, 1)
        # The formulas are in units of one phase, whose conductivity cannot be 0 or inf.
        for (unit, other), phi, own in (
            (sigma, shares[1], zeta),
            (sigma[::-1], shares[0], 1 - zeta),
        ):
            if 0 < unit < np.inf:
                least, most = beran_bounds(dim, phi, own, other / unit)
                bounds["Beran"] = (float(unit * least.min()), float(unit * most.max()))
    return bounds
