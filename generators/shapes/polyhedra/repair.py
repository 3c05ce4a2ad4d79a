"""From a user's vertices and faces to a closed, outward surface: checks, and reported repairs."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ....core import checks
from ....core.arrays import Bools, Floats, Ints
from ....core.errors import InputError
from ....core.graphs import connected_components
from .surface import Surface, triangle_sides

MAX_TRIANGLES = 20_000

_WARP = 1e-3  # of a face's size: how far its vertices may lie from one plane
_NEGLIGIBLE = 1e-9  # of the polyhedron's size
_INSET = 1e-2  # of a triangle's size


def closed_surface(vertices: ArrayLike, faces: Iterable[Sequence[int]]) -> Surface:
    """The surface with these polygonal `faces`. Its notes list the repairs.

    Faces that point inward are turned, and pieces that overlap are joined. A surface that is open
    or crosses itself raises InputError.
    """
    points = checks.finite("a vertex", vertices)
    if points.ndim != 2 or points.shape[1] != 3:
        raise InputError(f"vertices must have shape (n, 3), not {points.shape}")
    triangles = _triangulated(points, faces)
    # An STL file repeats a vertex for each of its triangles.
    points, index = np.unique(points[triangles].reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    triangles = index.reshape(-1, 3)
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    if not len(triangles):
        raise InputError("the faces enclose no volume")
    shell, is_turned = _consistent_orientation(points, triangles)
    triangles = np.where(is_turned[:, None], triangles[:, ::-1], triangles)
    shells = [_trimmed(points, triangles[shell == k]) for k in np.unique(shell)]
    notes = []
    if is_turned.any():
        count = f"{is_turned.sum()} of {len(triangles)}"
        notes.append(f"{count} triangles of the polyhedron faced the wrong way, and were turned")
    return _joined(sorted(shells, key=lambda each: -abs(each.volume)), notes)


def _triangulated(points: Floats, faces: Iterable[Sequence[int]]) -> Ints:
    try:
        polygons = [np.asarray(face) for face in faces]
    except (TypeError, ValueError):
        raise InputError("faces must be a list, with a list of vertex numbers for each") from None
    if (count := sum(polygon.size - 2 for polygon in polygons)) > MAX_TRIANGLES:
        raise InputError(
            f"the polyhedron has {count:,} triangles, and the limit is {MAX_TRIANGLES:,}; "
            "simplify its surface"
        )
    for number, polygon in enumerate(polygons):
        if polygon.ndim != 1 or len(polygon) < 3 or polygon.dtype.kind not in "iu":
            raise InputError(f"face {number} must list three or more vertices by whole numbers")
        if polygon.min() < 0 or polygon.max() >= len(points):
            raise InputError(f"face {number} names a vertex outside 0 to {len(points) - 1}")
    triangles = [np.empty((0, 3), int)]
    for number, polygon in enumerate(polygons):
        local = [[0, 1, 2]] if len(polygon) == 3 else _split_face(points[polygon], number)
        triangles.append(polygon.astype(int)[local])
    return np.concatenate(triangles)


def _split_face(corners: Floats, number: int) -> Ints:
    """Triangles that fill a flat polygon, convex or not, and keep its sense of rotation."""
    from manifold3d import triangulate

    offsets = corners - corners.mean(axis=0)
    x, y, heights = np.linalg.svd(offsets, full_matrices=False)[2] @ offsets.T
    if np.abs(heights).max() > _WARP * np.ptp(x):
        raise InputError(f"face {number} is not flat; split it into triangles")
    sense = np.sign(x @ np.roll(y, -1) - y @ np.roll(x, -1))
    return np.array(triangulate([np.column_stack([x, sense * y])]), int).reshape(-1, 3)


def _consistent_orientation(points: Floats, triangles: Ints) -> tuple[Ints, Bools]:
    """Each triangle's connected shell, and whether it must turn to agree with the majority."""
    sides = triangle_sides(triangles)
    edges, edge, uses = np.unique(np.sort(sides), axis=0, return_inverse=True, return_counts=True)
    for is_faulty, fault in (
        (uses == 1, "is open: {} edges belong to only one face"),
        (uses > 2, "branches: {} edges belong to more than two faces"),
    ):
        if is_faulty.any():
            start, end = (", ".join(f"{x:g}" for x in p) for p in points[edges[is_faulty][0]])
            where = f"one runs from ({start}) to ({end})"
            raise InputError(f"the surface {fault.format(is_faulty.sum())}; {where}")
    first, second = np.argsort(edge.ravel(), kind="stable").reshape(-1, 2).T
    disagree = sides[first, 0] == sides[second, 0]
    # Node 2t is triangle t as given, and node 2t + 1 is the same triangle turned.
    links = np.column_stack([first // 3 * 2, second // 3 * 2 + disagree])
    groups = connected_components(2 * len(triangles), np.vstack([links, links ^ 1]))
    given, turned = groups.reshape(-1, 2).T
    if (given == turned).any():
        raise InputError("the surface is one-sided, so it has no inside")
    votes = np.bincount(given, minlength=groups.max() + 1)
    is_turned = (votes[given] < votes[turned]) | (
        (votes[given] == votes[turned]) & (given > turned)
    )
    return np.minimum(given, turned), is_turned


def _trimmed(points: Floats, triangles: Ints) -> Surface:
    used, index = np.unique(triangles, return_inverse=True)
    return Surface(points[used], index.reshape(-1, 3))


def _joined(shells: list[Surface], notes: list[str]) -> Surface:
    """One surface from closed shells, the largest first.

    A shell is a cavity if it lies inside the solid and faces the other way than the largest.
    """
    outward = [_outward(shell) for shell in shells]
    is_inside_out = shells[0].volume < 0
    if is_inside_out:
        notes.append("the polyhedron was inside out, and its faces were turned")
    if len(shells) == 1:
        return Surface(outward[0].vertices, outward[0].triangles, tuple(notes))
    solid, expected = outward[0].solid(), outward[0].volume
    for shell, piece in zip(shells[1:], outward[1:], strict=True):
        is_opposed = (shell.volume < 0) != is_inside_out
        if is_opposed and (piece.solid() - solid).volume() <= _NEGLIGIBLE * piece.volume:
            solid, expected = solid - piece.solid(), expected - piece.volume
            continue
        if is_opposed and not is_inside_out:
            notes.append("a piece of the polyhedron was inside out, and its faces were turned")
        solid, expected = solid + piece.solid(), expected + piece.volume
    if solid.volume() < expected * (1 - _NEGLIGIBLE):
        notes.append("pieces of the polyhedron overlap, and were joined")
    return Surface.of_solid(solid, tuple(dict.fromkeys(notes)))


def _outward(shell: Surface) -> Surface:
    """The shell facing outward, once it is known to enclose a volume without crossing itself."""
    if abs(shell.volume) <= _NEGLIGIBLE * shell.size**3:
        raise InputError("the faces enclose no volume")
    if shell.volume < 0:
        shell = Surface(shell.vertices, shell.triangles[:, ::-1])
    areas = np.linalg.norm(shell.area_vectors, axis=1)
    real = areas > _NEGLIGIBLE * shell.size**2
    steps = _NEGLIGIBLE * shell.size * shell.area_vectors[real] / areas[real, None]
    # Each triangle is shrunk and lifted a little. Its sides must then miss the surface.
    lifted = (_INSET + (1 - 3 * _INSET) * np.eye(3)) @ shell.corners[real] + steps[:, None]
    solid = shell.solid()
    for start, end in lifted[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2, 3).tolist():
        if hits := solid.ray_cast(start, end):
            where = ", ".join(f"{x:.4g}" for x in hits[0].position)
            raise InputError(f"the surface crosses itself, near ({where})")
    return shell
