"""PETSc's solvers: MUMPS, or conjugate gradients with multigrid, under the prefix "zetafem_"."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array, eye_array, kron

from ...core.arrays import Floats
from ...core.errors import ComputationError, InputError
from ...core.progress import LOGGER

PREFIX = "zetafem_"

# From loads (..., m) and the errors (m,) in the energy that may remain, to the steps, the energies
# that they release and their estimated errors.
type Solver = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]

_FACTORIZATIONS = ("cholesky", "lu")
_MUMPS = {
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_7": 2,  # minimum fill: nested dissection takes longer than the factorization
    "mat_mumps_icntl_14": 50,  # per cent of spare work space
}
_GAMG = {"pc_type": "gamg", "pc_gamg_threshold": 0.03, "pc_gamg_coarse_eq_limit": 400}
# Block Jacobi is added to the coarse correction. That takes over twice the iterations of a
# Gauss–Seidel cycle, but each reads the matrix once instead of four times, whatever the partition.
_TWO_LEVELS = {
    "pc_type": "mg",
    "pc_mg_type": "additive",
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "preonly",
    "mg_levels_pc_type": "pbjacobi",
    "mg_coarse_ksp_type": "preonly",
}
_SWEEPS = {
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
# Each rank sweeps its own rows of an algebraic level, which can diverge where ranks are strongly
# coupled. Chebyshev's iteration then damps the sweeps, at twice the cost.
_CHEBYSHEV = _SWEEPS | {"mg_levels_ksp_type": "chebyshev"}
_CG = {"ksp_type": "cg", "ksp_max_it": 5000}
_SMOOTHING = {
    "ksp_type": "chebyshev",
    "ksp_max_it": 4,
    "ksp_norm_type": "none",
    "ksp_initial_guess_nonzero": True,
    "pc_type": "pbjacobi",
}
_LARGE_BLOCK = 9  # from this size, a copy in symmetric blocks repays its making by quicker products


@contextmanager
def users_options(options: Mapping[str, Any] | None) -> Iterator[Callable[[], tuple[str, ...]]]:
    """Put the options into PETSc's database for a while. Yields what notes the unused ones."""
    given = {str(k).lstrip("-").removeprefix(PREFIX): v for k, v in (options or {}).items()}
    if bad := [name for name in given if not name[:1].isalpha() or len(name.split()) > 1]:
        raise InputError(f"petsc_options: {bad[0]!r} is not the name of an option")
    database = PETSc.Options(PREFIX)

    def notes() -> tuple[str, ...]:
        unused = [name for name in given if not database.used(name)]
        return (f"PETSc had no use for the option {', '.join(unused)}",) if unused else ()

    with _options(given, override=True):
        yield notes


def factorizes(by_default: bool) -> bool:
    """Whether the solver will be a factorization, given the user's options."""
    database = PETSc.Options(PREFIX)
    return database.getString("pc_type") in _FACTORIZATIONS if "pc_type" in database else by_default


def tolerance_is_given() -> bool:
    return any(name in PETSc.Options(PREFIX) for name in ("ksp_rtol", "ksp_atol"))


