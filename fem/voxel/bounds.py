"""The upper bound from a potential, and the lower bound from a flux."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...generators.structures.voxels import Voxels
from ...theory.percolation.clusters import NEIGHBOURS
from . import flux_balance, trilinear
from .conjugate_gradients import ConjugateGradients, Tolerances
from .contrast_scaling import PERFECT, ScaledConductivities, critical_conductivities
from .finite_volume import ConductanceMatrix, add_gradient
from .grid import Grid

type Observer = Callable[[Grid, int, Floats, Floats], None]  # grid, axis, fluctuation, σ by phase

_IMBALANCE = 5  # in tolerances: what balancing the currents may cost at worst
_SINGLE_TOLERANCE = 1e-7  # the least that single precision is tried for
_SINGLE_LENGTH = 20_000  # the longest side, in the shortest voxel sides, that it is tried for


@dataclass(frozen=True, eq=False)
class VoxelProblem:
    voxels: Voxels
    sigma: Floats  # by phase
    plates: bool
    tolerance: float  # of the iteration, relative to σe
    threads: int

    def critical(self, contact: int) -> Floats:
        """The critical conductivities if voxels touch by faces (0), edges (1) or corners (−1)."""
        neighbours = NEIGHBOURS[self.voxels.dim][contact]
        return critical_conductivities(self.voxels, self.sigma, neighbours, self.plates)

    def uses_single_precision(self, scaled: ScaledConductivities) -> bool:
        spacing = self.voxels.spacing / self.voxels.spacing.min()
        is_short = max(spacing * self.voxels.shape) <= _SINGLE_LENGTH and max(spacing) <= 30
        return (
            scaled.fits_single_precision and self.tolerance >= _SINGLE_TOLERANCE and bool(is_short)
        )


class IteratedBound(NamedTuple):
    tensor: Floats
    error: float  # what the iteration left, relative; the bound holds regardless


def potential_bound(
    problem: VoxelProblem, critical: Floats, observe: Observer | None = None
) -> IteratedBound:
    """The energies of the trilinear potentials. `critical` counts contact by corners."""
    upper, errors = _from_connectivity(critical), [0.0]
    for grid, axes in _grids(problem, critical, cell_centred=False):
        gradients, fields = np.array([grid.unit_gradient(axis) for axis in axes]), {}
        for unit in np.unique(critical[axes]):
            scaled = ScaledConductivities.of(problem.sigma, unit)
            solver = ConjugateGradients(
                trilinear.StiffnessMatrix, grid, scaled, problem.uses_single_precision(scaled)
            )
            for n in np.flatnonzero(critical[axes] == unit):
                fields[n], error = solver.minimize(gradients[n], Tolerances(problem.tolerance))
                errors.append(error)
                if observe is not None:
                    observe(grid, axes[n], fields[n], np.minimum(problem.sigma, PERFECT * unit))
                if scaled.perfect.any():
                    trilinear.flatten_perfect_conductors(
                        grid, scaled.perfect, fields[n], gradients[n]
                    )
            del solver
        # Where a potential was flattened it adds nothing to any product that it is part of.
        for unit in np.unique(critical[axes]):
            sigma = np.where(
                ScaledConductivities.of(problem.sigma, unit).perfect, 0.0, problem.sigma
            )
            finite = np.flatnonzero(critical[axes] >= unit)
            block = trilinear.energies(grid, sigma, [fields[n] for n in finite], gradients[finite])
            upper[np.ix_(axes[finite], axes[finite])] = block
    return IteratedBound(upper, max(errors))


def flux_bound(problem: VoxelProblem, critical: Floats) -> tuple[IteratedBound, Floats]:
    """The lower bound, and the tensor of the discretization that it came from."""
    bound = _stream_bound(problem) if problem.voxels.dim == 2 else None
    return finite_volume_bounds(problem, critical) if bound is None else (bound, bound.tensor)


def finite_volume_bounds(problem: VoxelProblem, critical: Floats) -> tuple[IteratedBound, Floats]:
    """The bound from the balanced flux, and the finite-volume tensor. `critical` is by faces."""
    lower, finite_volume, errors = _from_connectivity(critical), _from_connectivity(critical), [0.0]
    for grid, axes in _grids(problem, critical, cell_centred=True):
        # The plates are a plane of the network, but add nothing to the distance between them.
        gradients = (
            np.array([grid.unit_gradient(axis) for axis in axes]) * grid.sides[0] / len(grid.index)
        )
        fluxes = {}
        for unit in np.unique(critical[axes]):
            scaled = ScaledConductivities.of(problem.sigma, unit)
            solver = ConjugateGradients(
                ConductanceMatrix, grid, scaled, problem.uses_single_precision(scaled)
            )
            tree = flux_balance.spanning_tree(grid, scaled.sigma > 0)
            for n in np.flatnonzero(critical[axes] == unit):
                currents, error = _currents(solver, gradients[n], problem.tolerance)
                fluxes[n] = flux_balance.balanced(grid, tree, currents, unit)
                errors.append(error if fluxes[n].quantum else np.inf)
            del solver, tree, currents
        ordered, block = [fluxes[n] for n in sorted(fluxes)], np.ix_(axes, axes)
        lower[block], finite_volume[block] = flux_balance.lower_bounds(
            grid, problem.sigma, ordered, gradients
        )
    return IteratedBound(lower, max(errors)), finite_volume


def _stream_bound(problem: VoxelProblem) -> IteratedBound | None:
    """In 2D, the bound from a bilinear stream function: the potential of the reciprocal medium.

    None if the medium conducts along a slanted direction almost alone, since the resistivity then
    cannot be inverted accurately.
    """
    with np.errstate(divide="ignore"):
        dual = replace(problem, sigma=1 / problem.sigma)
    rotated, error = potential_bound(dual, dual.critical(-1))
    across = rotated.diagonal()[::-1]
    if np.isinf(across).all() and problem.critical(0).any():
        return None
    if rotated[0, 1] == 0:
        with np.errstate(divide="ignore"):
            return IteratedBound(np.diag(1 / across), error)
    correlation = rotated[0, 1] / np.sqrt(across).prod()
    if correlation**2 > 0.99:
        return None
    return IteratedBound(rotated / across[0] / across[1] / (1 - correlation**2), error)


def _currents(
    solver: ConjugateGradients[ConductanceMatrix], gradient: Floats, tolerance: float
) -> tuple[Floats, float]:
    """Currents that nearly balance. The tree magnifies what is left, so that must be little."""
    u, error = solver.minimize(gradient, Tolerances(tolerance, _IMBALANCE * tolerance))
    currents = solver.matrix.currents(u, gradient)
    if solver.scaled.sigma.all():  # any route is open, so take the one of least resistance
        add_gradient(solver.grid, solver.correction(u, gradient), np.zeros(3), currents)
    return currents, error


def _from_connectivity(critical: Floats) -> Floats:
    """What connectivity alone gives: 0 on a blocked axis, and inf on a shorted one."""
    return np.diag(np.where(np.isinf(critical), np.inf, 0.0))


def _grids(
    problem: VoxelProblem, critical: Floats, cell_centred: bool
) -> Iterator[tuple[Grid, Ints]]:
    """Each grid that is needed, with the axes to be solved on it."""
    axes = np.flatnonzero((critical > 0) & np.isfinite(critical))
    if problem.plates:
        for axis in axes:
            grid = Grid.of(
                problem.voxels, int(axis), cell_centred=cell_centred, threads=problem.threads
            )
            yield grid, np.array([axis])
    elif len(axes):
        yield (
            Grid.of(problem.voxels, None, cell_centred=cell_centred, threads=problem.threads),
            axes,
        )
