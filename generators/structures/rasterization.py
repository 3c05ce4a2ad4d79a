"""From particles to pixels or voxels."""

import numpy as np

from ...core import checks
from ...core.arrays import Bools, Floats, Ints
from ...core.memory import require_memory
from ..shapes.periodic import PeriodicShape
from .columns import MATRIX
from .particles import Particles
from .voxels import Voxels


def rasterize(particles: Particles, size: int) -> Voxels:
    """An image with `size` voxels along the box's longest side, each in the phase of its centre.

    Two phases get the labels 0 (matrix) and 1 (particles). With coatings or phases of their own,
    the particles keep their labels, and the matrix is 1. A staircase has another ζ₂ and
    conductivity than the smooth shape that it follows.
    """
    size = checks.whole("size", size)
    sides = np.maximum(np.rint(size * particles.box / particles.box.max()), 1)
    require_memory(f"an image of size {size}", 8 * sides.prod())
    counts, spacing = sides.astype(int), particles.box / sides
    if particles.is_two_phase:
        return Voxels.of(_covered(particles, counts, spacing), spacing)
    image, bodies = np.full(counts, MATRIX, np.uint8), particles.bodies
    for number in np.unique(bodies.layers)[::-1]:
        layer = bodies.subset(bodies.layers == number)
        image[_covered(layer.particles, counts, spacing)] = layer.labels[0]
    return Voxels.of(image, spacing)


def _covered(particles: Particles, counts: Ints, spacing: Floats) -> Bools:
    """Which voxels have their centre in a particle."""
    # Along axis 0, each chord adds 1 where it starts and takes it away where it ends.
    changes = np.zeros(counts, dtype=np.int32)
    for i, (centre, frame) in enumerate(zip(particles.centres, particles.frames, strict=True)):
        if isinstance(shape := particles.shape_of(i), PeriodicShape):
            return _sampled(shape, counts)
        lines, start, end = shape.chords(centre / spacing - 0.5, frame / spacing[:, None])
        line = np.ravel_multi_index(tuple(lines.T), counts[1:], mode="wrap")
        laps, places = np.divmod(np.ceil([start, end]).astype(int), counts[0])
        steps = np.concatenate([np.ones_like(line), -np.ones_like(line), laps[1] - laps[0]])
        at = np.concatenate([*(places * changes[0].size + line), line])
        np.add.at(changes.ravel(), at, steps.astype(np.int32))
    for layer in range(1, len(changes)):
        changes[layer] += changes[layer - 1]
    return changes > 0


def _sampled(shape: PeriodicShape, counts: Ints) -> Bools:
    """Which voxels of one period have their centre in the shape, found one slice at a time."""
    first, *others = ((np.arange(count) + 0.5) / count - 0.5 for count in counts)
    across = np.stack(np.meshgrid(*others, indexing="ij"), axis=-1).reshape(-1, len(others))
    slices = [shape.contains(np.insert(across, 0, x, axis=1)) for x in first]
    return np.reshape(slices, counts)
