"""Placing particles without overlap: by sequential addition or, where that jams, by compression."""

import numpy as np

from ...core.errors import InputError
from ..structures.particles import Particles
from .compression import compress
from .sequential_addition import add_sequentially

MAX_PARTICLES = 10_000

# Sequential addition of equal disks and spheres jams at 0.547 and 0.384, with a scatter under
# 0.01 for _MANY of them. It is not tried where it cannot succeed.
_JAMMED = {2: 0.62, 3: 0.45}
_MANY = 200


def pack(particles: Particles, rng: np.random.Generator) -> Particles:
    """The same particles at new centres, where no two overlap."""
    if len(particles) > MAX_PARTICLES:
        raise InputError(f"without overlap, particles is limited to {MAX_PARTICLES:,}")
    if 2 * particles.reaches.max() >= particles.box.min():
        raise InputError("a particle would meet its own periodic image: ask for more particles")
    phi = particles.volumes.sum() / particles.box.prod()
    are_equal_balls = particles.is_round and np.ptp(particles.reaches) == 0
    if not (are_equal_balls and len(particles) >= _MANY and phi > _JAMMED[particles.dim]):
        placed = add_sequentially(particles, rng)
        if placed is not None:
            return placed
    if not particles.is_round:
        raise InputError(
            f"random addition of these particles jams below phi = {phi:.4g}, and only disks and "
            "spheres can be compressed further"
        )
    return compress(particles, rng)
