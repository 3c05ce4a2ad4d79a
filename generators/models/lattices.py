"""Regular arrays of disks and spheres."""

from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ..shapes.smooth import DISK, SPHERE
from ..structures.particles import Particles
from .base import Model

# The sides of each lattice's cell, and its sites as fractions of them. Neighbours are 1 apart.
CELLS = {
    "square": ((1, 1), [(0.5, 0.5)]),
    "hexagonal": ((1, np.sqrt(3)), [(0.25, 0.25), (0.75, 0.75)]),
    "simple_cubic": ((1, 1, 1), [(0.5, 0.5, 0.5)]),
}


@dataclass(frozen=True, kw_only=True)
class Lattice(Model):
    """One cell of the lattice `name`, up to the volume fraction at which its particles touch."""

    random: bool = False

    def draw(self, phi: float, rng: np.random.Generator) -> Particles:
        box, sites = map(np.array, CELLS[self.name])
        ball = DISK if self.dim == 2 else SPHERE
        touching = len(sites) * ball.volume / 2**self.dim / box.prod()
        if phi > touching:
            raise InputError(
                f"the {self.name} array's particles touch at phi = {touching:.6f}; {phi:g} is more"
            )
        if phi == 0:
            return Particles.of(sites[:0], 1.0, box=box)
        return Particles.of(sites * box, (phi / touching) ** (1 / self.dim) / 2, box=box)
