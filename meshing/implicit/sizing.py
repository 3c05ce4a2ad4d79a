"""Points on the exposed surface, each with the size of cell that is wanted there."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError
from ...generators.shapes.base import Shape2D, Shape3D
from ...generators.shapes.distance import level_gradients
from ...generators.shapes.periodic import PeriodicShape
from ...generators.shapes.smooth import SPHERE
from ...generators.structures.particles import Particles
from ..limits import check_cell_count
from ..neighbours import wrapped
from ..roots import bracketed_roots
from .level_set import ParticleUnion
from .midsurface import plate_widths

# In units of a particle's thickness, 3·volume/area, which for a sphere is its radius.
_FLAT, _CREASE, _FINEST = 0.6, 0.4, 0.23
_PLATE = 0.09  # the least thickness that a plate counts as having, in its width
_SHELL = 2.0  # a shell of thickness t and radius r counts as this many √(rt) thick
_THIN_SHEET = 0.2  # the volume fraction under which a level set's sheet counts as a shell
_TURN = 0.45  # the angle by which the surface may turn across a cell
_NEEDLE = 8  # an ellipsoid that is longer than so many widths gets small cells at its tips
_TIP = 0.6  # the size there, in local radii
_TIP_DEPTHS = np.linspace(0, 2, 41) ** 2  # in the needle's greatest radius
_NEIGHBOURS = 6
_MAX_PROBES = 160  # along an axis of the shape
_CELLS_PER_PATCH = 40  # for each square of the cell size on the surface

type _Solid = Shape3D | PeriodicShape


class SizeField(NamedTuple):
    points: Floats  # (m, 3) in the box
    sizes: Floats  # (m,)

    @classmethod
    def joined(cls, fields: "list[SizeField]") -> "SizeField":
        return cls(*map(np.concatenate, zip(*fields, strict=True)))


def surface_sizes(
    unions: list[ParticleUnion], layers: Ints, coatings: Floats, resolution: float
) -> SizeField:
    """The sizes on the interfaces: smaller at creases, gaps, sharp bends and thin coatings.

    Body i is hidden inside `unions[layers[i]]`, and has or is a coating `coatings[i]` thick.
    """
    bodies, box = unions[0].particles, unions[0].particles.box
    if isinstance(wall := bodies.shape, PeriodicShape) and _is_thin_sheet(wall):
        # A thin sheet gets the sizes of a coating on its middle surface.
        bodies = replace(bodies, shape=wall.middle)
        unions = [replace(unions[0], particles=bodies)]
        coatings = wall.volume * box.prod() / _thicknesses_and_areas(bodies)[1]
    thicknesses, areas = _thicknesses_and_areas(bodies)
    thicknesses = np.maximum(thicknesses, _PLATE * plate_widths(bodies))
    shells = np.where(coatings > 0, _SHELL * np.sqrt(coatings * thicknesses), np.inf)
    thicknesses = np.minimum(np.minimum(thicknesses, shells), box.min() / 3)
    exposed = np.exp(-bodies.volumes.sum() / box.prod()).clip(0.05)
    patches = exposed * (areas / (_FLAT * thicknesses) ** 2).sum() * resolution**2
    check_cell_count(_CELLS_PER_PATCH * patches, 3)

    # Bodies of one shape and of about the same proportions share their points.
    lengths = bodies.scales.max(axis=1, keepdims=True)
    proportions = np.log(np.column_stack([bodies.scales, thicknesses]) / lengths).round()
    kinds = np.column_stack([layers, bodies.shape_numbers, proportions])
    kind = np.unique(kinds, axis=0, return_inverse=True)[1].ravel()
    fields = []
    for rows in (np.flatnonzero(kind == number) for number in range(kind.max() + 1)):
        hiding = unions[layers[rows[0]]]
        fields.append(_sizes_on(bodies.subset(rows), thicknesses[rows], hiding, resolution))
        if bodies.shape_of(rows[0]) == SPHERE:
            fields.append(_sizes_at_tips(bodies.subset(rows), hiding, resolution))
    return SizeField.joined(fields)


def _is_thin_sheet(shape: PeriodicShape) -> bool:
    return shape.sheet and shape.volume < _THIN_SHEET and 0 < shape.middle.volume < 1


def _sizes_on(
    particles: Particles, thicknesses: Floats, hiding: ParticleUnion, resolution: float
) -> SizeField:
    """The sizes on similar `particles`, where they are not inside `hiding`."""
    shape, lengths = particles.shapes[0], particles.scales.max(axis=1)
    assert not isinstance(shape, Shape2D)
    typical = np.median(particles.scales / lengths[:, None], axis=0)
    spacing = _CREASE * np.median(thicknesses / lengths) / resolution
    local, slopes = _surface_points(shape, spacing / typical)
    neighbours = KDTree(local * typical).query(local * typical, k=_NEIGHBOURS + 1)[1][:, 1:]
    points, normals = _placed(particles, local, slopes)
    thicknesses = thicknesses[:, None]
    distances = np.linalg.norm(points[:, neighbours] - points[:, :, None], axis=-1)
    turns = np.linalg.norm(normals[:, neighbours] - normals[:, :, None], axis=-1)
    curvatures = (turns / np.maximum(distances, 1e-3 * thicknesses[..., None])).max(axis=-1)
    sizes = _TURN / np.maximum(curvatures, _TURN / (_FLAT * thicknesses))
    sizes = sizes.clip(_FINEST * thicknesses)

    def is_covered(height: float) -> Bools:
        above = points + height * thicknesses[..., None] * normals
        levels = hiding.levels(wrapped(above.reshape(-1, 3), particles.box))
        return levels.reshape(sizes.shape) < 0

    buried = is_covered(1e-4)
    at_crease = buried[:, neighbours].any(axis=-1) | is_covered(_FLAT / 2 / resolution)
    sizes = np.where(at_crease, np.minimum(sizes, _CREASE * thicknesses), sizes)
    return SizeField(wrapped(points[~buried], particles.box), sizes[~buried] / resolution)


def _sizes_at_tips(ellipsoids: Particles, hiding: ParticleUnion, resolution: float) -> SizeField:
    """The sizes along the axis of each needle, near its exposed tips.

    A tip has almost no volume, but the polarizability grows as the cube of the needle's length.
    """
    _, b, a = np.sort(ellipsoids.scales, axis=1).T
    needles = np.flatnonzero(a > _NEEDLE * b)
    axes = ellipsoids.rotations[needles, :, ellipsoids.scales[needles].argmax(axis=1)]
    axes, needles = np.vstack([axes, -axes]), np.tile(needles, 2)
    a, b = a[needles, None], b[needles, None]
    tips = ellipsoids.centres[needles] + a * axes
    exposed = hiding.levels(wrapped(tips + 1e-4 * b * axes, ellipsoids.box)) > 0
    depths = b * _TIP_DEPTHS
    radii = b * np.sqrt((2 * depths + b**2 / a) / a)  # of curvature at the tip, then of the section
    points = (tips[:, None] - depths[..., None] * axes[:, None])[exposed].reshape(-1, 3)
    return SizeField(wrapped(points, ellipsoids.box), _TIP * radii[exposed].ravel() / resolution)


def _thicknesses_and_areas(particles: Particles) -> tuple[Floats, Floats]:
    areas, volumes = np.empty(len(particles)), particles.volumes
    for shape, rows in particles.by_shape(np.arange(len(particles))):
        assert not isinstance(shape, Shape2D)
        spacing = np.ptp(shape.extent, axis=0) / (64 if isinstance(shape, PeriodicShape) else 24)
        scales, slopes = particles.scales[rows], _surface_points(shape, spacing)[1]
        # A patch with normal n is crossed by Σ|nᵢ|·hᵢ/(h₁h₂h₃) lattice edges per area.
        weights = spacing.prod() / (np.abs(slopes) @ spacing).clip(1e-300)
        areas[rows] = scales.prod(axis=1) * (np.sqrt(scales**-2 @ np.square(slopes).T) @ weights)
        if isinstance(shape, PeriodicShape):  # either phase may be the thin one
            volumes = np.minimum(volumes, particles.box.prod() - volumes)
    return 3 * volumes / areas, areas


def _surface_points(shape: _Solid, spacing: Floats) -> tuple[Floats, Floats]:
    """Where the edges of a lattice cross the shape's surface, and the level's gradient there."""
    low, high = shape.extent
    counts = np.ceil((high - low) / spacing).astype(int).clip(4, _MAX_PROBES)
    steps = (high - low) / counts
    nodes = low + steps * (np.moveaxis(np.indices(counts + 2), 0, -1) - 0.43)
    inside = shape.contains(nodes.reshape(-1, 3)).reshape(counts + 2)
    changes = [np.diff(inside, axis=k, append=inside.take([-1], axis=k)) for k in range(3)]
    found = np.argwhere(np.stack(changes))
    if len(found) <= _NEIGHBOURS:
        raise InputError(f"{type(shape).__name__} is too thin to mesh; use voxels")
    starts, spans = nodes[tuple(found[:, 1:].T)], np.diag(steps)[found[:, 0]]
    roots = bracketed_roots(
        lambda i, s: shape.level(starts[i] + s[:, None] * spans[i]),
        shape.level(starts),
        shape.level(starts + spans),
        1e-8,
    )
    points = starts + roots[:, None] * spans
    return points, level_gradients(shape.level, points, shape.reach)


def _placed(particles: Particles, local: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Points and unit normals (particles, m, 3) in the box's frame."""
    normals = slopes @ np.linalg.inv(particles.frames)
    normals /= np.maximum(np.linalg.norm(normals, axis=-1, keepdims=True), 1e-300)
    return particles.centres[:, None] + local @ particles.frames.mT, normals
