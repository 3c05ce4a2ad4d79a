"""The two finite elements that bracket σe, and their cell matrices, integrated by dolfinx.

The potential element is Lagrange's, of degree k. Its energy ∫σ|∇u|² is never below the true one.

The flux element holds a divergence-free flux q of degree k − 1 in each cell, and its unknowns are
potentials λ on the facets (the hybridized mixed method). Given λ, the cell's flux solves

    ∫ q·p/σ = ∮ λ p·n    for all divergence-free p.

The λ of least energy ∫|q|²/σ is the one that makes q·n continuous, so that energy is never above
the true one. Both are then the same problem: minimize a sum of cell energies σ uᵀAu.
"""

import functools
from dataclasses import dataclass

from mpi4py import MPI

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from ...generators.arrays import Floats, Ints
from .compiler import compile_form

_BATCH = 4096  # cells integrated at a time, so that their matrices stay in the processor's cache
_SIMPLEX = {2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}


@dataclass(frozen=True, eq=False)
class Element:
    """n potentials to a cell. Neighbours agree on their order if both sort their vertices."""

    dim: int
    degree: int
    on_facets: Ints  # (d + 1, m) the unknowns that lie on the facet opposite each vertex
    from_nodes: Floats  # (n, nodes) takes a quadratic function's nodal values to the unknowns
    from_vertices: Floats  # (n, d + 1) the same for a linear function
    from_potential: Floats | None = None  # flux element: the same for the potential element
    fluxes: Floats | None = None  # flux element: its divergence-free basis, in the BDM basis
    outflow: Floats | None = None  # flux element: ∮ λ p·n for each of those p and each unknown

    @property
    def size(self) -> int:
        return len(self.from_nodes)


@functools.cache
def potential_element(dim: int, degree: int) -> Element:
    points = _lagrange(dim, degree).basix_element.points
    barycentric = lagrange_values(dim, 1, points)
    on_facets = []
    for facet in range(dim + 1):
        on = np.flatnonzero(barycentric[:, facet] < 1e-9)
        on_facets.append(on[np.lexsort(barycentric[on].round(9).T)])
    return Element(dim, degree, np.array(on_facets, np.int32), lagrange_values(dim, 2, points), barycentric)


@functools.cache
def flux_element(dim: int, degree: int) -> Element:
    facet_cell = basix.CellType.interval if dim == 2 else basix.CellType.triangle
    local, weights = basix.make_quadrature(facet_cell, 2 * degree)
    trace = basix.create_element(
        basix.ElementFamily.P,
        facet_cell,
        degree - 1,
        basix.LagrangeVariant.gl_centroid,
        discontinuous=True,
    ).tabulate(0, local)[0, :, :, 0]
    moments = trace.T * weights
    projection = np.linalg.solve(moments @ trace, moments)

    corners = basix.geometry(_SIMPLEX[dim])
    facets = [np.delete(corners, facet, axis=0) for facet in range(dim + 1)]
    points = [facet[0] + local @ (facet[1:] - facet[0]) for facet in facets]
    normals = np.vstack([np.ones(dim), -np.eye(dim)])  # outward, scaled by the facet's measure
    bdm, fluxes = _bdm(dim, degree).basix_element, _divergence_free(dim, degree)
    outflow = [moments @ (bdm.tabulate(0, x)[0] @ n) for x, n in zip(points, normals, strict=True)]

    def traces(order: int) -> Floats:
        return np.vstack([projection @ lagrange_values(dim, order, x) for x in points])

    on_facets = np.arange((dim + 1) * len(moments), dtype=np.int32).reshape(dim + 1, -1)
    coupling = (np.vstack(outflow) @ fluxes).T
    return Element(dim, degree, on_facets, traces(2), traces(1), traces(degree), fluxes, coupling)


def lagrange_values(dim: int, degree: int, points: Floats) -> Floats:
    """The Lagrange basis (points, n), with its zeros exact so that sparse matrices stay sparse."""
    values = _lagrange(dim, degree).basix_element.tabulate(0, points)[0, :, :, 0]
    return np.where(np.abs(values) < 1e-13, 0.0, values)


def values_at_nodes(element: Element) -> Floats:
    """The potential element's basis (nodes, n) at a quadratic cell's nodes."""
    nodes = _lagrange(element.dim, 2).basix_element.points
    return lagrange_values(element.dim, element.degree, nodes)


