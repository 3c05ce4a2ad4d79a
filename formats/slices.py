"""The plane that a picture shows: all of a 2D sample, or the middle of a 3D one in z."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats, Ints
from ..generators.structures.particles import Particles
from ..generators.structures.rasterization import rasterize
from ..meshing.mesh import EDGES

_PIXELS = 900


@dataclass(frozen=True)
class Section:
    """One polygon for each cell that the plane meets. Each corner lies between two nodes."""

    cells: Ints  # (polygons,)
    nodes: Ints  # (polygons, corners, 2)
    weights: Floats  # (polygons, corners), of the second node

    def at_corners(self, values: Floats) -> Floats:
        """Interpolate `values` (nodes, k) to the corners."""
        first, second = values[self.nodes[..., 0]], values[self.nodes[..., 1]]
        return first + self.weights[..., None] * (second - first)


def section(points: Floats, cells: Ints) -> Section:
    if points.shape[1] == 2:
        outline = cells[:, [0, 5, 1, 3, 2, 4]] if cells.shape[1] == 6 else cells
        return Section(np.arange(len(cells)), np.stack([outline] * 2, -1), np.zeros(outline.shape))
    # Slightly off the middle, where a symmetric mesh has whole faces.
    heights = points[:, 2] - 0.50001 * points[:, 2].max()
    ends = cells[:, np.array(EDGES[3])]
    crosses = (heights[ends[..., 0]] > 0) != (heights[ends[..., 1]] > 0)
    cut = np.flatnonzero(crosses.any(axis=1))
    # In this order of edges, the first and last of four crossings are opposite each other.
    order = np.argsort(~crosses[cut], axis=1, kind="stable")[:, [0, 1, 3, 2]]
    order[:, 2] = np.where(crosses[cut].sum(axis=1) == 4, order[:, 2], order[:, 3])
    nodes = np.take_along_axis(ends[cut], order[..., None], axis=1)
    low, high = heights[nodes[..., 0]], heights[nodes[..., 1]]
    return Section(cut, nodes, low / (low - high))


def middle(image: Floats | Ints) -> Floats | Ints:
    return image if image.ndim == 2 else image[:, :, image.shape[2] // 2]


def particle_pixels(particles: Particles) -> Ints:
    """A fine image of the plane: 1 in a particle, else 0."""
    if particles.dim == 2:
        return rasterize(particles, _PIXELS).image
    centres = [(np.arange(_PIXELS) + 0.5) * side / _PIXELS for side in particles.box[:2]]
    image = np.zeros((_PIXELS, _PIXELS), dtype=np.uint8)
    for i, centre in zip(*particles.images(), strict=True):
        x, y, z = centres[0] - centre[0], centres[1] - centre[1], particles.box[2] / 2 - centre[2]
        reach = particles.reaches[i]
        if abs(z) < reach:
            window = np.ix_(np.abs(x) < reach, np.abs(y) < reach)
            points = np.stack(np.broadcast_arrays(x[window[0]], y[window[1]], z), axis=-1)
            own = points.reshape(-1, 3) @ np.linalg.inv(particles.frames[i]).T
            image[window] |= particles.shape.contains(own).reshape(points.shape[:2])
    return image
