"""The weak forms, and their cell matrices as dolfinx assembles them.

dolfinx works on cells that share nothing. Which unknowns are one depends on the boundary condition
and on the ideal phases, so they are joined afterwards, and one assembly serves every contrast.
"""

import functools
from collections.abc import Iterator

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from dolfinx import fem

from ...core.arrays import Floats
from .compiler import compile_form
from .elements import SIMPLEX, Element, bdm_element, lagrange

_BATCH = 256  # cells at a time, so that their matrices stay in the processor's cache


def cell_matrices(element: Element, nodes: Floats) -> Floats:
    """A (cells, n, n) at σ = 1, for quadratic cells with these `nodes` (cells, 6 or 10, d)."""
    mesh, form, matrix = _bilinear_form(element)
    matrices = np.empty((len(nodes), element.size, element.size))
    size = form.function_spaces[0].element.space_dimension
    for batch in _batches(mesh, nodes):
        matrix.data[:] = 0.0
        fem.assemble_matrix(matrix, form)
        blocks = matrix.data.reshape(_BATCH, size, size)[: batch.stop - batch.start]
        if element.fluxes is not None and element.outflow is not None:
            resistance = element.fluxes.T @ blocks @ element.fluxes
            blocks = element.outflow.T @ _inverses(resistance) @ element.outflow
        matrices[batch] = (blocks + blocks.mT) / 2
    return matrices


def deviator_integrals(element: Element, nodes: Floats, w: Floats) -> Floats:
    """∫D:D over each cell, D the symmetric traceless part of the gradient of `w` (cells, n, d)."""
    mesh, form, function = _deviator_form(element)
    integrals = np.empty(len(nodes))
    for batch in _batches(mesh, nodes):
        function.x.array[: w[batch].size] = w[batch].ravel()
        integrals[batch] = fem.assemble_vector(form).array[: batch.stop - batch.start]
    return integrals


@functools.cache
def _bilinear_form(element: Element) -> tuple[dolfinx.mesh.Mesh, fem.Form, dolfinx.la.MatrixCSR]:
    mesh, dx = _separate_cells(element.dim), _measure(element)
    if element.fluxes is None:
        space = fem.functionspace(mesh, lagrange(element.dim, element.degree))
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        weak = ufl.inner(ufl.grad(u), ufl.grad(v)) * dx
    else:
        space = fem.functionspace(mesh, bdm_element(element.dim, element.degree))
        q, p = ufl.TrialFunction(space), ufl.TestFunction(space)
        weak = ufl.inner(q, p) * dx
    form = fem.create_form(compile_form(weak), [space, space], mesh, {}, {}, {})
    return mesh, form, fem.create_matrix(form)


@functools.cache
def _deviator_form(element: Element) -> tuple[dolfinx.mesh.Mesh, fem.Form, fem.Function]:
    mesh, dim = _separate_cells(element.dim), element.dim
    vectors = basix.ufl.blocked_element(lagrange(dim, element.degree), shape=(dim,))
    w, cells = fem.Function(fem.functionspace(mesh, vectors)), fem.functionspace(mesh, ("DG", 0))
    deviator = ufl.dev(ufl.sym(ufl.grad(w)))
    weak = ufl.inner(deviator, deviator) * ufl.TestFunction(cells) * _measure(element)
    return mesh, fem.create_form(compile_form(weak), [cells], mesh, {}, {w: w}, {}), w


def _measure(element: Element) -> ufl.Measure:
    # Curved cells' integrands are rational, so this goes past their degree on a straight one.
    degree = 2 * element.degree + 4 - element.dim
    return ufl.dx(metadata={"quadrature_rule": "Xiao-Gimbutas", "quadrature_degree": degree})


def _batches(mesh: dolfinx.mesh.Mesh, nodes: Floats) -> Iterator[slice]:
    """Move `mesh` onto each batch of cells in turn."""
    places = mesh.geometry.x.reshape(_BATCH, -1, 3)[..., : nodes.shape[2]]
    for start in range(0, len(nodes), _BATCH):
        local = nodes[start : start + _BATCH] - nodes[start : start + _BATCH, :1]
        places[: len(local)], places[len(local) :] = local, local[0]
        yield slice(start, start + len(local))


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
        fem.coordinate_element(kind, 2),
        np.zeros((len(nodes), dim)),
        nodes,
    )
    mesh = dolfinx.cpp.mesh.Mesh_float64(comm, topology, geometry._cpp_object)
    return dolfinx.mesh.Mesh(
        mesh, ufl.Mesh(basix.ufl.element("Lagrange", SIMPLEX[dim], 2, shape=(dim,)))
    )
