"""Exact overlap tests for disks, ellipses, spheres, ellipsoids and polyhedra."""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError
from ..shapes.polyhedra.overlap import polyhedra_overlap
from ..shapes.polyhedra.polyhedron import Polyhedron
from .particles import Particles

# The contact function is flat at its maximum, so half the digits of λ give all of its own.
_BISECTIONS = 32


def contact_function(separations: Floats, frames_a: Floats, frames_b: Floats) -> Floats:
    """The Perram–Wertheim function F (n,) of n pairs: below 1 they overlap, at 1 they touch.

    Each ellipsoid is the image of the unit ball under its frame (n, d, d), and `separations` (n, d)
    lead from centre a to centre b. Scaled by √F about their centres, the two are tangent:

        F = max over 0 ≤ λ ≤ 1 of λ(1 − λ) rᵀ((1 − λ)AAᵀ + λBBᵀ)⁻¹ r.
    """
    # In the coordinates where a is the unit ball and b is aligned, the matrix is diagonal.
    to_ball = np.linalg.inv(frames_a)
    relative = to_ball @ frames_b
    squared_axes, directions = np.linalg.eigh(relative @ relative.mT)
    squared_offsets = (directions.mT @ (to_ball @ separations[..., None]))[..., 0] ** 2
    e, v = squared_axes.T.copy(), squared_offsets.T.copy()
    lam = np.full(len(separations), 0.5)
    for k in range(_BISECTIONS):
        slope = np.sum(v * ((1 - lam) ** 2 - lam**2 * e) / (1 - lam + lam * e) ** 2, axis=0)
        lam += np.copysign(0.25 / 2**k, slope)
    return lam * (1 - lam) * np.sum(v / (1 - lam + lam * e), axis=0)


def overlapping_pairs(particles: Particles) -> tuple[Ints, Ints, Ints]:
    """Each overlap once: particle `i` meets the copy of `j` at `centres[j] + shift * box`.

    i ≤ j, with equality where a particle meets its own image. Tangent particles do not overlap.
    """
    if not (particles.is_ellipsoidal or particles.is_polyhedral):
        raise InputError(
            "exact overlap tests need disks, ellipses, spheres, spheroids or polyhedra"
        )
    i, j, shift = nearby_pairs(particles)
    if particles.is_round:
        return i, j, shift
    separations = _separations(particles, i, j, shift)
    if particles.is_polyhedral:
        overlap = _polyhedra_overlap(particles, i, j, separations)
        return i[overlap], j[overlap], shift[overlap]
    a, b = particles.frames[i], particles.frames[j]
    # Most pairs are parted by a plane normal to the line of centres, which is cheap to see.
    extents = sum(
        np.linalg.norm(np.einsum("ni,nij->nj", separations, frame), axis=1) for frame in (a, b)
    )
    overlap = np.vecdot(separations, separations) <= extents
    overlap[overlap] = contact_function(separations[overlap], a[overlap], b[overlap]) < 1
    return i[overlap], j[overlap], shift[overlap]


def nearby_pairs(particles: Particles) -> tuple[Ints, Ints, Ints]:
    """As `overlapping_pairs`, for the bounding balls of particles of any shape."""
    reach = particles.reaches
    i, j, shift = _pairs_within(particles, 2 * float(reach.max(initial=0)))
    separations = _separations(particles, i, j, shift)
    keep = np.vecdot(separations, separations) < (reach[i] + reach[j]) ** 2
    return i[keep], j[keep], shift[keep]


def _polyhedra_overlap(particles: Particles, i: Ints, j: Ints, separations: Floats) -> Bools:
    overlap, frames = np.zeros(len(i), bool), particles.frames
    for a, with_a in particles.by_shape(i):
        for b, with_b in particles.by_shape(j[with_a]):
            assert isinstance(a, Polyhedron) and isinstance(b, Polyhedron)
            rows = np.arange(len(i))[with_a][with_b]
            overlap[rows] = polyhedra_overlap(
                a, b, separations[rows], frames[i[rows]], frames[j[rows]]
            )
    return overlap


def _pairs_within(particles: Particles, distance: float) -> tuple[Ints, Ints, Ints]:
    from scipy.spatial import KDTree

    centres, box = particles.centres, particles.box
    if 2 * distance < box.min():  # only the nearest image can count, which is much the quicker
        tree = KDTree(centres % box, boxsize=box, balanced_tree=False)
        i, j = tree.query_pairs(distance, output_type="ndarray").T
        return i, j, np.rint((centres[i] - centres[j]) / box).astype(int)
    owners, copies = particles.images(margin=distance)
    shifts = np.rint((copies - centres[owners]) / box).astype(int)
    found = KDTree(centres).sparse_distance_matrix(KDTree(copies), distance, output_type="ndarray")
    i, j, shift = found["i"], owners[found["j"]], shifts[found["j"]]
    # Of a particle's two opposite images, keep the one whose first non-zero shift is positive.
    is_forward = np.sign(shift) @ 3 ** np.arange(particles.dim)[::-1] > 0
    keep = (i < j) | ((i == j) & is_forward)
    return i[keep], j[keep], shift[keep]


def _separations(particles: Particles, i: Ints, j: Ints, shift: Ints) -> Floats:
    return particles.centres[j] + shift * particles.box - particles.centres[i]
