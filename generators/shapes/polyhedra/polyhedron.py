"""A particle with flat faces, convex or not."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ....core.arrays import Bools, Floats, Ints
from ..base import Shape3D
from ..chords import Chords
from .chords import polyhedron_chords
from .repair import closed_surface
from .surface import Surface


class Polyhedron(Shape3D):
    """The solid inside flat faces. Its edges and corners are meshed exactly.

    `vertices` is an (n, 3) array about the origin, which is the particle's centre. Each of the
    `faces` lists the numbers of its vertices, from 0, in order around the face. The faces must
    form a closed surface. Those that point inward are turned, and `notes` says so.
    """

    def __init__(self, vertices: ArrayLike, faces: Iterable[Sequence[int]]) -> None:
        self._surface = closed_surface(vertices, faces)

    @staticmethod
    def inside(surface: Surface) -> "Polyhedron":
        """The polyhedron inside a surface that needs no check."""
        polyhedron = Polyhedron.__new__(Polyhedron)
        polyhedron._surface = surface
        return polyhedron

    def __repr__(self) -> str:
        return f"<polyhedron of {len(self.vertices)} vertices and {len(self.triangles)} triangles>"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    @property
    def surface(self) -> Surface:
        return self._surface

    @property
    def vertices(self) -> Floats:
        """The distinct vertices (n, 3)."""
        return self.surface.vertices

    @property
    def triangles(self) -> Ints:
        """The faces as triangles (m, 3), counter-clockwise as seen from outside."""
        return self.surface.triangles

    @property
    def notes(self) -> tuple[str, ...]:
        """The repairs that the given faces needed."""
        return self.surface.notes

    @property
    def extent(self) -> Floats:
        margin = 0.03 * self.surface.size
        return np.array([self.vertices.min(axis=0) - margin, self.vertices.max(axis=0) + margin])

    @property
    def reach(self) -> float:
        return float(np.linalg.norm(self.vertices, axis=1).max())

    @property
    def volume(self) -> float:
        return self.surface.volume

    def level(self, points: Floats) -> Floats:
        """The signed distance; for a convex polyhedron, that from the farthest plane of a face."""
        if not self.surface.is_convex:
            return np.where(self.contains(points), -1, 1) * self.surface.distances(points)
        heights = np.full(len(points), -np.inf)
        for normal, offset in zip(*self.surface.planes, strict=True):
            np.maximum(heights, points @ normal - offset, out=heights)
        return heights

    def contains(self, points: Floats) -> Bools:
        if self.surface.is_convex:
            return self.level(points) < 0
        return self.surface.winding_numbers(points) > 0

    def chords(self, centre: Floats, frame: Floats) -> Chords:
        """The exact chords of the image under p → centre + frame @ p."""
        return polyhedron_chords(self.surface.placed(centre, frame))

    def _key(self) -> tuple[bytes, bytes]:
        return self.vertices.tobytes(), self.triangles.tobytes()
