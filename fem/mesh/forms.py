"""The weak forms, and their cell matrices as dolfinx assembles them.

dolfinx works on cells that share nothing. Which unknowns are one depends on the boundary condition
and on the ideal phases, so they are joined afterwards, and one assembly serves every contrast.
"""

import functools

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl

from ...generators.arrays import Floats
from .compiler import compile_form
from .elements import SIMPLEX, Element, bdm_element, lagrange

_BATCH = 256  # cells at a time, so that their matrices stay in the processor's cache


def cell_matrices(element: Element, nodes: Floats) -> Floats:
    """A (cells, n, n) at σ = 1, for quadratic cells with these `nodes` (cells, 6 or 10, d)."""
    matrices = np.empty((len(nodes), element.size, element.size))
    for start in range(0, len(nodes), _BATCH):
        batch = slice(start, start + _BATCH)
        integrals = _assembler(element).blocks(nodes[batch] - nodes[batch, :1])
        if element.fluxes is not None and element.outflow is not None:
            resistance = element.fluxes.T @ integrals @ element.fluxes
            integrals = element.outflow.T @ _inverses(resistance) @ element.outflow
        matrices[batch] = (integrals + integrals.mT) / 2
    return matrices


def weak_form(element: Element, domain: ufl.Mesh) -> ufl.Form:
    dim, degree = element.dim, element.degree
    # On a curved cell the integrand is rational: this is well past its degree on a straight one.
    rule = {"quadrature_rule": "Xiao-Gimbutas", "quadrature_degree": 2 * degree + 4 - dim}
    dx = ufl.Measure("dx", domain, metadata=rule)
    if element.fluxes is None:
        potentials = ufl.FunctionSpace(domain, lagrange(dim, degree))
        u, v = ufl.TrialFunction(potentials), ufl.TestFunction(potentials)
        return ufl.inner(ufl.grad(u), ufl.grad(v)) * dx
    fluxes = ufl.FunctionSpace(domain, bdm_element(dim, degree))
    q, p = ufl.TrialFunction(fluxes), ufl.TestFunction(fluxes)
    return ufl.inner(q, p) * dx


class _Assembler:
    """One dolfinx mesh, form and matrix, through which the cells pass a batch at a time."""

    def __init__(self, element: Element) -> None:
        self.mesh = _separate_cells(element.dim)
        form = weak_form(element, ufl.Mesh(self.mesh.ufl_domain().ufl_coordinate_element()))
        space = dolfinx.fem.functionspace(self.mesh, form.arguments()[0].ufl_element())
        self.form = dolfinx.fem.create_form(compile_form(form), [space] * 2, self.mesh, {}, {}, {})
        self.matrix = dolfinx.fem.create_matrix(self.form)
        self.size = space.element.space_dimension

    def blocks(self, nodes: Floats) -> Floats:
        places = self.mesh.geometry.x.reshape(_BATCH, -1, 3)[..., : nodes.shape[2]]
        places[: len(nodes)], places[len(nodes) :] = nodes, nodes[0]
        self.matrix.data[:] = 0.0
        dolfinx.fem.assemble_matrix(self.matrix, self.form)
        return self.matrix.data.reshape(_BATCH, self.size, self.size)[: len(nodes)]


_assembler = functools.cache(_Assembler)


def _inverses(matrices: Floats) -> Floats:
    """Gauss–Jordan on all positive definite `matrices` at once: far quicker than LAPACK on each."""
    a = matrices.transpose(1, 2, 0).copy()
    for k in range(len(a)):
        pivot, column = 1 / a[k, k], a[:, k].copy()
        a[:, k], a[k, k] = 0.0, 1.0
        row = a[k] * pivot
        a -= column[:, None] * row
        a[k] = row
    return a.transpose(2, 0, 1).copy()


def _separate_cells(dim: int) -> dolfinx.mesh.Mesh:
    """Built from its parts, because `create_mesh` would renumber the cells and their nodes."""
    comm, index_map = MPI.COMM_SELF, dolfinx.common.IndexMap
    kind = dolfinx.mesh.to_type(SIMPLEX[dim].name)
    vertices = np.arange(_BATCH * (dim + 1), dtype=np.int32).reshape(_BATCH, -1)
    topology = dolfinx.cpp.mesh.Topology(
        kind,
        index_map(comm, vertices.size),
        index_map(comm, _BATCH),
        dolfinx.cpp.graph.AdjacencyList_int32(vertices),
        None,
    )
    nodes = np.arange(_BATCH * (dim + 1) * (dim + 2) // 2)
    geometry = dolfinx.mesh.create_geometry(
        index_map(comm, len(nodes)),
        nodes.astype(np.int32).reshape(_BATCH, -1),
        dolfinx.fem.coordinate_element(kind, 2),
        np.zeros((len(nodes), dim)),
        nodes,
    )
    mesh = dolfinx.cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object)
    return dolfinx.mesh.Mesh(
        mesh, ufl.Mesh(basix.ufl.element("Lagrange", SIMPLEX[dim], 2, shape=(dim,)))
    )
