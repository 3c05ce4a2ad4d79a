"""Random sequential addition: each particle goes to a uniform place where it meets no other."""

import dataclasses
import itertools

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InputError
from ..shapes.base import Shape, Shape2D
from ..shapes.extent import lattice
from ..structures.overlap import contact_function
from ..structures.particles import Particles

MAX_PARTICLES = 10_000
MAX_TRIALS = 50_000


def add_sequentially(particles: Particles, rng: np.random.Generator) -> Particles:
    """The same particles at new centres, the largest placed first."""
    if len(particles) > MAX_PARTICLES:
        raise InputError(f"without overlap, particles is limited to {MAX_PARTICLES:,}")
    box, margin = particles.box, 2 * particles.reaches.max()
    if margin >= box.min():
        raise InputError("a particle would meet its own periodic image: ask for more particles")
    surface = None if particles.is_ellipsoidal else _surface_points(particles.shape)
    shifts = box * np.array(list(itertools.product((-1, 0, 1), repeat=particles.dim)))
    centres = np.empty_like(particles.centres)
    # The placed particles, with those periodic copies that a new one could meet.
    owners, copies = np.empty(0, dtype=int), np.empty((0, particles.dim))
    for placed, i in enumerate(np.argsort(-particles.reaches, kind="stable")):
        place = _free_place(particles, i, owners, copies, surface, rng)
        if place is None:
            raise InputError(
                f"no room for particle {placed + 1} of {len(particles)}: without overlap, random "
                "addition jams below this phi (disks near 0.54, spheres near 0.37)"
            )
        centres[i] = place
        near = (np.abs(place + shifts - box / 2) < box / 2 + margin).all(axis=1)
        owners = np.append(owners, np.full(near.sum(), i))
        copies = np.vstack([copies, place + shifts[near]])
    return dataclasses.replace(particles, centres=centres)


def _free_place(
    particles: Particles,
    i: int,
    owners: Ints,
    copies: Floats,
    surface: Floats | None,
    rng: np.random.Generator,
) -> Floats | None:
    from scipy.spatial.distance import cdist

    limits = particles.reaches[i] + particles.reaches[owners]
    tried = 0
    while tried < MAX_TRIALS:
        places = rng.random((min(tried + 2, 256), particles.dim)) * particles.box
        tried += len(places)
        trial, copy = np.nonzero(cdist(places, copies) < limits)
        apart, others = copies[copy] - places[trial], particles.frames[owners[copy]]
        if particles.is_round:
            blocked = trial
        elif surface is None:
            own = np.broadcast_to(particles.frames[i], others.shape)
            blocked = trial[contact_function(apart, own, others) < 1]
        else:
            blocked = _blocked(particles.shape, surface, particles.frames[i], trial, apart, others)
        free = np.setdiff1d(np.arange(len(places)), blocked)
        if len(free):
            return places[free[0]]
    return None


def _blocked(
    shape: Shape, surface: Floats, frame: Floats, trial: Ints, apart: Floats, others: Floats
) -> Ints:
    """The trials in which the particle meets a neighbour. The nearest are tested first."""
    blocked = np.empty(0, dtype=int)
    waiting = np.lexsort((np.linalg.norm(apart, axis=1), trial))
    while len(waiting):
        first = np.unique(trial[waiting], return_index=True)[1]
        pairs = waiting[first]
        own = np.broadcast_to(frame, others[pairs].shape)
        meet = _has_point_inside(shape, surface, own, others[pairs], apart[pairs])
        meet |= _has_point_inside(shape, surface, others[pairs], own, -apart[pairs])
        blocked = np.append(blocked, trial[pairs[meet]])
        waiting = np.delete(waiting, first)
        waiting = waiting[~np.isin(trial[waiting], blocked)]
    return blocked


def _has_point_inside(
    shape: Shape, surface: Floats, own: Floats, others: Floats, apart: Floats
) -> Bools:
    """For each pair, whether a point of the first particle's surface lies in the second."""
    points = (surface @ own.mT - apart[:, None]) @ np.linalg.inv(others).mT
    inside = np.einsum("pkd,pkd->pk", points, points) < shape.reach**2
    inside[inside] = shape.contains(points[inside])
    return inside.any(axis=1)


def _surface_points(shape: Shape) -> Floats:
    """Points just outside the shape: the clearance keeps a neighbour from slipping between them."""
    if isinstance(shape, Shape2D):
        normals = (np.roll(shape.polygon, -1, 0) - np.roll(shape.polygon, 1, 0)) @ [[0, -1], [1, 0]]
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        return (shape.polygon + 0.01 * np.sqrt(shape.volume) * normals)[::16]
    from scipy.ndimage import binary_dilation

    points = lattice(shape.extent, 32)
    inside = shape.contains(points.reshape(-1, 3)).reshape(points.shape[:-1])
    return points[binary_dilation(inside) & ~inside]
