"""Your own periodic UFL form on a zetafem mesh: mpirun -n 2 python examples/own_form.py

The temperature is x + w, with w periodic. The weak form of −∇·k∇(x + w) = 0 is

    ∫ k ∇w·∇v = −∫ k ∂v/∂x    for all periodic v.

Every function space on the mesh is periodic, so no constraint is needed. It takes a few seconds.
"""

from mpi4py import MPI

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem

import zetafem


def conductivity_along_x(structure, conductivities):
    mesh, cell_tags, _ = zetafem.to_dolfinx(structure)
    k = fem.Function(fem.functionspace(mesh, ("DG", 0)))
    for phase, value in conductivities.items():
        k.x.array[k.function_space.dofmap.list[cell_tags.find(phase), 0]] = value

    space = fem.functionspace(mesh, ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    dx = ufl.dx(mesh, degree=6)
    # The equation leaves a constant free, so the first unknown is held at zero, wherever it is.
    first = space.dofmap.index_map.global_to_local(np.array([0]))
    held = first[first >= 0]
    w = dolfinx.fem.petsc.LinearProblem(
        k * ufl.inner(ufl.grad(u), ufl.grad(v)) * dx,
        -k * v.dx(0) * dx,
        bcs=[fem.dirichletbc(0.0, held, space)],
        petsc_options_prefix="own_form_",
        petsc_options={"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"},
    ).solve()

    def integral(f):
        return mesh.comm.allreduce(fem.assemble_scalar(fem.form(f * dx)))

    return integral(k * (1 + w.dx(0))) / integral(1.0)


if __name__ == "__main__":
    disks = zetafem.generate("disks", 0.4, seed=1, particles=20)
    own = conductivity_along_x(disks, {1: 1.0, 2: 10.0})
    upper = zetafem.solve(disks, (1, 10), rtol=np.inf).upper[0, 0]
    if MPI.COMM_WORLD.rank == 0:
        print(f"own form {own:.6f}, zetafem's upper bound {upper:.6f}")
