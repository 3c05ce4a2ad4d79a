"""The bracket on one mesh: a potential from above, a flux from below, and the gap by cells."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.errors import ComputationError
from .directions import basis_of
from .medium import Medium
from .network import Network
from .problem import Minimum, Problem

TOLERANCE = 1e-6  # on the energy, where the solver iterates


@dataclass(frozen=True, eq=False)
class Bound:
    """A tensor that may be infinite along some directions."""

    finite: Floats
    shorted: Floats  # projector on the infinite directions

    def __add__(self, other: "Bound") -> "Bound":
        return Bound(self.finite + other.finite, self.shorted + other.shorted)

    @property
    def tensor(self) -> Floats:
        return np.where(self.shorted == 0, self.finite, np.copysign(np.inf, self.shorted)) + 0.0


@dataclass(frozen=True, eq=False)
class Experiment:
    """The periodic problem, or the one between a pair of plates."""

    problem: Problem
    potential: Minimum
    upper: Bound
    lower: Bound | None = None
    gaps: Floats | None = None  # (my cells,) each one's part of the relative width

    @property
    def estimate(self) -> Bound:
        if self.lower is None:
            return self.upper
        if self.gaps is None:
            return self.lower
        low, high = self.lower.finite, self.upper.finite
        step = step_to_estimate(low.diagonal(), high.diagonal())
        return replace(self.lower, finite=low + step * (high - low))


def step_to_estimate(low: NDArray[Any], high: NDArray[Any]) -> NDArray[Any]:
    """How far from `low` to `high` (d, ...) the best estimate lies: at their geometric mean along
    the widest axis. That treats conductivity and resistivity alike."""
    ratios = np.divide(low, high, out=np.ones_like(low), where=high != 0)
    widest = np.take_along_axis(ratios, np.abs(ratios - 1).argmax(axis=0, keepdims=True), axis=0)
    return np.sqrt(widest[0]) / (1 + np.sqrt(widest[0]))


def experiment(medium: Medium, network: Network, bracket: bool, rtol: float) -> Experiment:
    problem = medium.potential_problem(network)
    shorted = problem.unknowns.shorted
    tolerance = min(TOLERANCE, max(rtol / 100, 1e-11))
    potential = problem.minimize(_finite_directions(network, shorted), tolerance)
    above = Experiment(problem, potential, Bound(_in_axes(potential, potential.energy), shorted))
    if not bracket:
        return above
    if np.all(network.sigma == network.sigma[0]) and not medium.stretches:
        # A uniform flux is exact, but on curved tetrahedra the element misses it by a millionth.
        return replace(above, lower=above.upper, gaps=np.zeros(len(problem.numbers)))
    return _with_lower(above, medium.flux_problem(network), tolerance)


def _with_lower(above: Experiment, dual: Problem, tolerance: float) -> Experiment:
    network, potential, shorted = dual.network, above.potential, above.upper.shorted
    if dual.element.dim == 3 and not np.allclose(shorted, dual.unknowns.shorted):
        # Ideal conductors that touch at a point may or may not short the box. Along a line they do.
        surely = network.shorted_along_edges()
        if not np.allclose(shorted, surely):
            flux = dual.minimize(_finite_directions(network, surely), tolerance)
            lower = _in_axes(flux, flux.energy - np.diag(flux.error))
            return replace(above, lower=Bound(lower, surely))

    traces = dual.element.from_potential
    assert traces is not None
    guess = dual.fit(traces @ above.problem.potentials(potential), potential.gradients)
    flux = dual.minimize(potential.gradients, tolerance, guess)
    high, lower = potential.energy.diagonal(), flux.energy - np.diag(flux.error)
    if (lower.diagonal() > high * (1 + 1e-6)).any():
        raise ComputationError("the bounds cross: the mesh has cells too flat to integrate over")
    np.fill_diagonal(lower, np.minimum(lower.diagonal(), high))

    # ∫|σ∇u − q|²/σ over each cell. By Prager and Synge, these add up to upper − lower.
    work = np.einsum("cnm,cnm->cm", traces @ potential.potentials, flux.currents)
    gaps = (potential.cell_energies - 2 * work + flux.cell_energies) @ (1 / high)
    return replace(above, lower=Bound(_in_axes(flux, lower), shorted), gaps=gaps)


def _finite_directions(network: Network, shorted: Floats) -> Floats:
    return basis_of(network.clusters.spanned - shorted)


def _in_axes(minimum: Minimum, energy: Floats) -> Floats:
    return minimum.gradients @ energy @ minimum.gradients.T