@contextmanager
def krylov_solver(
    matrix: PETSc.Mat,
    direct: bool,
    prolongation: Callable[[], PETSc.Mat] | None,
    direct_coarse: Callable[[int], bool],
    cell_size: int | None = None,
) -> Iterator[Solver]:
    """For a positive definite `matrix`: a factorization if `direct`, else multigrid.

    With a `prolongation` there are two levels, and `direct_coarse` says of the number of coarse
    unknowns whether to factor them. Algebraic multigrid takes what is not factored. Given the
    `cell_size`, the number of unknowns that a cell couples, each iteration ends with smoothing.
    """
    database = PETSc.Options(PREFIX)
    kind = database.getString("pc_type", "cholesky" if direct else "mg" if prolongation else "gamg")
    interpolation = prolongation() if prolongation and kind == "mg" else None
    is_exact = interpolation is not None and direct_coarse(interpolation.getSize()[1])
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    with ExitStack() as stack, ExitStack() as attempt:
        step, load = (owned(vector, stack) for vector in matrix.createVecs())

        def build(damped: bool) -> PETSc.KSP:
            attempt.close()
            attempt.enter_context(_options(_defaults(kind, is_exact, damped), override=False))
            ksp = _set_up(owned(PETSc.KSP().create(matrix.comm), attempt), matrix, interpolation)
            if interpolation is not None and matrix.block_size >= _LARGE_BLOCK:
                # Only now, since PETSc cannot derive the coarse level from a matrix in this format.
                ksp.pc.setReusePreconditioner(True)
                ksp.setOperators(owned(matrix.convert("sbaij", PETSc.Mat()), attempt), matrix)
            return ksp

        ksp, may_damp = build(damped=False), matrix.comm.size > 1 and kind in ("mg", "gamg")

        def solve(loads: Floats, allowed: Floats) -> tuple[Floats, Floats, Floats]:
            nonlocal ksp, may_damp
            if ksp.getType() == "preonly" and kind in _FACTORIZATIONS:
                steps = _substitute(ksp, matrix, loads)
                gains = matrix.comm.tompi4py().allreduce(np.einsum("nm,nm->m", loads, steps))
                return steps, gains, np.zeros(len(allowed))
            steps, (gains, errors) = np.empty(loads.shape), np.empty((2, len(allowed)))
            for k in range(len(allowed)):
                load.array = loads[:, k]
                while (error := _solve(ksp, load, step, allowed[k], may_damp)) is None:
                    ksp, may_damp = build(damped=True), False
                gains[k], errors[k] = load.dot(step), error
                if cell_size is not None:
                    _smooth(ksp, load, step, cell_size / matrix.block_size)
                    errors[k] = min(error, _estimated_error(ksp, load, step))
                steps[:, k] = step.array_r
            return steps, gains, errors

        yield solve


def _defaults(kind: str, has_exact_coarse: bool, damped: bool) -> dict[str, Any]:
    if kind in _FACTORIZATIONS:
        return _MUMPS | {"ksp_type": "preonly"}
    gamg = _GAMG | (_CHEBYSHEV if damped else _SWEEPS)
    if kind != "mg":
        return _CG | (gamg if kind == "gamg" else {})
    # The coarse functions may be linearly dependent, so MUMPS looks for zero pivots.
    coarse = _MUMPS | {"mat_mumps_icntl_24": 1} if has_exact_coarse else gamg
    return _CG | _TWO_LEVELS | _prefixed("mg_coarse_", coarse)


def sparse_matrix(part: csr_array, columns: int, block: int, comm: MPI.Intracomm) -> PETSc.Mat:
    """The matrix with this rank's rows `part`, each entry times the identity of size `block`.

    The column numbers are global, and this rank owns `columns` of them.
    """
    if block > 1:
        part = csr_array(kron(part, eye_array(block), format="csr"))
    part.sort_indices()
    sizes = (part.shape[0], None), (columns * block, part.shape[1])
    starts, indices = (np.asarray(a, PETSc.IntType) for a in (part.indptr, part.indices))
    return PETSc.Mat().createAIJ(sizes, block, csr=(starts, indices, part.data), comm=comm)


def multiply(matrix: PETSc.Mat, columns: Floats, transposed: bool = False) -> Floats:
    """This rank's rows of the product, from its rows of the `columns`."""
    with ExitStack() as stack:
        vectors = [owned(each, stack) for each in matrix.createVecs()]
        given, product = vectors[::-1] if transposed else vectors
        result = np.empty((product.local_size, columns.shape[1]), order="F")
        for k, column in enumerate(columns.T):
            given.array = column
            (matrix.multTranspose if transposed else matrix.mult)(given, product)
            result[:, k] = product.array_r
        return result


def owned[T: PETSc.Object](thing: T, stack: ExitStack) -> T:
    """PETSc frees a shared object only when all ranks ask at once, so it cannot wait for Python."""
    stack.callback(thing.destroy)
    return thing


@contextmanager
def _options(options: Mapping[str, Any], override: bool) -> Iterator[None]:
    database = PETSc.Options(PREFIX)
    before = database.getAll()
    names = [name for name in options if override or name not in before]
    try:
        for name in names:
            database[name] = options[name]
        yield
    finally:
        for name in names:
            del database[name]
            if name in before:
                database[name] = before[name]


