"""The cell problem on a distributed dolfinx mesh of equal quadrilaterals or hexahedra.

−∇·σ(E + ∇w) = 0, w periodic or 0 on the plates:    ∫σ∇w·∇v = −∫σE·∇v for all v.
"""

import functools
import itertools
from contextlib import ExitStack
from dataclasses import dataclass

from mpi4py import MPI

import basix.ufl
import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem
from petsc4py import PETSc

from ...core.arrays import Bools, Floats, Ints
from ...core.collective import on_each
from ...core.errors import ComputationError
from .cells import shares
from .compiler import compile_form
from .linear import owned, preconditioner

_SHAPES = {2: "quadrilateral", 3: "hexahedron"}
_DIRECT_LIMIT = {2: 2_000_000, 3: 10_000}  # unknowns


@dataclass(frozen=True, eq=False)
class Bricks:
    index: Ints  # the image, as positions in `sigma`
    sigma: Floats
    spacing: Floats
    live: Bools  # the voxels that become cells
    pinned: Ints  # flat positions of voxels whose first vertex is held at w = 0
    axis: int | None  # across the plates; None if periodic

    @property
    def grid(self) -> tuple[int, ...]:
        """Vertices a side. Opposite faces of a periodic box have the same ones."""
        return tuple(n + (self.axis is not None) for n in self.index.shape)

    def vertices(self, voxels: Ints) -> Ints:
        """(voxels, 2ᵈ) flat positions in the `grid`."""
        lowest = np.array(np.unravel_index(voxels, self.index.shape))
        corners = lowest[:, :, None] + _corners(self.index.ndim).T[:, None]
        return np.ravel_multi_index(tuple(corners), self.grid, mode="wrap")

    def is_fixed(self, vertices: Ints) -> Bools:
        if self.axis is None:
            return np.isin(vertices, self.vertices(self.pinned)[:, 0])
        along = np.unravel_index(vertices.ravel(), self.grid)[self.axis].reshape(vertices.shape)
        return (along == 0) | (along == self.index.shape[self.axis])


class _Forms:
    """Compiled once, apart from any mesh."""

    def __init__(self, dim: int) -> None:
        domain = ufl.Mesh(_geometry_element(dim))
        self.nodal = basix.ufl.element("Lagrange", _SHAPES[dim], 1)
        space, dx = ufl.FunctionSpace(domain, self.nodal), ufl.dx(domain, degree=2)
        sigma = ufl.Coefficient(ufl.FunctionSpace(domain, basix.ufl.element("DG", _SHAPES[dim], 0)))
        w, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        w1, w2 = ufl.Coefficient(space), ufl.Coefficient(space)
        e1, e2 = ufl.VectorConstant(domain), ufl.VectorConstant(domain)
        self.sigma, self.w1, self.w2, self.e1, self.e2 = sigma, w1, w2, e1, e2
        self.stiffness = compile_form(sigma * ufl.inner(ufl.grad(w), ufl.grad(v)) * dx)
        self.load = compile_form(-sigma * ufl.inner(e1, ufl.grad(v)) * dx)
        self.energy = compile_form(sigma * ufl.inner(e1 + ufl.grad(w1), e2 + ufl.grad(w2)) * dx)


_forms = functools.cache(_Forms)


