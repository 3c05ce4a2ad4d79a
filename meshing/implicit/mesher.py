"""A periodic mesh of any implicit shape: cut a graded lattice along the surfaces, and curve it."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats
from ...generators.shapes.base import Shape3D
from ...generators.structures.particles import Particles
from ..curving import curved_mesh
from ..mesh import MATRIX, PARTICLE, Mesh
from ..neighbours import pairs_within, tree_of
from ..selection import without_duplicates
from .background import graded_lattice
from .cut_mesh import CutMesh
from .cutting import cut, without_false_pockets
from .improving import improved
from .interface import Interface
from .levels import Union
from .sizing import surface_sizes

_FINER = (1, 1.26, 1.6, 2, 2.5)  # the factor on the resolution at each attempt
ATTEMPTS = len(_FINER)
_COARSEST = 0.5  # resolution, below which particles would slip through the lattice
_LONGEST = 3  # edge on the interface, in the size that is wanted there
_BULGE = 0.45  # the farthest a middle node may move, in its edge's length


def mesh_implicit(particles: Particles, resolution: float, attempt: int) -> Mesh:
    """One try at a mesh; each is finer than the last."""
    particles = without_duplicates(particles, 1e-11)
    assert isinstance(particles.shape, Shape3D)
    box, finer = particles.box, _FINER[attempt]
    largest = float(box.min()) / (4 * max(resolution, 1) * finer)  # edges stay under half the box
    resolution = max(resolution, _COARSEST) * finer
    union = Union(particles, particles.shape, np.ones(len(particles), bool), margin=largest)
    samples, sizes = surface_sizes(union, resolution)
    mesh = CutMesh.uncut(box, *graded_lattice(box, largest, samples, sizes))
    groups = [replace(union, members=group) for group in _separate_groups(particles)]
    for name, group in enumerate(groups):
        mesh = cut(mesh, group, name)
    mesh = without_false_pockets(mesh, union)
    longest = min(2 * largest, float(box.min()) / 3)
    mesh = improved(mesh, groups, _edge_limits(samples, sizes, box, resolution, longest))
    curved = _curved(Interface.of(mesh, groups))
    if particles.is_round:
        note = "the spheres were meshed as implicit shapes, which is less exact"
        return replace(curved, notes=(note, *curved.notes))
    return curved


def _edge_limits(
    samples: Floats, sizes: Floats, box: Floats, resolution: float, longest: float
) -> Callable[[Floats], Floats]:
    """The length up to which edges may grow at given points; more away from the surface."""
    tree, on_surface = tree_of(samples, box), _LONGEST * np.append(sizes, 0)

    def limits(points: Floats) -> Floats:
        distances, nearest = tree.query(points, eps=0.3)
        return np.minimum(on_surface[nearest] + distances / max(resolution, 1), longest)

    return limits


def _curved(interface: Interface) -> Mesh:
    interface, missed = interface.with_vertices_fitted()
    edges, targets, bulges = interface.middle_nodes()
    fits, mesh = bulges < _BULGE, interface.mesh
    phases = np.where(mesh.buried, PARTICLE, MATRIX)
    curved = curved_mesh(mesh.points, mesh.cells, phases, mesh.box, edges[fits], targets[fits])
    if missed := missed + int(np.count_nonzero(~fits)):
        note = f"{missed} interface nodes at creases and rims were left off the surface"
        return replace(curved, notes=(note, *curved.notes))
    return curved


def _separate_groups(particles: Particles) -> list[Bools]:
    """Groups whose members keep clear of one another, so that one cut serves a whole group."""
    reaches, centres = particles.reaches, particles.centres
    i, j = pairs_within(centres, 2.1 * reaches, centres, particles.box)
    neighbours: list[list[int]] = [[] for _ in centres]
    for a, b in zip(i.tolist(), j.tolist(), strict=True):
        neighbours[a].append(b)
        neighbours[b].append(a)
    names = np.full(len(particles), -1)
    for particle in np.argsort(-reaches, kind="stable"):
        taken = set(names[neighbours[particle]].tolist())
        names[particle] = next(name for name in itertools.count() if name not in taken)
    return [names == name for name in range(names.max() + 1)]