def _set_up(ksp: PETSc.KSP, matrix: PETSc.Mat, interpolation: PETSc.Mat | None) -> PETSc.KSP:
    ksp.setOptionsPrefix(PREFIX)
    ksp.setOperators(matrix)
    if interpolation is not None:
        ksp.pc.setType("mg")
        ksp.pc.setMGLevels(2)
        ksp.pc.setMGInterpolation(1, interpolation)
    if PETSc.Options(PREFIX).getString("ksp_type") == "cg":
        ksp.setNormType(PETSc.KSP.NormType.NATURAL)
    try:
        ksp.setFromOptions()
    except PETSc.Error as error:
        raise InputError(f"PETSc does not accept its options: {_reason(error)}") from error
    try:
        ksp.setUp()
    except PETSc.Error as error:
        raise ComputationError(f"PETSc could not set up its solver: {_reason(error)}") from error
    if ksp.comm.tompi4py().allreduce(ksp.pc.getFailedReason() != 0):
        raise ComputationError("the factorization failed: out of memory, or a singular matrix")
    return ksp


def _substitute(ksp: PETSc.KSP, matrix: PETSc.Mat, loads: Floats) -> Floats:
    """With a factorization, further loads cost little: they share each pass over the factors."""
    sizes = matrix.getSizes()[0], (None, loads.shape[1])
    with ExitStack() as stack:
        given, steps = (owned(PETSc.Mat().createDense(sizes, comm=ksp.comm), stack) for _ in "ab")
        given.getDenseArray()[:] = loads
        given.assemble()
        try:
            ksp.matSolve(given, steps)
        except PETSc.Error as error:
            raise ComputationError(f"PETSc could not solve: {_reason(error)}") from error
        if ksp.getConvergedReason() < 0:
            raise ComputationError("the factorization failed: the matrix is singular")
        return np.array(steps.getDenseArray(readonly=True))


def _solve(
    ksp: PETSc.KSP, load: PETSc.Vec, step: PETSc.Vec, allowed: float, may_damp: bool
) -> float | None:
    """The estimated error in the energy, or None if the smoother `may_damp` and needs to."""
    # The natural norm of conjugate gradients, squared, is that estimate.
    is_natural = ksp.getNormType() == PETSc.KSP.NormType.NATURAL
    if not tolerance_is_given():
        atol = max(allowed * is_natural, 1e-300) ** 0.5
        ksp.setTolerances(rtol=1e-7 if is_natural else 1e-10, atol=atol)
    try:
        ksp.solve(load, step)
    except PETSc.Error as error:
        raise ComputationError(f"PETSc could not solve: {_reason(error)}") from error
    count, code = ksp.getIterationNumber(), ksp.getConvergedReason()
    LOGGER.debug("%d unknowns took %d iterations", load.size, count)
    if code > 0:
        return float(ksp.getResidualNorm() ** 2 * is_natural)
    if may_damp and code != PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
        return None
    reason = next(k for k, v in vars(PETSc.KSP.ConvergedReason).items() if v == code)
    raise ComputationError(
        f"the linear solver had not converged after {count} iterations ({reason})"
    )


def _smooth(ksp: PETSc.KSP, load: PETSc.Vec, step: PETSc.Vec, blocks_per_cell: float) -> None:
    """Damp the residual that conjugate gradients leave in flat cells, where it costs no energy.

    The eigenvalues under block Jacobi are at most the number of blocks that a cell couples.
    """
    limits = f"{blocks_per_cell / 6},{blocks_per_cell}"
    options = _SMOOTHING | {"ksp_chebyshev_eigenvalues": limits}
    with ExitStack() as stack:
        stack.enter_context(_options(_prefixed("smoothing_", options), override=False))
        smoother = owned(PETSc.KSP().create(ksp.comm), stack)
        smoother.setOptionsPrefix(PREFIX + "smoothing_")
        smoother.setOperators(*ksp.getOperators())
        smoother.setFromOptions()
        smoother.solve(load, step)


def _estimated_error(ksp: PETSc.KSP, load: PETSc.Vec, step: PETSc.Vec) -> float:
    """The one that conjugate gradients would start from, at this `step`."""
    with ExitStack() as stack:
        residual, correction = (owned(load.duplicate(), stack) for _ in "ab")
        ksp.getOperators()[0].mult(step, residual)
        residual.aypx(-1.0, load)
        ksp.pc.apply(residual, correction)
        return abs(residual.dot(correction))


def _prefixed(prefix: str, options: Mapping[str, Any]) -> dict[str, Any]:
    return {prefix + name: value for name, value in options.items()}


def _reason(error: PETSc.Error) -> str:
    """The last line of PETSc's traceback."""
    return str(error).splitlines()[-1].partition("] ")[2] or str(error)
