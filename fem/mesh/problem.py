"""The cell problem on one element: the fluctuation of least energy for each mean gradient."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import ComputationError
from ..physics.law import Law
from .domain import Domain
from .elements import Element, potential_element
from .forms import lagrange_space
from .linear import (
    Solver,
    factorizes,
    krylov_solver,
    multiply,
    owned,
    sparse_matrix,
    tolerance_is_given,
)
from .unknowns import FREE, NOT_TIED, Constraints, Unknowns, expansion_matrix, node_groups

_DIRECT_LIMIT = 6000  # nodes in 3D; in 2D a factorization always wins
_COARSE_DIRECT_LIMIT = 6000  # vertices
_AMG_CONTRAST = 100  # past this, algebraic multigrid can miss the modes of floating clusters
_MAX_RESTARTS = 12


@dataclass(frozen=True, eq=False)
class State:
    """Fluctuations with c components for m mean gradients. Energies are per volume of the box."""

    directions: Floats  # (loads, m) the mean gradients, in the basis of the law's loads
    fluctuations: Floats  # (nodes, c, m)
    currents: Floats  # (cells, n, c, m) each cell's matrix times its potentials
    residuals: Floats  # (nodes, c, m) the sums of the currents
    cell_energies: Floats  # (cells, m)
    energy: Floats  # (m, m)
    excess: Floats  # (m, m) at least what `energy` is above the least one, where that matters


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    domain: Domain
    law: Law
    element: Element
    unknowns: Unknowns
    constraints: Constraints

    # What the solver's own estimate of its error must be, as a share of the tolerance.
    caution = 0.03

    @abstractmethod
    def matrix(self, weights: Floats) -> PETSc.Mat:
        """The stiffness matrix, with these `weights` (cells,) on the cells' matrices."""

    @abstractmethod
    def currents(self, potentials: Floats) -> Floats:
        """Each cell's weighted matrix times its `potentials` (cells, n, c, m)."""

    def excess(self, state: State) -> Floats:
        """A bound on how far the energy of `state` is above the least, where that matters."""
        return state.excess

    def coarse_domain(self) -> Domain:
        """The domain whose linear functions are the coarse space."""
        return self.domain

    def interpolates(self) -> Bools:
        """Which nodes (cells, n) take the coarse function of that cell."""
        return np.broadcast_to(self.strengths[:, None] > 0, self.unknowns.numbers.shape)

    @cached_property
    def strengths(self) -> Floats:
        return self.domain.by_label(self.law.strengths)

    @cached_property
    def weights(self) -> Floats:
        """The factor (cells,) on each cell's matrix: 0 in the cells that hold no energy."""
        return np.where(np.isinf(self.strengths), 0.0, self.strengths) / self.domain.box.prod()

    @cached_property
    def is_direct(self) -> bool:
        is_small = self.unknowns.count <= _DIRECT_LIMIT * self.law.components
        return factorizes(self.domain.dim == 2 or is_small)

    @cached_property
    def groups(self) -> Ints:
        """For each node FREE, FIXED or its cluster."""
        return node_groups(
            self.unknowns, self.constraints, self.weights > 0, self.element.on_facets
        )

    def minimize(
        self,
        directions: Floats,
        tolerance: float,
        guess: Floats | None = None,
        certified: bool = True,
    ) -> State:
        """The fluctuations of least energy, to a relative `tolerance` on that energy.

        If they are to be `certified`, the `excess` is found, and held to that tolerance too.
        """
        state = self.evaluate(directions, self.admissible(directions, guess))
        if not directions.size:
            return state
        caution = np.full(directions.shape[1], self.caution if certified else Problem.caution)
        previous = np.inf
        with self.solver() as solve:
            for _ in range(_MAX_RESTARTS):
                expected = state.energy.diagonal().copy()
                fluctuations, forces, errors = state.fluctuations, state.residuals, 0 * expected
                del state  # its currents make room for the next
                for k, allowed in enumerate(caution * tolerance * expected):
                    step, errors[k] = solve(-forces[..., k], allowed)
                    fluctuations[..., k] += step
                    expected[k] += self.domain.total(np.vdot(forces[..., k], step))
                del forces
                state = self.evaluate(directions, fluctuations)
                # The matrix has lost digits at high contrast. The energy by cells has not.
                allowed = tolerance * state.energy.diagonal()
                is_solved = (
                    np.maximum(np.abs(expected - state.energy.diagonal()), errors) <= allowed
                )
                if not (is_solved.all() or tolerance_is_given()):
                    continue
                state = replace(state, excess=self.excess(state)) if certified else state
                shortfalls = state.excess.diagonal() / allowed
                if not 1 < shortfalls.max() < previous / 2 or tolerance_is_given():
                    return state
                caution, previous = errors / allowed * 0.5 / shortfalls.clip(0.4), shortfalls.max()
        raise ComputationError("the linear solver did not converge; is the contrast too high?")

    def admissible(self, directions: Floats, guess: Floats | None = None) -> Floats:
        """Fluctuations that meet the constraints, and are near the `guess` where they can be."""
        shape = self.unknowns.size, self.law.components, directions.shape[1]
        fluctuations, levels = np.zeros(shape), self.constraints.levels
        if levels is not None:
            ideal = np.isinf(self.strengths)[:, None]
            lifts = self.unknowns.mean(levels[:, None] - self.places(), ideal)
            fluctuations += np.tensordot(lifts, self._gradients(directions), 1)
        if guess is None:
            return fluctuations
        clusters = self.groups >= 0
        count = max(self.domain.comm.allgather(self.groups.max(initial=-1))) + 1
        sums = np.zeros((count, *shape[1:]))
        np.add.at(sums, self.groups[clusters], guess[clusters] - fluctuations[clusters])
        sizes = self.domain.total(np.bincount(self.groups[clusters], minlength=count))
        fluctuations[clusters] += (self.domain.total(sums).T / sizes.clip(1)).T[
            self.groups[clusters]
        ]
        np.copyto(fluctuations, guess, where=(self.groups == FREE)[:, None, None])
        return fluctuations

    def evaluate(self, directions: Floats, fluctuations: Floats) -> State:
        m = directions.shape[1]
        if m == 0:
            nothing, no_energy = np.zeros((*self.unknowns.numbers.shape, 1, 0)), np.zeros((0, 0))
            nothing = nothing.repeat(self.law.components, axis=2)
            by_cell = nothing[:, 0, 0]
            return State(directions, fluctuations, nothing, fluctuations, by_cell, *[no_energy] * 2)
        potentials = self.potentials(directions, fluctuations)
        potentials -= potentials[:, :1].copy()  # this spares the energy from cancellation
        currents = self.currents(potentials)
        energy = self.domain.total(potentials.reshape(-1, m).T @ currents.reshape(-1, m))
        by_cell = np.einsum("cnim,cnim->cm", potentials, currents)
        residuals, energy = self.unknowns.add_up(currents), (energy + energy.T) / 2
        return State(directions, fluctuations, currents, residuals, by_cell, energy, 0 * energy)

    def places(self) -> Floats:
        """The position x as a function of the element: (cells, n, d)."""
        return self.element.from_nodes @ self.domain.nodes

    def ramp(self, directions: Floats) -> Floats:
        """The mean gradients times the position: (cells, n, c, m)."""
        return np.tensordot(self.places(), self._gradients(directions), 1)

    def potentials(self, directions: Floats, fluctuations: Floats) -> Floats:
        """(cells, n, c, m)"""
        potentials = self.ramp(directions)
        potentials += self.unknowns.by_cell(fluctuations)
        return potentials

    def cell_fluxes(self, state: State) -> Floats:
        """The integral (cells, c, d, m) of C∇u over each cell, per volume of the box.

        It is the work of the currents on the position, whose gradient is the identity.
        """
        places = self.places()
        return np.einsum("cnd,cnim->cidm", places - places[:, :1], state.currents, optimize=True)

    @contextmanager
    def solver(self) -> Iterator[Solver]:
        """Solves for steps (nodes, c) that keep the constraints."""
        comm, components = self.domain.comm, self.law.components
        with ExitStack() as stack:
            whole = owned(self.matrix(self.weights), stack)
            self._tie_down(whole)
            matrix, expansion = whole, None
            if comm.allreduce(bool((self.groups != FREE).any())):
                expansion = expansion_matrix(self.groups, components, comm, stack)
                matrix = owned(whole.ptap(expansion), stack)
                whole.destroy()
            has_levels = self.element.degree > 1
            prolongation = (lambda: self._prolongation(expansion, stack)) if has_levels else None
            solve = stack.enter_context(
                krylov_solver(matrix, self.is_direct, prolongation, self._factors_coarse_problem)
            )

            def constrained(forces: Floats, allowed: float) -> tuple[Floats, float]:
                load = forces.ravel()
                load = load if expansion is None else multiply(expansion, load, transposed=True)
                step, error = solve(load, allowed)
                step = step if expansion is None else multiply(expansion, step)
                return step.reshape(forces.shape), error

            yield constrained

    def _gradients(self, directions: Floats) -> Floats:
        """(d, c, m)"""
        return self.law.loads.T @ directions

    def _tie_down(self, matrix: PETSc.Mat) -> None:
        """Make `matrix` definite: a spring ties each floating cluster to ground.

        No current flows through the springs, since the loads on a cluster are in balance.
        """
        ties, components = self.constraints.ties, self.law.components
        cells = np.flatnonzero(ties != NOT_TIED)
        tied = np.zeros((*self.unknowns.numbers.shape, components))
        tied[cells, 0] = tied[cells, ties[cells] // components, ties[cells] % components] = 1.0
        rows = np.flatnonzero(self.unknowns.add_up(tied))[:, None]
        with ExitStack() as stack:
            springs = owned(matrix.getDiagonal(), stack).array_r[rows]
        rows = (rows + matrix.getOwnershipRange()[0]).astype(PETSc.IntType)
        if len(rows):
            matrix.setValuesRCV(rows, rows, springs, PETSc.InsertMode.ADD_VALUES)
        matrix.assemble()

    def _factors_coarse_problem(self, unknowns: int) -> bool:
        strengths = list(self.law.strengths.values())
        is_mild = 0 < max(strengths) <= _AMG_CONTRAST * min(strengths) < np.inf
        is_small = unknowns <= _COARSE_DIRECT_LIMIT * self.law.components**2
        return is_small or not is_mild or self.law.separated is not None

    def _prolongation(self, expansion: PETSc.Mat | None, stack: ExitStack) -> PETSc.Mat:
        """The map from the independent unknowns of linear functions to those of this problem."""
        domain, comm, components = self.coarse_domain(), self.domain.comm, self.law.components
        coarse = Unknowns(lagrange_space(domain, 1, 1), comm)
        matrix = sparse_matrix(self._interpolation(coarse), coarse.size, components, comm)
        if expansion is None:
            return owned(matrix, stack)
        linear = potential_element(domain.dim, 1)
        groups = node_groups(coarse, self.constraints, self.weights > 0, linear.on_facets)
        with ExitStack() as scratch:
            owned(matrix, scratch)
            right = owned(
                matrix.matMult(expansion_matrix(groups, components, comm, scratch)), scratch
            )
            left = owned(expansion.transpose(PETSc.Mat()), scratch)
            sizes = owned(left.getRowSum(), scratch)
            sizes.reciprocal()
            left.diagonalScale(sizes, None)
            return owned(left.matMult(right), stack)

    def _interpolation(self, coarse: Unknowns) -> csr_array:
        """This rank's rows of the map from linear functions.

        A node's row lists the vertices that it depends on. Neighbours list them in the same order,
        so the mean over the cells at a node brings the row to the rank that owns it.
        """
        table, vertices = self.element.from_vertices, coarse.global_numbers()
        order = np.argsort(table == 0, axis=1, kind="stable")[:, : (table != 0).sum(axis=1).max()]
        chosen, add_up = self.interpolates(), self.unknowns.add_up
        counts = np.maximum(add_up(chosen * 1.0), 1)
        columns = np.empty((len(counts), order.shape[1]), np.int32)
        values = np.empty(columns.shape)
        for k, local in enumerate(order.T):
            weights = table[np.arange(len(table)), local]
            values[:, k] = add_up(chosen * weights) / counts
            columns[:, k] = np.rint(add_up(chosen * 1.0 * vertices[:, local]) / counts)
        entries = values.ravel(), columns.ravel(), np.arange(len(counts) + 1) * order.shape[1]
        rows = csr_array(entries, shape=(len(counts), coarse.count))
        rows.eliminate_zeros()
        return rows
