"""The bounds that theory puts on a solution, from its own volume fractions, ζ₂ and η₂."""

from itertools import product

import numpy as np

from .. import theory
from ..core.arrays import Floats
from ..core.mandel import isotropic_moduli
from .elastic_results import ElasticSolution
from .results import Solution

type Bounds = dict[tuple[str, str], tuple[float, float]]  # by the quantity and the bounds' name


def mean_values(solution: Solution | ElasticSolution, tensor: Floats) -> dict[str, float]:
    """σe over the solved axes, or the bulk and shear moduli, of a tensor like the solution's."""
    if isinstance(solution, ElasticSolution):
        return dict(zip(("bulk", "shear"), isotropic_moduli(tensor), strict=True))
    return {"sigma_eff": float(tensor.diagonal()[_solved_axes(solution)].mean())}


def theoretical_bounds(solution: Solution | ElasticSolution) -> Bounds:
    """Those that apply to the `mean_values`, widened by the errors of ζ₂ and η₂."""
    present = {label: share for label, share in sorted(solution.fractions.items()) if share > 0}
    if isinstance(solution, ElasticSolution):
        return _elastic_bounds(solution, present)
    return _conduction_bounds(solution, present)


def _conduction_bounds(solution: Solution, present: dict[int, float]) -> Bounds:
    dim, axes = len(solution.tensor), _solved_axes(solution)
    sigma = [np.asarray(solution.sigma[label], dtype=float) for label in present]
    shares = np.array(list(present.values()))
    with np.errstate(divide="ignore"):
        along = [each.diagonal()[axes].mean() if each.ndim else each for each in sigma]
        across = [
            np.linalg.inv(each).diagonal()[axes].mean() if each.ndim else 1 / each for each in sigma
        ]
        harmonic = 0.0 if solution.resistance else float(1 / (shares @ across))
    bounds = {("sigma_eff", "Wiener"): (harmonic, float(shares @ along))}
    is_scalar_pair = len(sigma) == 2 and not any(each.ndim for each in sigma)
    is_whole_cell_problem = solution.bc == "periodic" and axes.all() and not solution.resistance
    if is_scalar_pair and is_whole_cell_problem and solution.zeta2 is not None:
        zeta = _interval(solution.zeta2, solution.zeta2_error)
        # The formulas are in units of one phase, whose conductivity cannot be 0 or inf.
        for (unit, other), phi, own in (
            (sigma, shares[1], zeta),
            (sigma[::-1], shares[0], 1 - zeta),
        ):
            if 0 < unit < np.inf:
                least, most = theory.beran_bounds(dim, phi, own, other / unit)
                bounds["sigma_eff", "Beran"] = (float(unit * least.min()), float(unit * most.max()))
    return bounds


def _elastic_bounds(solution: ElasticSolution, present: dict[int, float]) -> Bounds:
    shares = np.array(list(present.values()))
    moduli = {
        name: np.array([getattr(solution.materials[label], name) for label in present])
        for name in ("bulk", "shear")
    }
    with np.errstate(divide="ignore"):
        bounds = {
            (name, "Reuss and Voigt"): (float(1 / (shares @ (1 / values))), float(shares @ values))
            for name, values in moduli.items()
        }
    if len(present) != 2 or solution.zeta2 is None or solution.eta2 is None:
        return bounds
    zeta, eta = np.transpose(
        list(
            product(
                _interval(solution.zeta2, solution.zeta2_error),
                _interval(solution.eta2, solution.eta2_error),
            )
        )
    )
    eta = theory.nearest_possible_eta(solution.dim, zeta, eta)
    found = theory.predict_elastic(solution.dim, shares[1], zeta, eta, **moduli)
    for name in moduli:
        least, most = getattr(found, f"{name}_lower"), getattr(found, f"{name}_upper")
        bounds[name, "three-point"] = (float(least.min()), float(most.max()))
    return bounds


def _solved_axes(solution: Solution) -> np.ndarray:
    return ~np.isnan(solution.upper.diagonal())


def _interval(parameter: float, error: float | None) -> Floats:
    return np.clip(parameter + np.array([-1, 1]) * (error or 0), 0, 1)
