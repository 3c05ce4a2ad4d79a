"""The plain way to the same answer, for mesh_solve.py to time against.

OpenCASCADE booleans, a uniform periodic mesh of curved triangles, and one dolfinx LinearProblem
with a MUMPS factorization for each direction of the potential, the stream function and ζ₂.
"""

from mpi4py import MPI

import basix.ufl
import dolfinx
import gmsh
import numpy as np
import ufl
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from scipy.spatial import KDTree

_DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


def plain_solve(disks, contrast, size):
    """Lower and upper tensors and ζ₂, for disks in the unit box and cells of this `size`."""
    points, cells, inside = _gmsh_mesh(disks, size)
    mesh = _torus(points, cells)
    chi = fem.Function(fem.functionspace(mesh, ("DG", 0)))
    chi.x.array[:] = inside[mesh.topology.original_cell_index]
    space, dx = fem.functionspace(mesh, ("Lagrange", 2)), ufl.dx(degree=4)
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    pin = fem.dirichletbc(0.0, np.zeros(1, np.int32), space)
    axes = [fem.Constant(mesh, axis) for axis in np.eye(2)]

    def gradient(weight, source):
        a, load = weight * ufl.inner(ufl.grad(u), ufl.grad(v)), ufl.inner(source, ufl.grad(v))
        problem = LinearProblem(
            a * dx, load * dx, bcs=[pin], petsc_options=_DIRECT, petsc_options_prefix="plain_"
        )
        return ufl.grad(problem.solve())

    def mean(integrand):
        return fem.assemble_scalar(fem.form(integrand * dx))

    def tensor(value):
        sigma = 1 + fem.Constant(mesh, value - 1.0) * chi
        fields = [axis + gradient(sigma, -sigma * axis) for axis in axes]
        return np.array([[mean(sigma * ufl.inner(a, b)) for a in fields] for b in fields])

    upper, dual = tensor(contrast), tensor(1 / contrast)
    phi = mean(chi)
    m = sum(mean(chi * gradient(1, chi * axis) ** 2) for axis in axes)
    return dual / np.linalg.det(dual), upper, 2 * m / (phi * (1 - phi)) - (1 - phi)


def _gmsh_mesh(disks, size):
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    occ, (index, centres) = gmsh.model.occ, disks.images()
    radii = disks.scales[index, 0]
    shapes = [(2, occ.addDisk(*at, 0, r, r)) for at, r in zip(centres, radii, strict=True)]
    union = occ.fuse(shapes[:1], shapes[1:])[0]
    union = occ.intersect(union, [(2, occ.addRectangle(0, 0, 0, 1, 1))])[0]
    surfaces, parts = occ.fragment([(2, occ.addRectangle(0, 0, 0, 1, 1))], union)
    occ.synchronize()
    _pair_sides()
    for option in ("MeshSizeMin", "MeshSizeMax"):
        gmsh.option.setNumber(f"Mesh.{option}", size)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.setOrder(2)

    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((tags.max(), 2))
    points[tags - 1] = coordinates.reshape(-1, 3)[:, :2]
    blocks = [gmsh.model.mesh.getElementsByType(9, tag)[1].reshape(-1, 6) for _, tag in surfaces]
    gmsh.finalize()
    particles = {surface for part in parts[1:] for surface in part}
    inside = np.repeat([s in particles for s in surfaces], [len(block) for block in blocks])
    return points, np.vstack(blocks).astype(np.int64)[:, [0, 1, 2, 4, 5, 3]] - 1, inside


def _pair_sides():
    middles = {tag: gmsh.model.occ.getCenterOfMass(1, tag) for _, tag in gmsh.model.getEntities(1)}
    for axis in range(2):
        low, high = (
            sorted((at[1 - axis], tag) for tag, at in middles.items() if abs(at[axis] - end) < 1e-9)
            for end in (0, 1)
        )
        shift = np.eye(4)
        shift[axis, 3] = 1
        gmsh.model.mesh.setPeriodic(1, [t for _, t in high], [t for _, t in low], shift.ravel())


def _torus(points, cells):
    """Opposite vertices merged in the topology, with each cell keeping its own geometry."""
    comm, twins = MPI.COMM_SELF, np.arange(len(points))
    pairs = KDTree((points + 0.5) % 1, boxsize=1).query_pairs(1e-9, output_type="ndarray")
    np.minimum.at(twins, pairs[:, 1], pairs[:, 0])
    linear, curved = (basix.ufl.element("Lagrange", "triangle", k, shape=(2,)) for k in (1, 2))
    topology = dolfinx.mesh.create_mesh(comm, twins[cells[:, :3]], linear, points).topology
    geometry = dolfinx.mesh.create_geometry(
        dolfinx.common.IndexMap(comm, len(points)),
        cells[topology.original_cell_index].astype(np.int32),
        fem.coordinate_element(topology.cell_type, 2),
        points,
        np.arange(len(points)),
    )
    mesh = dolfinx.cpp.mesh.Mesh_float64(comm, topology._cpp_object, geometry._cpp_object)
    return dolfinx.mesh.Mesh(mesh, ufl.Mesh(curved))
