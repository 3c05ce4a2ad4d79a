"""Dense packings of disks and spheres, past the fraction at which sequential addition jams.

The particles start at independent places and at their full size. Pressed together as soft balls,
they move until none overlap. That leaves many pairs just touching, so they are then shaken by
hard-sphere Monte Carlo moves, which in a packing that is not jammed lead toward equilibrium.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ..structures.overlap import nearby_pairs
from ..structures.particles import Particles

GAP = 5e-4  # the least distance between two surfaces, over the sum of their radii
_SOFT_GAP = 2e-3  # soft balls repel within this distance
_SKIN = 0.4  # a list of neighbours holds until a particle has moved by this share of its radius
_ITERATIONS = 4000  # of one minimization
_KICKS = (0.3, 0.6, 1.0)  # the random move between two attempts, in radii
_UPHILL = 4.0  # the next attempt starts from a packing of up to this times the least energy
_HOPELESS = 0.02  # a mean overlap that no rearrangement would remove
_ROUNDS, _SWEEPS = 40, 25
_ACCEPTANCE = 0.35


class _Pairs(NamedTuple):
    """Particle `i` is near the copy of `j` at centres[j] + `offset`."""

    i: Ints
    j: Ints
    offset: Floats
    contact: Floats  # the sum of their radii


def compress(particles: Particles, rng: np.random.Generator) -> Particles:
    """The same disks or spheres at new centres, where no two overlap."""
    phi = float(particles.volumes.sum() / particles.box.prod())
    start, best, least_energy = particles.centres, particles.centres, np.inf
    # A small sample jams at a fraction that varies widely, so it gets more attempts.
    for attempt in range(np.clip(10_000 // len(particles), 5, 200)):
        soft = _SoftBalls(particles)
        centres, energy = soft.minimize(start)
        if soft.is_free:
            return _at(particles, _shaken(particles, centres, rng))
        if energy < _UPHILL * least_energy:
            best, least_energy = centres, min(energy, least_energy)
        if attempt >= 2 and least_energy > _HOPELESS**2 * particles.dim * len(particles):
            break
        kick = _KICKS[attempt % len(_KICKS)] * particles.reaches[:, None]
        start = best + kick * rng.standard_normal(best.shape)
    raise InputError(
        f"{len(particles)} particles jam below phi = {phi:.4g}: without overlap, disks reach "
        "about 0.82 and spheres about 0.635, and a few large ones less"
    )


class _SoftBalls:
    """The energy Σδ² of the particles' overlaps δ, each relative to the sum of two radii."""

    def __init__(self, particles: Particles) -> None:
        self._particles, self._unit = particles, float(particles.reaches.mean())
        self._listed_at = particles.centres
        self._pairs = _neighbours(particles, particles.centres)
        self._free_centres: Floats | None = None

    @property
    def is_free(self) -> bool:
        """Whether every gap has become at least GAP."""
        return self._free_centres is not None

    def minimize(self, start: Floats) -> tuple[Floats, float]:
        """Centres at which the particles are free or else jammed, and the last energy."""
        from scipy.optimize import minimize

        def stop_when_free(_: Floats) -> None:
            if self.is_free:
                raise StopIteration

        options = {"maxiter": _ITERATIONS, "ftol": 1e-10, "gtol": 1e-6, "maxcor": 6}
        found = minimize(
            self._energy_and_gradient,
            start.ravel() / self._unit,
            jac=True,
            method="L-BFGS-B",
            callback=stop_when_free,
            options=options,
        )
        jammed = self._unit * found.x.reshape(start.shape)
        return jammed if self._free_centres is None else self._free_centres, float(found.fun)

    def _energy_and_gradient(self, x: Floats) -> tuple[float, Floats]:
        centres = self._unit * x.reshape(self._listed_at.shape)
        moved = np.linalg.norm(centres - self._listed_at, axis=1)
        if (moved > _SKIN * self._particles.reaches).any():
            self._pairs, self._listed_at = _neighbours(self._particles, centres), centres
        i, j, offset, contact = self._pairs
        apart = centres[j] + offset - centres[i]
        distance = np.sqrt(np.einsum("nd,nd->n", apart, apart))
        overlap = np.maximum(1 + _SOFT_GAP - distance / contact, 0)
        if overlap.max(initial=0) < _SOFT_GAP - GAP:
            self._free_centres = centres
        forces = apart.T * (2 * self._unit * overlap / (contact * distance))
        n = len(centres)
        gradient = [np.bincount(i, force, n) - np.bincount(j, force, n) for force in forces]
        return float(overlap @ overlap), np.transpose(gradient).ravel()


def _shaken(particles: Particles, centres: Floats, rng: np.random.Generator) -> Floats:
    from .hard_sphere_moves import sweep

    radii, step = particles.reaches, 0.02
    for _ in range(_ROUNDS):
        # Tethers keep the list of neighbours valid, and their random anchors keep detailed balance.
        anchors = centres + _SKIN * radii[:, None] * _in_unit_ball(centres.shape, rng)
        i, j, offset, contact = _neighbours(particles, anchors)
        owner = np.concatenate([i, j])
        order = np.argsort(owner, kind="stable")
        starts = np.searchsorted(owner[order], np.arange(len(radii) + 1))
        others, offsets = np.concatenate([j, i])[order], np.concatenate([offset, -offset])[order]
        least = (1 + GAP) * np.tile(contact, 2)[order]
        moves = step * radii[:, None] * rng.uniform(-1, 1, (_SWEEPS, *centres.shape))
        centres, accepted = sweep(
            centres, moves, anchors, _SKIN * radii, starts, others, offsets, least
        )
        step = min(_SKIN, step * float(np.clip(accepted / _ACCEPTANCE, 0.3, 2)))
    return centres


def _in_unit_ball(shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    count, dim = shape
    on_sphere = rng.standard_normal((count, dim + 2))
    return on_sphere[:, :dim] / np.linalg.norm(on_sphere, axis=1, keepdims=True)


def _neighbours(particles: Particles, centres: Floats) -> _Pairs:
    """All pairs that could meet while each particle stays within its skin."""
    inside = _at(particles, centres)
    i, j, shift = nearby_pairs(inside.resized(1 + _SOFT_GAP + _SKIN))
    is_pair = i != j  # a particle cannot move toward its own copy
    i, j, shift = i[is_pair], j[is_pair], shift[is_pair]
    wraps = inside.centres - centres
    radii = particles.reaches
    return _Pairs(i, j, shift * particles.box + wraps[j] - wraps[i], radii[i] + radii[j])


def _at(particles: Particles, centres: Floats) -> Particles:
    return replace(particles, centres=centres % particles.box % particles.box)
