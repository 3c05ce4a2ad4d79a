"""PETSc's part: distributed matrices, a direct solver, and conjugate gradients with multigrid.

Vectors go in and come out whole on every rank. No step depends on how the rows are shared, so
any number of ranks takes the same iterations and differs by rounding alone.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints
from ...core.errors import ComputationError
from .cells import shares

# From a load, the energy at hand and a relative tolerance on what will be left of that energy,
# to the step that lowers it and an estimate of how much lower it could still go.
type Solver = Callable[[Floats, float, float], tuple[Floats, float]]

_MAX_ITERATIONS = 2000
_RELAXATION = 1.8  # the smoother converges below 2
_OPTIONS = {
    "pc_gamg_threshold": 0.03,
    "pc_gamg_coarse_eq_limit": 400,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
    "mat_mumps_icntl_7": 2,  # minimum fill: nested dissection takes longer than the factorization
    "mat_mumps_icntl_14": 50,  # per cent of spare work space
}


def assemble(numbers: Ints, matrices: Floats, weights: Floats, count: int) -> csr_array:
    """The sum of the cells' `matrices` times their `weights`, at the unknowns `numbers`."""
    size, slots = numbers.shape[1], numbers.size
    kind = np.int32 if slots * size < 2**31 else np.int64
    starts = np.arange(slots + 1, dtype=kind)
    columns = np.repeat(numbers, size, axis=0).ravel()
    rows = csr_array((matrices.ravel(), columns, starts * size), shape=(slots, count))
    scatter = csr_array((np.repeat(weights, size), numbers.ravel(), starts), shape=(slots, count))
    return scatter.T.tocsr() @ rows


def my_rows(part: csr_array, comm: MPI.Intracomm) -> csr_array:
    """This rank's rows of the sum of the ranks' `part`s."""
    if comm.size == 1:
        return part
    pieces = comm.alltoall([part[rows] for rows in shares(part.shape[0], comm)])
    return sum(pieces[1:], pieces[0])


@contextmanager
def direct_solver(rows: csr_array, comm: MPI.Intracomm) -> Iterator[Solver]:
    """For a positive definite matrix, given as each rank's `rows`."""
    with ExitStack() as stack:
        matrix = _matrix(rows, comm, stack)
        inverse = preconditioner(matrix, "cholesky", stack)
        load, step = (owned(vector, stack) for vector in matrix.createVecs())

        def solve(whole: Floats, energy: float, tolerance: float) -> tuple[Floats, float]:
            load.array = whole[slice(*matrix.getOwnershipRange())]
            inverse.apply(load, step)
            return _gathered(step, comm), 0.0

        yield solve


@contextmanager
def multigrid_solver(
    rows: csr_array, prolongation: csr_array, coarse: csr_array, exact: bool, comm: MPI.Intracomm
) -> Iterator[Solver]:
    """For a positive semidefinite matrix, with a `coarse` space that every rank solves whole:
    by Cholesky if `exact`, else by one cycle of algebraic multigrid."""
    with ExitStack() as stack:
        cycle = _Cycle(rows, prolongation, coarse, exact, comm, stack)
        vectors = [owned(cycle.matrix.createVecRight(), stack) for _ in range(4)]

        def solve(whole: Floats, energy: float, tolerance: float) -> tuple[Floats, float]:
            vectors[0].array = whole[slice(*cycle.matrix.getOwnershipRange())]
            error = _conjugate_gradients(cycle, energy, tolerance, *vectors)
            return _gathered(vectors[1], comm), error

        yield solve


