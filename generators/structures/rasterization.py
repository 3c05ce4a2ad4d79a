"""From particles to pixels or voxels."""

import numpy as np

from ...core import checks
from ...core.memory import require_memory
from .particles import Particles
from .volume_fraction import chord_finder
from .voxels import Voxels


def rasterize(particles: Particles, size: int) -> Voxels:
    """An image with `size` voxels along the box's longest side: 1 where a centre is covered.

    A staircase has another ζ₂ and conductivity than the smooth shape that it follows.
    """
    size = checks.whole("size", size)
    sides = np.maximum(np.rint(size * particles.box / particles.box.max()), 1)
    require_memory(f"an image of size {size}", 8 * sides.prod())
    counts, spacing = sides.astype(int), particles.box / sides
    chords_of = chord_finder(particles)
    # Along axis 0, each chord adds 1 where it starts and takes it away where it ends.
    changes = np.zeros(counts, dtype=np.int32)
    for centre, frame in zip(particles.centres, particles.frames, strict=True):
        lines, start, end = chords_of(centre / spacing - 0.5, frame / spacing[:, None])
        line = np.ravel_multi_index(tuple(lines.T), counts[1:], mode="wrap")
        laps, places = np.divmod(np.ceil([start, end]).astype(int), counts[0])
        steps = np.concatenate([np.ones_like(line), -np.ones_like(line), laps[1] - laps[0]])
        at = np.concatenate([*(places * changes[0].size + line), line])
        np.add.at(changes.ravel(), at, steps.astype(np.int32))
    for layer in range(1, len(changes)):
        changes[layer] += changes[layer - 1]
    return Voxels.of(changes > 0, spacing)