def cell_matrices(element: Element, nodes: Floats) -> Floats:
    """A (cells, n, n) at σ = 1, for quadratic cells with these `nodes` (cells, 6 or 10, d)."""
    matrices = np.empty((len(nodes), element.size, element.size))
    for start in range(0, len(nodes), _BATCH):
        batch = slice(start, start + _BATCH)
        integrals = _integrate(_form(element), nodes[batch] - nodes[batch, :1])
        if element.fluxes is not None and element.outflow is not None:
            resistance = element.fluxes.T @ integrals @ element.fluxes
            integrals = element.outflow.T @ np.linalg.solve(resistance, element.outflow)
        matrices[batch] = (integrals + integrals.mT) / 2
    return matrices


@functools.cache
def _form(element: Element) -> dolfinx.fem.forms.CompiledForm:
    dim, degree = element.dim, element.degree
    domain = ufl.Mesh(basix.ufl.element("Lagrange", _SIMPLEX[dim], 2, shape=(dim,)))
    # On a curved cell the integrand is rational: this is well past its degree on a straight one.
    rule = {"quadrature_rule": "Xiao-Gimbutas", "quadrature_degree": 2 * degree + 4 - dim}
    dx = ufl.Measure("dx", domain, metadata=rule)
    if element.fluxes is None:
        space = ufl.FunctionSpace(domain, _lagrange(dim, degree))
        u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
        return compile_form(ufl.inner(ufl.grad(u), ufl.grad(v)) * dx)
    space = ufl.FunctionSpace(domain, _bdm(dim, degree))
    q, p = ufl.TrialFunction(space), ufl.TestFunction(space)
    return compile_form(ufl.inner(q, p) * dx)


def _integrate(form: dolfinx.fem.forms.CompiledForm, nodes: Floats) -> Floats:
    """The blocks of `form` on a broken space. Joining them is left to the caller, because which
    unknowns are one depends on the boundary condition and on the ideal phases."""
    mesh = _separate_cells(nodes, form.ufl_form.ufl_domain().ufl_coordinate_element())
    space = dolfinx.fem.functionspace(mesh, form.ufl_form.arguments()[0].ufl_element())
    bound = dolfinx.fem.create_form(form, [space, space], mesh, {}, {}, {})
    size = space.element.space_dimension
    return dolfinx.fem.assemble_matrix(bound).data.reshape(-1, size, size).copy()


def _separate_cells(nodes: Floats, geometry: basix.ufl._ElementBase) -> dolfinx.mesh.Mesh:
    """A mesh whose cells share nothing, in the given order: `create_mesh` would renumber them."""
    count, per_cell, dim = nodes.shape
    comm, index_map = MPI.COMM_SELF, dolfinx.common.IndexMap
    kind = dolfinx.mesh.to_type(_SIMPLEX[dim].name)
    vertices = np.arange(count * (dim + 1), dtype=np.int32).reshape(count, -1)
    topology = dolfinx.cpp.mesh.Topology(
        kind,
        index_map(comm, vertices.size),
        index_map(comm, count),
        dolfinx.cpp.graph.AdjacencyList_int32(vertices),
        None,
    )
    numbers = np.arange(count * per_cell)
    placed = dolfinx.mesh.create_geometry(
        index_map(comm, numbers.size),
        numbers.astype(np.int32).reshape(count, -1),
        dolfinx.fem.coordinate_element(kind, 2),
        np.ascontiguousarray(nodes.reshape(-1, dim)),
        numbers,
    )
    mesh = dolfinx.cpp.mesh.Mesh_float64(comm, topology, placed._cpp_object)
    return dolfinx.mesh.Mesh(mesh, ufl.Mesh(geometry))


def _lagrange(dim: int, degree: int) -> basix.ufl._ElementBase:
    return basix.ufl.element("Lagrange", _SIMPLEX[dim], degree, discontinuous=True)


def _bdm(dim: int, degree: int) -> basix.ufl._ElementBase:
    return basix.ufl.element("BDM", _SIMPLEX[dim], degree - 1, discontinuous=True)


def _divergence_free(dim: int, degree: int) -> Floats:
    points, _ = basix.make_quadrature(_SIMPLEX[dim], 2 * degree)
    slopes = _bdm(dim, degree).basix_element.tabulate(1, points)[1:]
    _, singular, directions = np.linalg.svd(np.einsum("ipni->pn", slopes))
    return directions[np.count_nonzero(singular > 1e-9 * singular[0]) :].T
