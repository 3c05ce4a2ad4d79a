"""A mesh laid out for solving: cells in a local order, paired facets, and each rank's share."""

from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...meshing.mesh import EDGES, Mesh
from ...meshing.quality import cell_volumes
from ...meshing.refinement import quadratic

_ON_FACE = 1e-9  # of the box's side


@dataclass(frozen=True, eq=False)
class Cells:
    """Every rank holds all the cells and integrates over `mine`. Lengths are in units of the
    box's longest side. Facet f of cell c is opposite its vertex f and has the number c(d+1) + f."""

    mesh: Mesh  # with quadratic cells
    order: Ints  # (cells,) position of each in `mesh`
    numbers: Ints  # (cells, nodes) in `mesh`; neighbours list shared vertices in the same order
    nodes: Floats  # (cells, nodes, d)
    volumes: Floats  # (cells,) as fractions of the box
    pairs: Ints  # (2, m) facets that are one
    plates: tuple[Ints, ...]  # by axis, the facets on the two faces; empty if periodic
    comm: MPI.Intracomm

    def __len__(self) -> int:
        return len(self.order)

    @property
    def dim(self) -> int:
        return self.mesh.dim

    @property
    def box(self) -> Floats:
        return self.mesh.box / self.mesh.box.max()

    @property
    def phases(self) -> Ints:
        return self.mesh.phases[self.order]

    @property
    def mine(self) -> slice:
        return shares(len(self), self.comm)[self.comm.rank]

    def total(self, part: Floats) -> Floats:
        """The sum of the ranks' parts."""
        if self.comm.size == 1:
            return part
        whole = np.array(part, dtype=float, order="C")
        self.comm.Allreduce(MPI.IN_PLACE, whole)
        return whole

    def gather(self, part: Floats) -> Floats:
        """Values for all cells, from each rank's values for its own."""
        return part if self.comm.size == 1 else np.concatenate(self.comm.allgather(part))


def shares(count: int, comm: MPI.Intracomm) -> list[slice]:
    """`count` items in one run for each rank."""
    return [slice(count * r // comm.size, count * (r + 1) // comm.size) for r in range(comm.size)]


def lay_out(mesh: Mesh, periodic: bool, comm: MPI.Intracomm) -> Cells:
    mesh = quadratic(mesh)
    corners = mesh.dim + 1
    names = mesh.twins if periodic and mesh.twins is not None else np.arange(len(mesh.points))
    order = _along_a_curve(mesh.points[mesh.cells[:, :corners]].mean(axis=1) / mesh.box.max())
    numbers = _with_sorted_vertices(mesh.cells[order], names, mesh.dim)
    vertices = numbers[:, :corners]
    pairs, unpaired = _pair_facets(names[vertices])

    places = mesh.points[_facet_vertices(vertices)[unpaired]] / mesh.box
    on_face = (np.abs(places) < _ON_FACE).all(axis=1) | (np.abs(places - 1) < _ON_FACE).all(axis=1)
    if len(unpaired) and (periodic or not on_face.any(axis=1).all()):
        raise InputError("the mesh is not conforming: it has a crack or a hole")
    volumes = cell_volumes(mesh)[order] / mesh.box.prod()
    plates = () if periodic else tuple(unpaired[on] for on in on_face.T)
    nodes = mesh.points[numbers] / mesh.box.max()
    return Cells(mesh, order, numbers, nodes, volumes, pairs, plates, comm)


def _along_a_curve(places: Floats) -> Ints:
    """Morton's order, so that a run of cells is compact in space and in memory."""
    dim = places.shape[1]
    ticks = np.arange(1024)
    spread = np.sum([(ticks >> bit & 1) << dim * bit for bit in range(10)], axis=0)
    keys = spread[(places * 1024).astype(int).clip(0, 1023)] @ (1 << np.arange(dim))
    return np.argsort(keys, kind="stable")


def _with_sorted_vertices(cells: Ints, names: Ints, dim: int) -> Ints:
    first, second = np.transpose(EDGES[dim])
    node_between = np.zeros((dim + 1, dim + 1), int)
    node_between[first, second] = node_between[second, first] = dim + 1 + np.arange(len(first))
    turn = np.argsort(names[cells[:, : dim + 1]], axis=1)
    local = np.hstack([turn, node_between[turn[:, first], turn[:, second]]])
    return np.take_along_axis(cells, local, axis=1)


def _facet_vertices(vertices: Ints) -> Ints:
    corners = vertices.shape[1]
    opposite = [np.delete(np.arange(corners), facet) for facet in range(corners)]
    return vertices[:, opposite].reshape(-1, corners - 1)


def _pair_facets(vertices: Ints) -> tuple[Ints, Ints]:
    """The pairs of facets with the same (sorted) vertices, and the facets left over."""
    facets, count = _facet_vertices(vertices).astype(np.int64), int(vertices.max()) + 1
    keys = facets[:, 0] * count + facets[:, 1]
    if facets.shape[1] == 3:
        edges = keys if count**3 < 2**63 else np.unique(keys, return_inverse=True)[1]
        keys = edges * count + facets[:, 2]
    order = np.argsort(keys)
    same = np.diff(keys[order]) == 0
    if (same[1:] & same[:-1]).any() or (np.diff(vertices, axis=1) == 0).any():
        raise InputError(
            "cells of the mesh overlap, or it is periodic with fewer than three cells a side"
        )
    pairs = np.sort([order[:-1][same], order[1:][same]], axis=0)
    unpaired = np.flatnonzero(np.bincount(pairs.ravel(), minlength=len(keys)) == 0)
    return pairs[:, np.argsort(pairs[0])], unpaired
