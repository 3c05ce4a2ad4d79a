"""A closed surface of triangles, its measures, and its form as a solid of manifold3d."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from ....core.arrays import Floats, Ints

if TYPE_CHECKING:
    from manifold3d import Manifold

_FLAT = 1e-9  # of the surface's size


@dataclass(frozen=True, eq=False)
class Surface:
    """Triangles that enclose a solid, each counter-clockwise as seen from outside."""

    vertices: Floats  # (n, 3)
    triangles: Ints  # (m, 3)
    notes: tuple[str, ...] = ()  # the repairs that were made

    @classmethod
    def of_solid(cls, solid: "Manifold", notes: tuple[str, ...] = ()) -> Self:
        """The surface of a solid of manifold3d."""
        mesh = solid.to_mesh64()
        return cls(np.array(mesh.vert_properties), np.array(mesh.tri_verts, np.int64), notes)

    @classmethod
    def convex_hull(cls, points: Floats) -> Self:
        """The surface of the smallest convex solid that holds the `points` (n, 3)."""
        from manifold3d import Manifold

        return cls.of_solid(Manifold.hull_points(np.ascontiguousarray(points, float)))

    def solid(self, face_ids: Ints | None = None) -> "Manifold":
        """The solid for manifold3d. What is left of a triangle after booleans keeps its id."""
        from manifold3d import Manifold, Mesh64

        ids = (self.faces if face_ids is None else face_ids).astype(np.uint64)
        triangles = np.ascontiguousarray(self.triangles, np.uint64)
        return Manifold(Mesh64(np.ascontiguousarray(self.vertices), triangles, face_id=ids))

    def placed(self, centre: Floats | float, frame: Floats) -> "Surface":
        """The image under p → centre + frame @ p."""
        is_mirrored = np.linalg.det(frame) < 0
        triangles = self.triangles[:, ::-1] if is_mirrored else self.triangles
        return Surface(self.vertices @ frame.T + centre, triangles)

    @property
    def corners(self) -> Floats:
        """The vertices (m, 3, 3) of each triangle."""
        return self.vertices[self.triangles]

    @property
    def size(self) -> float:
        """The longest side of the bounding box."""
        return float(np.ptp(self.vertices, axis=0).max())

    @cached_property
    def area_vectors(self) -> Floats:
        """The outward normal (m, 3) of each triangle, as long as its area."""
        a, b, c = self.corners.transpose(1, 0, 2)
        return np.cross(b - a, c - a) / 2

    @property
    def area(self) -> float:
        return float(np.linalg.norm(self.area_vectors, axis=1).sum())

    @property
    def volume(self) -> float:
        """The enclosed volume; negative if the triangles face inward."""
        return float(self._cone_volumes().sum())

    @property
    def centroid(self) -> Floats:
        """The centre of mass of the solid."""
        apex, volumes = self.vertices[0], self._cone_volumes()
        return apex + volumes @ (self.corners - apex).sum(axis=1) / (4 * volumes.sum())

    @cached_property
    def planes(self) -> tuple[Floats, Floats]:
        """Unit normal n (k, 3) and offset d (k,) of each distinct plane n · x = d of a face."""
        planes = self.triangle_planes[np.unique(self.faces)]
        planes = planes[planes[:, :3].any(axis=1)]
        return planes[:, :3], planes[:, 3]

    @cached_property
    def triangle_planes(self) -> Floats:
        """Unit normal and offset (m, 4) of each triangle; zeros if it has no area."""
        areas = np.linalg.norm(self.area_vectors, axis=1, keepdims=True)
        normals = self.area_vectors / np.where(areas > (_FLAT * self.size) ** 2, areas, np.inf)
        return np.column_stack([normals, np.vecdot(normals, self.corners[:, 0])])

    @cached_property
    def faces(self) -> Ints:
        """For each triangle (m,), the first triangle in its plane."""
        rows = (self.triangle_planes / [1, 1, 1, self.size]).round(9) + 0.0
        _, first, plane = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        return first[plane]

    @cached_property
    def is_convex(self) -> bool:
        return Surface.convex_hull(self.vertices).volume <= self.volume * (1 + _FLAT)

    def distances(self, points: Floats) -> Floats:
        """The distance (n,) of each of the `points` (n, 3) from the nearest triangle."""
        squares = np.full(len(points), np.inf)
        for corners, normal in zip(self.corners, self.area_vectors, strict=True):
            is_over = np.full(len(points), normal.any())
            for start, side in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
                offsets = points - start
                is_over &= offsets @ np.cross(normal, side) >= 0
                apart = offsets - np.outer((offsets @ side / (side @ side)).clip(0, 1), side)
                squares = np.minimum(squares, np.vecdot(apart, apart))
            heights = (points[is_over] - corners[0]) @ normal
            squares[is_over] = np.minimum(squares[is_over], heights**2 / (normal @ normal))
        return np.sqrt(squares)

    def winding_numbers(self, points: Floats) -> Ints:
        """How often the surface wraps each of the `points` (n, 3): 1 inside and 0 outside."""
        return np.array(self.solid().winding_number(np.ascontiguousarray(points, float)), int)

    def _cone_volumes(self) -> Floats:
        return np.vecdot(self.area_vectors, self.corners[:, 0] - self.vertices[0]) / 3


def distinct_rows(rows: Floats) -> Ints:
    """The index of one of each set of rows that agree to nine decimals."""
    return np.unique(rows.round(9) + 0.0, axis=0, return_index=True)[1]


def triangle_sides(triangles: Ints) -> Ints:
    """Start and end (3m, 2) of the sides; those of triangle t are the rows 3t to 3t + 2."""
    return np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2).reshape(-1, 2)
