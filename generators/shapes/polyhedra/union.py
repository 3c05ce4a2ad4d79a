"""The exact regions that overlapping polyhedra fill in a periodic box, by manifold3d's booleans."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from ....core.arrays import Floats, Ints
from ....core.errors import InputError
from .solids import Cube
from .surface import Surface

if TYPE_CHECKING:
    from manifold3d import Manifold

MAX_SPAN = 20  # of a particle, in mean sides of the box; its images grow as the cube of this

_MATRIX = 1


class PlacedPolyhedra(Protocol):
    """What is needed of `Particles` whose one shape is a Polyhedron."""

    @property
    def shape(self) -> Any: ...
    @property
    def frames(self) -> Floats: ...
    @property
    def reaches(self) -> Floats: ...
    def images(self, margin: float = 0.0) -> tuple[Ints, Floats]: ...


type Parts = Sequence[tuple[int, PlacedPolyhedra]]  # labelled; where two overlap, the first wins


class Regions(NamedTuple):
    """The part of the box that each label fills, the matrix left out."""

    solids: dict[int, "Manifold"]  # a face id names a triangle of the `surfaces`, in that plane
    surfaces: list[Surface]  # of the box, and then of each periodic image that comes near it

    def labels_at(self, points: Floats) -> Ints:
        """The label (n,) at each of the `points` (n, 3) in the box."""
        labels = np.full(len(points), _MATRIX)
        for label, solid in self.solids.items():
            labels[np.array(solid.winding_number(np.ascontiguousarray(points))) > 0] = label
        return labels


def phase_regions(parts: Parts, box: Floats) -> Regions:
    """The regions of the labels other than the matrix's."""
    from manifold3d import Manifold, OpType

    surfaces = [Cube().surface.placed(box / 2, np.diag(box / 2))]
    by_label: dict[int, list[Manifold]] = {}
    count = len(surfaces[0].triangles)
    groups: list[tuple[int, list[Manifold]]] = []
    for label, particles in parts:
        if not groups or groups[-1][0] != label:
            groups.append((label, []))
        for image in _images(particles, box):
            surfaces.append(image)
            groups[-1][1].append(image.solid(count + particles.shape.surface.faces))
            count += len(image.triangles)
    free = surfaces[0].solid(surfaces[0].faces)
    for label, solids in groups:
        region, free = free.split(Manifold.batch_boolean(solids, OpType.Add))
        by_label.setdefault(label, []).append(region)
    by_label.pop(_MATRIX, None)
    joined = {k: Manifold.batch_boolean(pieces, OpType.Add) for k, pieces in by_label.items()}
    return Regions(joined, surfaces)


def _images(particles: PlacedPolyhedra, box: Floats) -> Iterator[Surface]:
    """The periodic images whose bounding boxes meet the box."""
    if (span := 2 * particles.reaches.max(initial=0) / box.prod() ** (1 / 3)) > MAX_SPAN:
        raise InputError(
            f"a polyhedron is {span:.3g} times as long as the box, and the limit is {MAX_SPAN}; "
            "are the particles and the box in the same unit?"
        )
    for index, centre in zip(*particles.images(), strict=True):
        image = particles.shape.surface.placed(centre, particles.frames[index])
        if (image.vertices.min(axis=0) <= box).all() and (image.vertices.max(axis=0) >= 0).all():
            yield image


def phase_fractions(parts: Parts, box: Floats) -> dict[int, float]:
    """The exact share of the box that each label holds, the matrix included."""
    solids = phase_regions(parts, box).solids
    shares = {
        label: min(solid.volume() / float(box.prod()), 1.0) for label, solid in solids.items()
    }
    return {_MATRIX: max(1 - sum(shares.values()), 0.0)} | dict(sorted(shares.items()))
