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
from .coarsening import coarsened
from .cut_mesh import CutMesh
from .cutting import cut, without_spurious_voids
from .interface import Interface
from .level_set import ParticleUnion
from .sizing import surface_sizes

_FINER = (1, 1.26, 1.6, 2, 2.5)  # the factor on the resolution at each attempt
ATTEMPTS = len(_FINER)
_COARSEST = 0.5  # resolution, below which particles would slip through the lattice
_LONGEST = 3  # edge on the interface, in the size that is wanted there
_MAX_SAGITTA = 0.45  # the farthest a middle node may move, in its edge's length


def mesh_implicit(particles: Particles, resolution: float, attempt: int) -> Mesh:
    """An unchecked mesh. Each `attempt`, counted from 0, is finer than the one before."""
    particles = without_duplicates(particles, 1e-11)
    assert isinstance(particles.shape, Shape3D)
    box, finer = particles.box, _FINER[attempt]
    largest = float(box.min()) / (4 * max(resolution, 1) * finer)  # edges stay under half the box
    resolution = max(resolution, _COARSEST) * finer
    union = ParticleUnion(particles, particles.shape, np.ones(len(particles), bool), margin=largest)
    samples, sizes = surface_sizes(union, resolution)
    mesh = CutMesh.uncut(box, *graded_lattice(box, largest, samples, sizes))
    groups = [replace(union, members=group) for group in _separate_groups(particles)]
    for surface_id, group in enumerate(groups):
        mesh = cut(mesh, group, surface_id)
    mesh = without_spurious_voids(mesh, union)
    longest = min(2 * largest, float(box.min()) / 3)
    mesh = coarsened(mesh, groups, _edge_limits(samples, sizes, box, resolution, longest))
    curved = _curved(Interface.of(mesh, groups))
    if particles.is_round:
        note = "the spheres were meshed as implicit shapes, which is less exact"
        return replace(curved, notes=(note, *curved.notes))
    return curved


def _edge_limits(
    samples: Floats, sizes: Floats, box: Floats, resolution: float, longest: float
) -> Callable[[Floats], Floats]:
    """A function that gives the longest allowed edge at any points. It grows off the surface."""
    tree, on_surface = tree_of(samples, box), _LONGEST * np.append(sizes, 0)

    def limits(points: Floats) -> Floats:
        distances, nearest = tree.query(points, eps=0.3)
        return np.minimum(on_surface[nearest] + distances / max(resolution, 1), longest)

    return limits


def _curved(interface: Interface) -> Mesh:
    interface, missed = interface.with_vertices_fitted()
    edges, targets, sagittas = interface.middle_nodes()
    fits, mesh = sagittas < _MAX_SAGITTA, interface.mesh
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
    surface_ids = np.full(len(particles), -1)
    for particle in np.argsort(-reaches, kind="stable"):
        taken = set(surface_ids[neighbours[particle]].tolist())
        surface_ids[particle] = next(
            surface_id for surface_id in itertools.count() if surface_id not in taken
        )
    return [surface_ids == surface_id for surface_id in range(surface_ids.max() + 1)]
