"""Cuts through the middle of thin bodies and gaps, made before the cut along their surfaces.

A cut finds a surface only on edges with one end inside, so it would lose the parts of a plate that
are thinner than the cells. With vertices on the plate's middle plane it loses none, and the rim
comes out as a chain of edges. The cells can then be much wider than the plate is thick.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...generators.shapes.base import Shape2D
from ...generators.shapes.periodic import PeriodicShape
from ...generators.structures.particles import Particles
from ..neighbours import least_of_each, pairs_within
from .cut_mesh import NO_PHASE, NO_SURFACE, CutMesh, between_copies, edges_of
from .cutting import cut, cut_edges
from .level_set import ParticleUnion

_MIDSURFACE = np.iinfo(np.int32).max  # its surface id, while a body is being cut
_FLAT = 0.19  # a plate's thickness over its width is less than this
_SOLID = 0.4  # a plate fills at least this much of its bounding box, as a ring does not


def plate_widths(particles: Particles) -> Floats:
    """The lesser width (n,) of each particle that is a flat plate, and 0 for any other."""
    sides = np.sort(np.ptp(_bounding_boxes(particles), axis=1), axis=1)
    is_flat = sides[:, 0] < _FLAT * sides[:, 1]
    return sides[:, 1] * (is_flat & (particles.volumes > _SOLID * sides.prod(axis=1)))


def cut_midsurfaces(mesh: CutMesh, group: ParticleUnion) -> CutMesh:
    """The mesh cut along the middle of each plate of `group`, or of a level set's sheet."""
    particles = group.particles.subset(group.members)
    if isinstance(sheet := particles.shape, PeriodicShape):
        if not sheet.sheet:
            return mesh
        middle = replace(particles, shape=sheet.middle)
        return cut(mesh, replace(group, particles=middle), _MIDSURFACE, NO_PHASE)
    plates = particles.subset(plate_widths(particles) > 0)
    return _cut_planes(mesh, plates) if len(plates) else mesh


def cut_between_copies(mesh: CutMesh, group: ParticleUnion, surface_id: int) -> CutMesh:
    """The mesh cut halfway between each particle of `group` and the periodic copies that it nears.

    One cut serves a particle and all its copies, so it would bridge a narrow gap between them and
    round the crease where they meet. Vertices halfway between them keep both.
    """
    particles = group.particles.subset(group.members)
    if isinstance(particles.shape, PeriodicShape) or particles.reaches.max() < 0.45 * min(mesh.box):
        return mesh
    inside = group.levels(mesh.points) < 0
    near = inside[mesh.cells].any(axis=1) & (mesh.phases == NO_PHASE)
    ends = mesh.distinct_edges(edges_of(mesh.cells[near]))
    fractions = group.passes_between_copies(mesh.points, ends)
    crosses = np.isfinite(fractions)
    return cut_edges(mesh, ends[crosses], fractions[crosses], between_copies(surface_id))[0]


def without_midsurfaces(mesh: CutMesh) -> CutMesh:
    """The mesh with its vertices set free to leave the middle surfaces."""
    marked = mesh.surfaces == _MIDSURFACE
    if not marked.any():
        return mesh
    order = np.argsort(marked, axis=1, kind="stable")
    surfaces = np.take_along_axis(np.where(marked, NO_SURFACE, mesh.surfaces), order, axis=1)
    return replace(mesh, surfaces=surfaces)


def _cut_planes(mesh: CutMesh, plates: Particles) -> CutMesh:
    boxes, rows = _bounding_boxes(plates), np.arange(len(plates))
    axis = np.ptp(boxes, axis=1).argmin(axis=1)
    normals, offsets = plates.rotations[rows, :, axis], boxes.mean(axis=1)[rows, axis]
    radii = 1.3 * plates.reaches  # to take in the cells around the rim
    index, centres = plates.images(float((radii - plates.reaches).max()))
    image, vertex = pairs_within(centres, radii[index], mesh.points, None)
    nearest = least_of_each(vertex, np.linalg.norm(mesh.points[vertex] - centres[image], axis=1))
    image_at = np.full(len(mesh.points), -1)
    image_at[vertex[nearest]] = image[nearest]

    near = (image_at[mesh.cells] >= 0).any(axis=1) & (mesh.phases == NO_PHASE)
    ends = mesh.distinct_edges(edges_of(mesh.cells[near]))
    ends = ends[(image_at[ends] >= 0).any(axis=1)]
    image = image_at[ends].max(axis=1)
    from_centres, plate = mesh.points[ends] - centres[image, None], index[image]
    start, end = (np.vecdot(from_centres, normals[plate, None]) - offsets[plate, None]).T
    crosses = (start < 0) != (end < 0)
    return cut_edges(mesh, ends[crosses], start[crosses] / (start - end)[crosses], _MIDSURFACE)[0]


def _bounding_boxes(particles: Particles) -> Floats:
    """Low and high corner (n, 2, 3) of each particle, stretched but not turned."""
    extents = [shape.extent for shape in particles.shapes if not isinstance(shape, Shape2D)]
    return np.array(extents)[particles.shape_numbers] * particles.scales[:, None]
