"""The creases: exposed arcs where a sphere meets another or a face of the box.

On a sphere, the depth of a point under any other surface is linear in its position. So it is a
sinusoid along each circle, and every crossing has a closed form.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Bools, Floats, Ints
from ...generators.structures.particles import Particles
from .sphere_grid import MOST_AT_A_POINT, ON_SURFACE, SEARCH_MARGIN

_EXACT = ON_SURFACE / 10  # surfaces that meet this closely meet exactly
_TURN = 2 * np.pi


class Arcs(NamedTuple):
    """Arc i is centres[i] + cos(t) axes[i, 0] + sin(t) axes[i, 1], for t from 0 to sweeps[i]."""

    centres: Floats  # (n, 3)
    axes: Floats  # (n, 2, 3), as long as the circle's radius
    sweeps: Floats  # (n,)
    sphere_radii: Floats  # (n,) of the smaller sphere
    is_closed: Bools  # (n,) a whole circle without a corner
    is_lens: Bools  # (n,) a third surface passes through both ends

    def at(self, which: Ints | slice, angles: Floats) -> Floats:
        cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
        return self.centres[which] + cos * self.axes[which, 0] + sin * self.axes[which, 1]


class Features(NamedTuple):
    """The features of the exposed surface, each once on the torus."""

    arcs: Arcs
    poles: Floats  # (n, 3) tips of small caps, and points of closest approach across narrow gaps
    pole_spans: Floats  # (n,) radius of the cap, or √(gap × radius)
    is_degenerate: Bools  # (particles,) within the clearance of a change of topology
    barely_overlaps: Bools  # (particles,) with another sphere, by less than the clearance


class _Neighbours(NamedTuple):
    """The surfaces near one sphere. Its point x, from the centre, is normals · x − offsets deep."""

    normals: Floats
    offsets: Floats
    radii: Floats  # infinite for the faces of the box, which cut but do not bury
    owns_circle: Bools  # that surface reports the shared circle, so that it is listed once

    def depths(self, points: Floats) -> Floats:
        return points @ self.normals.T - self.offsets

    def deepest(self, depths: Floats) -> Floats:
        return depths[:, np.isfinite(self.radii)].max(axis=1, initial=-np.inf)


def find_features(particles: Particles, clearance: float) -> Features:
    """The features of spheres of which none lies inside another; `clearance` is in radii."""
    parts = [
        _features_of_sphere(centre, radius, neighbours, clearance)
        for centre, radius, neighbours in zip(
            particles.centres, particles.scales[:, 0], _neighbours_of_each(particles), strict=True
        )
    ]
    arcs, *others = zip(*parts, strict=True)
    return Features(
        Arcs(*map(np.concatenate, zip(*arcs, strict=True))), *map(np.concatenate, others)
    )


def _neighbours_of_each(particles: Particles) -> Iterator[_Neighbours]:
    box, radii = particles.box, particles.scales[:, 0]
    index, images = particles.images((1 + SEARCH_MARGIN) * float(radii.max()))
    tree = KDTree(images)
    for i, (centre, radius) in enumerate(zip(particles.centres, radii, strict=True)):
        reach = (1 + SEARCH_MARGIN) * radius
        near = np.array(tree.query_ball_point(centre, reach + radii.max(), return_sorted=True))
        apart, others = images[near] - centre, radii[index[near]]
        distances = np.linalg.norm(apart, axis=1)
        kept = (distances > 0) & (distances < reach + others)
        near, apart, others, distances = near[kept], apart[kept], others[kept], distances[kept]
        behind = np.rint(apart / box) @ [1e6, 1e3, 1] < 0
        faces = [
            (axis, period * side - x)
            for axis, (x, side) in enumerate(zip(centre, box, strict=True))
            for period in range(int(np.ceil((x - reach) / side)), int((x + reach) // side) + 1)
        ]
        offsets = (distances**2 + (radius - others) * (radius + others)) / (2 * others)
        yield _Neighbours(
            np.vstack([np.eye(3)[[axis for axis, _ in faces]], apart / others[:, None]]),
            np.append([offset for _, offset in faces], offsets),
            np.append(np.full(len(faces), np.inf), others),
            np.append(
                np.zeros(len(faces), bool), np.where(index[near] == i, behind, index[near] < i)
            ),
        )


def _features_of_sphere(
    centre: Floats, radius: float, neighbours: _Neighbours, clearance: float
) -> Features:
    slopes = np.linalg.norm(neighbours.normals, axis=1)
    directions, heights = neighbours.normals / slopes[:, None], neighbours.offsets / slopes
    margins = np.maximum(clearance * np.minimum(radius, neighbours.radii), 10 * ON_SURFACE)
    cuts = np.abs(heights) < radius

    poles = np.copysign(radius, heights)[:, None] * directions
    depths = neighbours.depths(poles)
    overlaps = slopes * (radius - np.abs(heights))
    np.fill_diagonal(depths, -np.inf)
    tangent = (np.abs(overlaps) < margins) & (neighbours.deepest(depths) < margins)
    spans = np.sqrt(np.where(cuts, radius**2 - heights**2, radius * np.abs(overlaps)))
    is_pole = (spans < 0.9 * radius) & (cuts | (heights > 0) | np.isinf(neighbours.radii))

    circles = _circles(radius, directions[cuts], heights[cuts], neighbours.radii[cuts])
    arcs, degenerate = _exposed(
        circles, _Neighbours._make(x[cuts] for x in neighbours), margins[cuts]
    )
    return Features(
        arcs._replace(centres=centre + arcs.centres),
        centre + poles[is_pole],
        spans[is_pole],
        np.array([degenerate or tangent.any()]),
        np.array([(tangent & (overlaps > _EXACT) & np.isfinite(neighbours.radii)).any()]),
    )


def _circles(radius: float, directions: Floats, heights: Floats, others: Floats) -> Arcs:
    x, y, z = directions.T
    sign = np.copysign(1, z)
    a = -1 / (sign + z)
    frames = np.array(
        [[1 + sign * x * x * a, sign * x * y * a, -sign * x], [x * y * a, sign + y * y * a, -y]]
    )
    axes = (frames * np.sqrt((radius - heights) * (radius + heights))).transpose(2, 0, 1)
    whole = np.ones(len(heights), bool)
    centres = heights[:, None] * directions
    return Arcs(centres, axes, _TURN * whole, np.minimum(radius, others), whole, ~whole)


def _exposed(circles: Arcs, neighbours: _Neighbours, margins: Floats) -> tuple[Arcs, bool]:
    """The exposed arcs that this sphere reports, and whether any circle is degenerate."""
    # Along circle c, the depth under surface k is means[c, k] + amplitudes[c, k] cos(t − phase).
    means = neighbours.depths(circles.centres)
    cosines, sines = (circles.axes @ neighbours.normals.T).transpose(1, 0, 2)
    amplitudes, phases = np.hypot(cosines, sines), np.arctan2(sines, cosines)
    same = np.abs(means) + amplitudes < _EXACT
    np.fill_diagonal(same, True)
    is_owned = ~(same & neighbours.owns_circle).any(axis=1) & ~np.tril(same, -1).any(axis=1)

    c, k = np.nonzero(~same & (np.abs(np.abs(means) - amplitudes) < margins))
    depths = neighbours.depths(circles.at(c, phases[c, k] + np.pi * (means[c, k] > 0)))
    grazes = (neighbours.deepest(depths) < margins[k]).any()

    c, k = np.nonzero(~same & (np.abs(means) < amplitudes))
    half = np.arccos(-means[c, k] / amplitudes[c, k])
    c, angles = np.tile(c, 2), np.append(phases[c, k] - half, phases[c, k] + half) % _TURN
    depths = neighbours.depths(circles.at(c, angles))
    deepest, through = neighbours.deepest(depths), np.abs(depths) < _EXACT
    unclear = ((np.abs(depths) < margins) & ~through).any(axis=1)
    unclear |= through.sum(axis=1) >= MOST_AT_A_POINT
    degenerate = grazes or (unclear & (deepest < margins[c])).any()

    corners = (deepest < _EXACT) & is_owned[c]
    arcs = _split(circles, is_owned, c[corners], angles[corners], through[corners])
    middles = arcs.at(slice(None), arcs.sweeps / 2)
    exposed = neighbours.deepest(neighbours.depths(middles)) < _EXACT
    return Arcs._make(x[exposed] for x in arcs), bool(degenerate)


def _split(circles: Arcs, wanted: Bools, circle: Ints, angles: Floats, through: Bools) -> Arcs:
    """The `wanted` circles, cut at corners. Each corner has a row of the surfaces `through` it."""
    order = np.lexsort((angles, circle))
    circle, angles, through = circle[order], angles[order], through[order]
    following = np.arange(1, len(circle) + 1)
    is_last = following == np.searchsorted(circle, circle, side="right")
    following[is_last] = np.searchsorted(circle, circle[is_last])
    sweeps = angles[following] - angles + _TURN * is_last
    cos, sin = np.cos(angles), np.sin(angles)
    rotations = np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1)
    pieces = Arcs(
        circles.centres[circle],
        rotations @ circles.axes[circle],
        sweeps,
        circles.sphere_radii[circle],
        np.zeros(len(circle), bool),
        (through & through[following]).sum(axis=1) > 1,
    )
    # Where more than three surfaces meet, the same corner is found several times.
    real = (through != through[following]).any(axis=1) | (sweeps > 1e-7)
    uncut = wanted & (np.bincount(circle, minlength=len(wanted)) == 0)
    return Arcs(
        *(np.concatenate([x[real], y[uncut]]) for x, y in zip(pieces, circles, strict=True))
    )
