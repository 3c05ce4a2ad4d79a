"""Points on the exposed surface, each with the size of cell that is wanted there."""

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Bools, Floats
from ...core.errors import InputError
from ...generators.shapes.base import Shape3D
from ..limits import check_cell_count
from ..neighbours import wrapped
from ..roots import bracketed_roots
from ..surface import level_gradients
from .level_set import ParticleUnion

# In units of a particle's thickness, 3·volume/area, which for a sphere is its radius.
_FLAT, _CREASE, _FINEST = 0.6, 0.4, 0.23
_TURN = 0.45  # the angle by which the surface may turn across a cell
_NEIGHBOURS = 6
_MAX_PROBES = 160  # along an axis of the shape
_CELLS_PER_PATCH = 40  # for each square of the cell size on the surface


def surface_sizes(union: ParticleUnion, resolution: float) -> tuple[Floats, Floats]:
    """Points (m, 3) in the box and sizes (m,): smaller at creases, gaps and sharp bends."""
    particles, shape = union.particles, union.shape
    typical = np.median(particles.scales / particles.scales.max(axis=1, keepdims=True), axis=0)
    thicknesses, areas = _thicknesses_and_areas(union)
    exposed = np.exp(-(thicknesses @ areas) / 3 / particles.box.prod()).clip(0.05)
    patches = exposed * (areas / (_FLAT * thicknesses) ** 2).sum() * resolution**2
    check_cell_count(_CELLS_PER_PATCH * patches, 3)

    spacing = _CREASE * np.median(thicknesses / particles.scales.max(axis=1)) / resolution
    local, slopes = _surface_points(shape, spacing / typical)
    neighbours = KDTree(local * typical).query(local * typical, k=_NEIGHBOURS + 1)[1][:, 1:]
    points, normals = _placed(union, local, slopes)
    thicknesses = thicknesses[:, None]
    distances = np.linalg.norm(points[:, neighbours] - points[:, :, None], axis=-1)
    turns = np.linalg.norm(normals[:, neighbours] - normals[:, :, None], axis=-1)
    curvatures = (turns / np.maximum(distances, 1e-3 * thicknesses[..., None])).max(axis=-1)
    sizes = (_TURN / np.maximum(curvatures, _TURN / (_FLAT * thicknesses))).clip(
        _FINEST * thicknesses
    )

    def is_covered(height: float) -> Bools:
        above = points + height * thicknesses[..., None] * normals
        levels = union.levels(wrapped(above.reshape(-1, 3), particles.box))
        return levels.reshape(sizes.shape) < 0

    buried = is_covered(1e-4)
    at_crease = buried[:, neighbours].any(axis=-1) | is_covered(_FLAT / 2 / resolution)
    sizes = np.where(at_crease, np.minimum(sizes, _CREASE * thicknesses), sizes)
    return wrapped(points[~buried], particles.box), sizes[~buried] / resolution


def _thicknesses_and_areas(union: ParticleUnion) -> tuple[Floats, Floats]:
    shape, scales = union.shape, union.particles.scales
    spacing = np.ptp(shape.extent, axis=0) / 24
    _, slopes = _surface_points(shape, spacing)
    # A patch with normal n is crossed by Σ|nᵢ|·hᵢ/(h₁h₂h₃) lattice edges per area.
    weights = spacing.prod() / (np.abs(slopes) @ spacing)
    areas = scales.prod(axis=1) * (np.sqrt(scales**-2 @ np.square(slopes).T) @ weights)
    return 3 * shape.volume * scales.prod(axis=1) / areas, areas


def _surface_points(shape: Shape3D, spacing: Floats) -> tuple[Floats, Floats]:
    """Where the edges of a lattice cross the shape's surface, and the level's gradient there."""
    low, high = shape.extent
    counts = np.ceil((high - low) / spacing).astype(int).clip(4, _MAX_PROBES)
    steps = (high - low) / counts
    nodes = low + steps * (np.moveaxis(np.indices(counts + 2), 0, -1) - 0.43)
    levels = shape.level(nodes.reshape(-1, 3)).reshape(counts + 2)
    found = np.argwhere(np.stack([np.diff(levels < 0, axis=k, append=False) for k in range(3)]))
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
    return points, level_gradients(shape, points)


def _placed(union: ParticleUnion, local: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Points and unit normals (particles, m, 3) in the box's frame."""
    particles = union.particles
    normals = slopes @ np.linalg.inv(particles.frames)
    normals /= np.maximum(np.linalg.norm(normals, axis=-1, keepdims=True), 1e-300)
    return particles.centres[:, None] + local @ particles.frames.mT, normals
