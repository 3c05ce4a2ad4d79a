"""The level function of the union of the particles and their periodic images."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...generators.shapes.base import Shape2D
from ...generators.structures.particles import Particles
from ..neighbours import least_of_each, pairs_within
from ..roots import bracketed_roots

_CHUNK = 50_000


@dataclass(frozen=True, eq=False)
class ParticleUnion:
    """Negative inside any of the `members`. Points must lie within `margin` of the box."""

    particles: Particles
    members: Bools
    margin: float

    @cached_property
    def _images(self) -> tuple[Ints, Floats, Floats]:
        """Particle, centre and inverse frame of each periodic copy."""
        index, centres = self.particles.subset(self.members).images(self.margin)
        index = np.flatnonzero(self.members)[index]
        return index, centres, np.linalg.inv(self.particles.frames[index])

    def levels(self, points: Floats) -> Floats:
        """The least level at each point; inf where no particle is near."""
        levels = np.full(len(points), np.inf)
        for first in range(0, len(points), _CHUNK):
            part = points[first : first + _CHUNK]
            point, image, local = self._in_frames(part, 0)
            np.minimum.at(levels, first + point, self._levels(image, local))
        return levels

    def nearest_surfaces(self, points: Floats) -> tuple[Ints, Floats]:
        """For each point near a surface, the particle with the least level, and its centre."""
        index, centres, _ = self._images
        image = self._least_images(points).clip(0)
        return index[image], centres[image]

    def next_copies(self, points: Floats, index: Ints, centres: Floats) -> Floats:
        """For each point and its particle `index` at `centres`, the centre of the next copy."""
        own, copies, _ = self._images
        point, image, local = self._in_frames(points, self.margin / 2)
        other = (own[image] == index[point]) & (copies[image] != centres[point]).any(axis=1)
        point, image, local = point[other], image[other], local[other]
        least = least_of_each(point, self._levels(image, local))
        nearest = centres.copy()
        nearest[point[least]] = copies[image[least]]
        return nearest

    def passes_between_copies(self, points: Floats, ends: Ints) -> Floats:
        """Where each edge (k, 2) passes from one periodic copy of a particle to another, or NaN.

        That is the fraction of its length at which the two copies have the same level.
        """
        index, centres, inverses = self._images
        images = self._least_images(points)[ends]
        first, second = images.T
        passes = (images >= 0).all(axis=1) & (first != second) & (index[first] == index[second])
        images, (start, end) = images[passes], points[ends[passes].T]

        def difference(rows: Ints, s: Floats) -> Floats:
            at = start[rows] + s[:, None] * (end - start)[rows]
            own, other = (
                self._levels(image, np.einsum("nij,nj->ni", inverses[image], at - centres[image]))
                for image in images[rows].T
            )
            return own - other

        rows, fractions = np.arange(len(images)), np.full(len(ends), np.nan)
        at_0, at_1 = (difference(rows, np.full(len(rows), s)) for s in (0.0, 1.0))
        fractions[passes] = bracketed_roots(difference, at_0, at_1, 1e-8)
        return fractions

    def crossings(self, starts: Floats, steps: Floats) -> Floats:
        """An s in [0, 1] at which start + s·step is on the surface; NaN if both ends are alike."""
        parts = [slice(first, first + _CHUNK) for first in range(0, len(starts), _CHUNK)]
        return np.concatenate([[], *(self._crossings(starts[p], steps[p]) for p in parts)])

    def _crossings(self, starts: Floats, steps: Floats) -> Floats:
        reach = float(np.linalg.norm(steps, axis=1).max()) / 2
        line, image, middles = self._in_frames(starts + steps / 2, reach)
        if not len(line):
            return np.full(len(starts), np.nan)
        spans = np.einsum("nij,nj->ni", self._images[2][image], steps[line])
        # Only the particles that a line enters matter to it.
        probes = [self._levels(image, middles + s * spans) for s in np.linspace(-0.5, 0.5, 5)]
        enters = np.min(probes, axis=0) < 0
        line, image, middles, spans = line[enters], image[enters], middles[enters], spans[enters]

        def level(chosen: Ints, s: Floats) -> Floats:
            place = np.full(len(starts), np.nan)
            place[chosen] = s - 0.5
            on = np.flatnonzero(np.isfinite(place[line]))
            least = np.full(len(starts), np.inf)
            values = self._levels(image[on], middles[on] + place[line[on], None] * spans[on])
            np.minimum.at(least, line[on], values)
            return least[chosen]

        ends = np.full((2, len(starts)), np.inf)
        np.minimum.at(ends[0], line, probes[0][enters])
        np.minimum.at(ends[1], line, probes[-1][enters])
        cut = np.flatnonzero((ends[0] < 0) != (ends[1] < 0))
        roots = np.full(len(starts), np.nan)
        roots[cut] = bracketed_roots(
            lambda i, s: level(cut[i], s), ends[0, cut], ends[1, cut], 1e-11
        )
        return roots

    def _least_images(self, points: Floats) -> Ints:
        """The periodic copy with the least level at each point; −1 where none is near."""
        point, image, local = self._in_frames(points, self.margin / 2)
        least = least_of_each(point, self._levels(image, local))
        chosen = np.full(len(points), -1)
        chosen[point[least]] = image[least]
        return chosen

    def _levels(self, image: Ints, local: Floats) -> Floats:
        """The level of each of the periodic copies `image`, at a point in its own frame."""
        values = np.empty(len(image))
        for shape, rows in self.particles.by_shape(self._images[0][image]):
            assert not isinstance(shape, Shape2D)
            values[rows] = shape.level(local[rows])
        return values

    def _in_frames(self, points: Floats, reach: float) -> tuple[Ints, Ints, Floats]:
        """Each point and image within `reach` of each other, and the point in that frame."""
        index, centres, inverses = self._images
        image, point = pairs_within(centres, self.particles.reaches[index] + reach, points, None)
        return (
            point,
            image,
            np.einsum("nij,nj->ni", inverses[image], points[point] - centres[image]),
        )