def energies(bricks: Bricks, gradients: Floats, comm: MPI.Intracomm) -> Floats:
    """⟨σ(Eᵢ + ∇wᵢ)·(Eⱼ + ∇wⱼ)⟩ (m, m) for the mean `gradients` (d, m)."""
    forms = on_each(comm, lambda: _forms(bricks.index.ndim))
    mesh, voxels = _distributed_mesh(bricks, comm)
    space, sigma = (
        fem.functionspace(mesh, forms.nodal),
        fem.Function(fem.functionspace(mesh, ("DG", 0))),
    )
    sigma.x.array[sigma.function_space.dofmap.list[:, 0]] = bricks.sigma[bricks.index.flat[voxels]]
    fixed = np.unique(space.dofmap.list[bricks.is_fixed(bricks.vertices(voxels))])
    grounds = [fem.dirichletbc(np.float64(0.0), fixed, space)]
    means = [fem.Constant(mesh, np.array(column)) for column in gradients.T]
    solutions = [fem.Function(space) for _ in means]

    def bind(form: fem.forms.CompiledForm, i: int, j: int) -> fem.Form:
        functions = {forms.sigma: sigma, forms.w1: solutions[i], forms.w2: solutions[j]}
        constants = {forms.e1: means[i], forms.e2: means[j]}
        spaces = [space] * len(form.ufl_form.arguments())
        return fem.create_form(form, spaces, mesh, {}, functions, constants)

    with ExitStack() as stack:
        matrix = owned(
            dolfinx.fem.petsc.assemble_matrix(bind(forms.stiffness, 0, 0), grounds), stack
        )
        matrix.assemble()
        solver = _solver(matrix, bricks.index.ndim, stack)
        for i, solution in enumerate(solutions):
            load = owned(dolfinx.fem.petsc.assemble_vector(bind(forms.load, i, i)), stack)
            load.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
            dolfinx.fem.petsc.set_bc(load, grounds)
            _solve(solver, load, solution, stack)
    count = range(len(means))
    mine = [[fem.assemble_scalar(bind(forms.energy, i, j)) for j in count] for i in count]
    return np.asarray(comm.allreduce(np.array(mine))) / (bricks.index.size * bricks.spacing.prod())


def _distributed_mesh(bricks: Bricks, comm: MPI.Intracomm) -> tuple[dolfinx.mesh.Mesh, Ints]:
    """The mesh and each local cell's voxel. Its topology is that of the box or the torus; its cells
    all lie on one brick, since only gradients enter the forms."""
    dim, share = bricks.index.ndim, shares(bricks.index.size, comm)[comm.rank]
    live = share.start + np.flatnonzero(bricks.live.ravel()[share])
    rows = shares(int(np.prod(bricks.grid)), comm)[comm.rank]
    unused = np.zeros((rows.stop - rows.start, dim))
    domain = ufl.Mesh(_geometry_element(dim))
    glued = dolfinx.mesh.create_mesh(comm, bricks.vertices(live), domain, unused)

    wanted = glued.topology.original_cell_index
    voxels, first = np.zeros_like(wanted), 0
    for rank in range(comm.size):
        theirs = comm.bcast(live, root=rank)
        among = (wanted >= first) & (wanted < first + len(theirs))
        voxels[among] = theirs[wanted[among] - first]
        first += len(theirs)

    corners = np.arange(2**dim)
    geometry = dolfinx.mesh.create_geometry(
        dolfinx.common.IndexMap(comm, len(corners)),
        np.tile(corners.astype(np.int32), (len(voxels), 1)),
        fem.coordinate_element(glued.topology.cell_type, 1),
        _corners(dim) * bricks.spacing,
        corners,
    )
    mesh = dolfinx.cpp.mesh.Mesh_float64(comm, glued.topology._cpp_object, geometry._cpp_object)
    return dolfinx.mesh.Mesh(mesh, ufl.Mesh(_geometry_element(dim))), voxels


def _solver(matrix: PETSc.Mat, dim: int, stack: ExitStack) -> PETSc.KSP:
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    kind = "cholesky" if matrix.getSize()[0] <= _DIRECT_LIMIT[dim] else "gamg"
    solver = owned(PETSc.KSP().create(matrix.comm), stack)
    solver.setPC(preconditioner(matrix, kind, stack))
    solver.setType("cg")
    solver.setTolerances(rtol=1e-9, atol=1e-14, max_it=5000)
    return solver


def _solve(solver: PETSc.KSP, load: PETSc.Vec, solution: fem.Function, stack: ExitStack) -> None:
    result = owned(load.duplicate(), stack)
    solver.solve(load, result)
    if solver.getConvergedReason() <= 0:
        raise ComputationError(
            f"conjugate gradients had not converged after {solver.getIterationNumber()} iterations"
        )
    solution.x.array[: result.local_size] = result.array_r
    solution.x.scatter_forward()


def _geometry_element(dim: int) -> basix.ufl._ElementBase:
    return basix.ufl.element("Lagrange", _SHAPES[dim], 1, shape=(dim,))


def _corners(dim: int) -> Ints:
    """(2ᵈ, d) in basix's order, where the first axis runs fastest."""
    return np.array(list(itertools.product((0, 1), repeat=dim)))[:, ::-1].copy()
