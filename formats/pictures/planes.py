"""The plane that a picture shows, and the pixels or polygons in which it cuts a sample."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...core import checks
from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...generators.shapes.periodic import PeriodicShape
from ...generators.structures.particles import Particles
from ...meshing.mesh import EDGES, MATRIX

_PIXELS = 900


@dataclass(frozen=True)
class Plane:
    """All of a 2D sample, or the plane of a 3D one at a `position` along the axis `normal`."""

    box: Floats
    normal: int
    position: float  # the number of an image's slice, or else a coordinate
    names: tuple[str, ...]  # of the sample's axes
    is_image: bool

    @classmethod
    def of_image(
        cls, box: Floats, shape: tuple[int, ...], axis: int | None, at: float | None, letters: str
    ) -> Self:
        normal = _checked_normal(len(box), axis, at)
        count = (*shape, 1)[normal]
        index = count // 2 if at is None else checks.whole("slice", at, least=-count)
        if index >= count:
            raise InputError(f"axis {normal} has no slice {index}; the last is {count - 1}")
        names = [f"axis {i}" + (f" ({letters[i]})" if letters else "") for i in range(len(box))]
        return cls(box, normal, index % count, tuple(names), True)

    @classmethod
    def of_box(cls, box: Floats, axis: int | None, at: float | None) -> Self:
        normal = _checked_normal(len(box), axis, at)
        side = (*box, 1.0)[normal]
        if at is not None and not 0 <= at <= side:
            raise InputError(f"the slice must lie at {'xyz'[normal]} = 0 to {side:g}, not {at:g}")
        return cls(box, normal, side / 2 if at is None else at, tuple("xyz"), False)

    @property
    def axes(self) -> list[int]:
        """The sample's axes that run to the right and upward."""
        return [axis for axis in range(3) if axis != self.normal]

    @property
    def caption(self) -> str:
        if len(self.box) == 2:
            return ""
        name = self.names[self.normal]
        where = f"slice {self.position} of {name}" if self.is_image else None
        return ", " + (where or f"at {name} = {self.position:.4g}")


@dataclass(frozen=True)
class Section:
    """A plane's pixels, or else one polygon for each cell of a mesh that it meets."""

    plane: Plane
    cells: Ints | None = None  # (polygons,)
    nodes: Ints | None = None  # (polygons, corners, 2): each corner lies between two nodes
    weights: Floats | None = None  # (polygons, corners), of the second node
    points: Floats | None = None

    @property
    def polygons(self) -> Floats | None:
        return None if self.points is None else self._at_corners(self.points[:, self.plane.axes])

    def of_cells(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values in the plane of a field that is given on cells or voxels."""
        if self.cells is not None:
            return values[self.cells]
        if len(self.plane.box) == 2:
            return values
        return values[(slice(None),) * self.plane.normal + (int(self.plane.position),)]

    def of_nodes(self, values: Floats) -> Floats:
        """The same, of a field that on a mesh is given at the nodes."""
        if self.cells is None:
            return self.of_cells(values)
        means = self._at_corners(values.reshape(len(values), -1)).mean(axis=1)
        return means.reshape(-1, *values.shape[1:])

    def _at_corners(self, values: Floats) -> Floats:
        assert self.nodes is not None and self.weights is not None
        first, second = values[self.nodes[..., 0]], values[self.nodes[..., 1]]
        return first + self.weights[..., None] * (second - first)


def mesh_section(plane: Plane, points: Floats, cells: Ints) -> Section:
    if points.shape[1] == 2:
        outline = cells[:, [0, 5, 1, 3, 2, 4]] if cells.shape[1] == 6 else cells
        nodes = np.stack([outline] * 2, -1)
        return Section(plane, np.arange(len(cells)), nodes, np.zeros(outline.shape), points)
    # Slightly aside, since the box and a symmetric mesh have whole faces at round positions.
    side = plane.box[plane.normal]
    heights = points[:, plane.normal] - min(plane.position + 1e-5 * side, (1 - 1e-5) * side)
    ends = cells[:, np.array(EDGES[3])]
    crosses = (heights[ends[..., 0]] > 0) != (heights[ends[..., 1]] > 0)
    cut = np.flatnonzero(crosses.any(axis=1))
    # In this order of edges, the first and last of four crossings are opposite each other.
    order = np.argsort(~crosses[cut], axis=1, kind="stable")[:, [0, 1, 3, 2]]
    order[:, 2] = np.where(crosses[cut].sum(axis=1) == 4, order[:, 2], order[:, 3])
    nodes = np.take_along_axis(ends[cut], order[..., None], axis=1)
    low, high = heights[nodes[..., 0]], heights[nodes[..., 1]]
    return Section(plane, cut, nodes, low / (low - high), points)


def particle_pixels(plane: Plane, particles: Particles) -> Ints:
    """A fine image of the labels in the plane."""
    across = [(np.arange(_PIXELS) + 0.5) * side / _PIXELS for side in plane.box[plane.axes]]
    image = np.full((_PIXELS, _PIXELS), MATRIX, dtype=np.uint8)
    bodies, labels = particles.bodies.particles, particles.bodies.labels
    owners, centres = bodies.images()
    for k in np.argsort(-owners, kind="stable"):  # the bodies that win are painted last
        i, centre = owners[k], centres[k]
        shape = bodies.shape_of(i)
        reach = np.inf if isinstance(shape, PeriodicShape) else bodies.reaches[i]
        height = plane.position - centre[plane.normal] if particles.dim == 3 else 0.0
        if abs(height) < reach:
            x, y = (line - at for line, at in zip(across, centre[plane.axes], strict=True))
            window = np.ix_(np.abs(x) < reach, np.abs(y) < reach)
            offsets = np.stack(np.broadcast_arrays(x[window[0]], y[window[1]]), axis=-1)
            offsets = np.insert(offsets, plane.normal, height, axis=-1)[..., : particles.dim]
            own = offsets.reshape(-1, particles.dim) @ np.linalg.inv(bodies.frames[i]).T
            is_inside = shape.contains(own).reshape(offsets.shape[:2])
            image[window] = np.where(is_inside, labels[i], image[window])
    return image


def _checked_normal(dim: int, axis: int | None, at: float | None) -> int:
    if dim == 2 and (axis not in (None, 2) or at is not None):
        raise InputError("a 2D sample is drawn whole: it has no slice to choose")
    if axis not in (None, 0, 1, 2):
        raise InputError(f"the axis across a slice must be 0, 1 or 2, not {axis}")
    return 2 if axis is None else axis
