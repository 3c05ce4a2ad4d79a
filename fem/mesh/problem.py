"""The cell problem on one element: the least energy for each mean gradient."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints
from ...core.collective import on_each
from ...core.errors import ComputationError
from .cells import shares
from .elements import Element
from .linear import Solver, assemble, direct_solver, multigrid_solver, my_rows
from .network import Network, Unknowns

_DIRECT_LIMIT = 6000  # unknowns in 3D; in 2D a factorization always wins
_COARSE_DIRECT_LIMIT = 6000  # vertices
_AMG_CONTRAST = 100  # past this, algebraic multigrid can miss the modes of floating clusters
_MAX_RESTARTS = 12


@dataclass(frozen=True, eq=False)
class Minimum:
    """The solution for m mean gradients."""

    gradients: Floats  # (d, m)
    unknowns: Floats  # (count, m)
    potentials: Floats  # (my cells, n, m) less each cell's first, which spares them cancellation
    currents: Floats  # (my cells, n, m) σA times the potentials
    energy: Floats  # (m, m)
    error: Floats  # (m,) estimate of how far its diagonal is above the least

    @property
    def cell_energies(self) -> Floats:
        """(my cells, m)"""
        return np.einsum("cnm,cnm->cm", self.potentials, self.currents)


@dataclass(frozen=True, eq=False)
class Problem:
    network: Network
    element: Element
    matrices: Floats  # (my cells, n, n)
    unknowns: Unknowns

    @property
    def is_direct(self) -> bool:
        return self.element.dim == 2 or self.unknowns.count <= _DIRECT_LIMIT

    @cached_property
    def numbers(self) -> Ints:
        return self.unknowns.numbers[self.network.cells.mine]

    def minimize(self, gradients: Floats, tolerance: float, guess: Floats | None = None) -> Minimum:
        """The unknowns of least energy, to a relative `tolerance` on that energy."""
        shape = self.unknowns.count, gradients.shape[1]
        state = self.evaluate(gradients, np.zeros(shape) if guess is None else guess)
        if not gradients.size:
            return state
        with self.solver() as solve:
            for _ in range(_MAX_RESTARTS):
                loads, before = -self.collect(state.currents), state.energy.diagonal()
                answers = [solve(b, e, tolerance) for b, e in zip(loads.T, before, strict=True)]
                steps, errors = (np.array(part).T for part in zip(*answers, strict=True))
                state = self.evaluate(gradients, state.unknowns + steps, errors)
                # The matrix has lost digits at high contrast. The energy by cells has not.
                after = state.energy.diagonal()
                surprise = np.abs(before - (loads * steps).sum(axis=0) - after)
                if (np.maximum(surprise, errors) <= 1.01 * tolerance * after).all():
                    return state
        raise ComputationError("the linear solver did not converge; is the contrast too high?")

    def evaluate(self, gradients: Floats, unknowns: Floats, error: Floats | None = None) -> Minimum:
        potentials, m = self._sum(gradients, unknowns), gradients.shape[1]
        potentials -= potentials[:, :1].copy()
        currents = self.matrices @ potentials
        currents *= self.network.weights[:, None, None]
        flat = self.numbers.size, m
        energy = self.network.cells.total(potentials.reshape(flat).T @ currents.reshape(flat))
        error = np.zeros(m) if error is None else error
        return Minimum(gradients, unknowns, potentials, currents, (energy + energy.T) / 2, error)

    def potentials(self, state: Minimum) -> Floats:
        """(my cells, n, m) at their true level."""
        return self._sum(state.gradients, state.unknowns)

    def fit(self, potentials: Floats, gradients: Floats) -> Floats:
        """The unknowns that come nearest to `potentials` (my cells, n, m) in resistive cells."""
        live = np.broadcast_to(self.network.weights[:, None] > 0, self.numbers.shape)[..., None]
        sums = self.collect((potentials - self._ramp(gradients)) * live)
        return sums / np.maximum(self.collect(1.0 * live), 1)

    def collect(self, by_cell: Floats) -> Floats:
        """The sums (count, m) at each unknown of values (my cells, n, m)."""
        columns = by_cell.reshape(self.numbers.size, by_cell.shape[2])
        return self.network.cells.total(self._scatter @ columns)

    def matrix(self, weights: Floats) -> csr_array:
        """This rank's cells' part of the stiffness matrix."""
        return on_each(
            self.network.cells.comm,
            lambda: assemble(self.numbers, self.matrices, weights, self.unknowns.count),
        )

    def solver(self) -> AbstractContextManager[Solver]:
        network, comm = self.network, self.network.cells.comm
        part = self.matrix(network.weights)
        if self.is_direct:
            return direct_solver(my_rows(self._grounded(part, self.unknowns.numbers), comm), comm)
        vertices = network.vertices(pinched=self.element.fluxes is not None)
        prolongation = self._prolongation(vertices)
        coarse = on_each(comm, lambda: prolongation.T.tocsr() @ (part @ prolongation))
        coarse = self._grounded(coarse, vertices)
        if comm.size > 1:
            coarse = sum(comm.allgather(coarse), csr_array(coarse.shape))
            prolongation = prolongation[shares(self.unknowns.count, comm)[comm.rank]]
        sigma = network.sigma[network.resistive]
        mild = sigma.max() <= _AMG_CONTRAST * sigma.min() and network.resistive.all()
        exact = not mild or coarse.shape[0] <= _COARSE_DIRECT_LIMIT
        return multigrid_solver(my_rows(part, comm), prolongation, coarse, exact, comm)

    def _sum(self, gradients: Floats, unknowns: Floats) -> Floats:
        potentials = np.take(unknowns, self.numbers, axis=0)
        potentials += self._ramp(gradients)
        return potentials

    def _ramp(self, gradients: Floats) -> Floats:
        ramp = self.unknowns.ramp.reshape(-1, len(gradients)) @ gradients
        return ramp.reshape(*self.numbers.shape, gradients.shape[1])

    @cached_property
    def _scatter(self) -> csr_array:
        slots = self.numbers.size
        entries = np.ones(slots), self.numbers.ravel(), np.arange(slots + 1, dtype=np.int32)
        return csr_array(entries, shape=(slots, self.unknowns.count)).T

    def _grounded(self, part: csr_array, numbers: Ints) -> csr_array:
        """`part` made definite: a resistor ties each cluster, and the idle unknown, to ground.

        No current flows through them, since the loads on a cluster sum to zero.
        """
        network, cells = self.network, self.network.cells
        diagonal = cells.total(part.diagonal())
        ties = 1.0 * (diagonal == 0)
        grounds = numbers[network.grounded, 0]
        ties[grounds] = network.sigma[network.grounded] * len(cells) ** (2 / cells.dim - 1)
        tied = np.flatnonzero(ties * (cells.comm.rank == 0)).astype(np.int32)
        return part + csr_array((ties[tied], (tied, tied)), shape=part.shape)

    def _prolongation(self, vertices: Ints) -> csr_array:
        """The map from linear functions with these numbers to the unknowns. Where the cells at an
        unknown disagree, the best conductor decides."""
        sigma, size, count = self.network.sigma, self.element.size, self.unknowns.count
        cells = np.argsort(sigma, kind="stable")[np.count_nonzero(sigma == 0) :]
        source = np.full(count, -1)
        source[self.unknowns.numbers[cells]] = cells[:, None] * size + np.arange(size)
        cell, local = np.divmod(source, size)
        values = self.element.from_vertices[local] * (source >= 0)[:, None]
        starts = np.arange(count + 1, dtype=np.int32) * values.shape[1]
        entries = values.ravel(), vertices[cell].ravel(), starts
        prolongation = csr_array(entries, shape=(count, vertices.max() + 1))
        prolongation.eliminate_zeros()
        return prolongation
