"""The exposed arcs where a sphere meets another or a face of the box, found sphere by sphere.

On a sphere, the depth of a point under any other surface is linear in its position. So it is a
sinusoid along each circle, and every crossing has a closed form.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Bools, Floats, Ints
from ...generators.structures.particles import Particles
from .balls import MOST_AT_A_POINT, ON_SURFACE, SIGHT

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


class Outline(NamedTuple):
    """The features of the exposed surface, each once on the torus."""

    arcs: Arcs
    poles: Floats  # (n, 3) tips of small caps, and points of closest approach across narrow gaps
    pole_spans: Floats  # (n,) radius of the cap, or √(gap × radius)
    is_marginal: Bools  # (particles,) within the clearance of a change of topology
    barely_overlaps: Bools  # (particles,) with another sphere, by less than the clearance


class _Cutters(NamedTuple):
    """The surfaces near one sphere. Its point x, from the centre, is normals · x − offsets deep."""

    normals: Floats
    offsets: Floats
    radii: Floats  # infinite for the faces of the box, which cut but do not bury
    is_senior: Bools  # the circle is that surface's to report

    def depths(self, points: Floats) -> Floats:
        return points @ self.normals.T - self.offsets

    def burial(self, depths: Floats) -> Floats:
        return depths[:, np.isfinite(self.radii)].max(axis=1, initial=-np.inf)


def trace_outline(particles: Particles, clearance: float) -> Outline:
    """The outline of spheres of which none lies inside another; `clearance` is in radii."""
    parts = [
        _trace_sphere(centre, radius, cutters, clearance)
        for centre, radius, cutters in zip(
            particles.centres, particles.scales[:, 0], _all_cutters(particles), strict=True
        )
    ]
    arcs, *others = zip(*parts, strict=True)
    return Outline(
        Arcs(*map(np.concatenate, zip(*arcs, strict=True))), *map(np.concatenate, others)
    )


def _all_cutters(particles: Particles) -> Iterator[_Cutters]:
    box, radii = particles.box, particles.scales[:, 0]
    index, images = particles.images((1 + SIGHT) * float(radii.max()))
    tree = KDTree(images)
    for i, (centre, radius) in enumerate(zip(particles.centres, radii, strict=True)):
        reach = (1 + SIGHT) * radius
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
        yield _Cutters(
            np.vstack([np.eye(3)[[axis for axis, _ in faces]], apart / others[:, None]]),
            np.append([offset for _, offset in faces], offsets),
            np.append(np.full(len(faces), np.inf), others),
            np.append(
                np.zeros(len(faces), bool), np.where(index[near] == i, behind, index[near] < i)
            ),
        )


def _trace_sphere(centre: Floats, radius: float, cutters: _Cutters, clearance: float) -> Outline:
    slopes = np.linalg.norm(cutters.normals, axis=1)
    directions, heights = cutters.normals / slopes[:, None], cutters.offsets / slopes
    margins = np.maximum(clearance * np.minimum(radius, cutters.radii), 10 * ON_SURFACE)
    cuts = np.abs(heights) < radius

    poles = np.copysign(radius, heights)[:, None] * directions
    depths = cutters.depths(poles)
    overlaps = slopes * (radius - np.abs(heights))
    np.fill_diagonal(depths, -np.inf)
    tangent = (np.abs(overlaps) < margins) & (cutters.burial(depths) < margins)
    spans = np.sqrt(np.where(cuts, radius**2 - heights**2, radius * np.abs(overlaps)))
    is_pole = (spans < 0.9 * radius) & (cuts | (heights > 0) | np.isinf(cutters.radii))

    circles = _circles(radius, directions[cuts], heights[cuts], cutters.radii[cuts])
    arcs, marginal = _exposed(circles, _Cutters._make(x[cuts] for x in cutters), margins[cuts])
    return Outline(
        arcs._replace(centres=centre + arcs.centres),
        centre + poles[is_pole],
        spans[is_pole],
        np.array([marginal or tangent.any()]),
        np.array([(tangent & (overlaps > _EXACT) & np.isfinite(cutters.radii)).any()]),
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


def _exposed(circles: Arcs, cutters: _Cutters, margins: Floats) -> tuple[Arcs, bool]:
    """The exposed arcs that this sphere reports, and whether any circle is marginal."""
    # Along circle c, the depth under cutter k is means[c, k] + swings[c, k] cos(t − phases[c, k]).
    means = cutters.depths(circles.centres)
    cosines, sines = (circles.axes @ cutters.normals.T).transpose(1, 0, 2)
    swings, phases = np.hypot(cosines, sines), np.arctan2(sines, cosines)
    same = np.abs(means) + swings < _EXACT
    np.fill_diagonal(same, True)
    is_mine = ~(same & cutters.is_senior).any(axis=1) & ~np.tril(same, -1).any(axis=1)

    c, k = np.nonzero(~same & (np.abs(np.abs(means) - swings) < margins))
    depths = cutters.depths(circles.at(c, phases[c, k] + np.pi * (means[c, k] > 0)))
    grazes = (cutters.burial(depths) < margins[k]).any()

    c, k = np.nonzero(~same & (np.abs(means) < swings))
    half = np.arccos(-means[c, k] / swings[c, k])
    c, angles = np.tile(c, 2), np.append(phases[c, k] - half, phases[c, k] + half) % _TURN
    depths = cutters.depths(circles.at(c, angles))
    burial, through = cutters.burial(depths), np.abs(depths) < _EXACT
    unclear = ((np.abs(depths) < margins) & ~through).any(axis=1)
    unclear |= through.sum(axis=1) >= MOST_AT_A_POINT
    marginal = grazes or (unclear & (burial < margins[c])).any()

    corners = (burial < _EXACT) & is_mine[c]
    arcs = _split(circles, is_mine, c[corners], angles[corners], through[corners])
    middles = arcs.at(slice(None), arcs.sweeps / 2)
    exposed = cutters.burial(cutters.depths(middles)) < _EXACT
    return Arcs._make(x[exposed] for x in arcs), bool(marginal)


def _split(circles: Arcs, wanted: Bools, circle: Ints, angles: Floats, through: Bools) -> Arcs:
    """The `wanted` circles, cut at corners. Each corner has a row of the cutters `through` it."""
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
