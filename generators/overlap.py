"""Exact overlap tests for disks, ellipses, spheres and ellipsoids."""

import numpy as np

from .arrays import Floats, Ints
from .errors import InputError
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
    if not particles.is_ellipsoidal:
        raise InputError("exact overlap tests need disks, ellipses, spheres or spheroids")
    i, j, shift = nearby_pairs(particles)
    separations = particles.centres[j] + shift * particles.box - particles.centres[i]
    inner = particles.scales.min(axis=1)
    overlap = np.linalg.norm(separations, axis=1) < inner[i] + inner[j]
    if not particles.is_round:
        unsure = np.flatnonzero(~overlap)
        frames = particles.frames
        contact = contact_function(separations[unsure], frames[i[unsure]], frames[j[unsure]])
        overlap[unsure] = contact < 1
    return i[overlap], j[overlap], shift[overlap]


def nearby_pairs(particles: Particles) -> tuple[Ints, Ints, Ints]:
    """As `overlapping_pairs`, for the bounding balls of particles of any shape."""
    from scipy.spatial import KDTree

    reach = particles.reaches
    longest = reach.max(initial=0)
    owners, copies = particles.images(margin=longest)
    shifts = np.rint((copies - particles.centres[owners]) / particles.box).astype(int)
    originals, images = (KDTree(at, balanced_tree=False) for at in (particles.centres, copies))
    found = originals.sparse_distance_matrix(images, 2 * longest, output_type="ndarray")
    i, copy = found["i"], found["j"]
    j = owners[copy]
    # Of a particle's two opposite images, keep the one whose first non-zero shift is positive.
    is_forward = np.sign(shifts) @ 3 ** np.arange(particles.dim)[::-1] > 0
    keep = ((i < j) | ((i == j) & is_forward[copy])) & (found["v"] < reach[i] + reach[j])
    return i[keep], j[keep], shifts[copy[keep]]