class _Cycle:
    """A Jacobi step before and after a correction in the coarse space."""

    def __init__(
        self,
        rows: csr_array,
        prolongation: csr_array,
        coarse: csr_array,
        exact: bool,
        comm: MPI.Intracomm,
        stack: ExitStack,
    ) -> None:
        self.comm, self.prolongation = comm, prolongation
        self.matrix = _matrix(rows, comm, stack)
        small = _matrix(coarse, MPI.COMM_SELF, stack)
        self.inverse = preconditioner(small, "cholesky" if exact else "gamg", stack)
        self.coarse_load, self.coarse_step = (owned(v, stack) for v in small.createVecs())
        self.scale, self.rest = (owned(self.matrix.createVecRight(), stack) for _ in range(2))
        # Scaled by its absolute row sums, the matrix has no eigenvalue above 1.
        sums = abs(rows).sum(axis=1)
        self.scale.array = _RELAXATION / np.where(sums > 0, sums, 1.0)

    def apply(self, load: PETSc.Vec, step: PETSc.Vec) -> None:
        step.pointwiseMult(load, self.scale)
        self._find_rest(load, step)
        self.coarse_load.array = self.prolongation.T @ self.rest.array_r
        self.comm.Allreduce(MPI.IN_PLACE, self.coarse_load.array)
        self.inverse.apply(self.coarse_load, self.coarse_step)
        step.array += self.prolongation @ self.coarse_step.array_r
        self._find_rest(load, step)
        self.rest.pointwiseMult(self.rest, self.scale)
        step.axpy(1.0, self.rest)

    def _find_rest(self, load: PETSc.Vec, step: PETSc.Vec) -> None:
        self.matrix.mult(step, self.rest)
        self.rest.aypx(-1.0, load)


def _conjugate_gradients(
    cycle: _Cycle,
    energy: float,
    tolerance: float,
    residual: PETSc.Vec,
    step: PETSc.Vec,
    search: PETSc.Vec,
    work: PETSc.Vec,
) -> float:
    """Stops on the energy that the last quarter of the iterations gained, and returns it."""
    step.zeroEntries()
    gains: list[float] = []
    previous = np.inf
    for _ in range(_MAX_ITERATIONS):
        cycle.apply(residual, work)
        size = residual.dot(work)
        if size <= 1e-8 * tolerance * energy * (not gains):
            return abs(size)
        search.aypx(size / previous, work)
        cycle.matrix.mult(search, work)
        length = size / search.dot(work)
        if not length > 0:
            break
        step.axpy(length, search)
        residual.axpy(-length, work)
        gains.append(length * size)
        previous, recent = size, sum(gains[-max(2, len(gains) // 4) :])
        # Far below the first energy, rounding hides what is left: the caller starts again.
        if len(gains) > 1 and recent <= tolerance * max(energy - sum(gains), 1e-4 * energy):
            return recent
    raise ComputationError(f"conjugate gradients had not converged after {len(gains)} iterations")


def _matrix(rows: csr_array, comm: MPI.Intracomm, stack: ExitStack) -> PETSc.Mat:
    rows.sort_indices()
    sizes = rows.shape
    starts, columns = (np.asarray(a, PETSc.IntType) for a in (rows.indptr, rows.indices))
    matrix = owned(PETSc.Mat(), stack)
    matrix.createAIJWithArrays((sizes, sizes), (starts, columns, rows.data), comm=comm)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return matrix


def preconditioner(matrix: PETSc.Mat, kind: str, stack: ExitStack) -> PETSc.PC:
    """A "cholesky" factorization or a "gamg" cycle, set up and checked."""
    inverse = owned(PETSc.PC().create(matrix.comm), stack)
    inverse.setOptionsPrefix("zetafem_")
    inverse.setOperators(matrix)
    inverse.setType(kind)
    if kind == "cholesky":
        inverse.setFactorSolverType("mumps")
    options = PETSc.Options("zetafem_")
    for name, value in _OPTIONS.items():
        options[name] = value
    try:
        inverse.setFromOptions()
        inverse.setUp()
    except PETSc.Error as error:
        raise ComputationError(f"PETSc could not set up its {kind} solver: {error}") from error
    if matrix.comm.tompi4py().allreduce(inverse.getFailedReason() != 0):
        raise ComputationError("the factorization failed: out of memory, or a singular matrix")
    return inverse


def owned[T: PETSc.Object](thing: T, stack: ExitStack) -> T:
    """PETSc frees a shared object only when all ranks ask at once, so it cannot wait for Python."""
    stack.callback(thing.destroy)
    return thing


def _gathered(vector: PETSc.Vec, comm: MPI.Intracomm) -> Floats:
    return (
        np.concatenate(comm.allgather(vector.array_r)) if comm.size > 1 else vector.array_r.copy()
    )
