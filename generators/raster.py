"""From particles to pixels or voxels."""

import numpy as np

from . import checks
from .arrays import Bools, Floats
from .particles import Particles
from .shape import Shape
from .voxels import Voxels


def rasterize(particles: Particles, size: int) -> Voxels:
    """An image with `size` voxels along the box's longest side: 1 where a centre is covered.

    A staircase has another ζ₂ and conductivity than the smooth shape that it follows.
    """
    size = checks.whole("size", size)
    counts = np.maximum(np.rint(size * particles.box / particles.box.max()), 1)
    checks.fits_in_memory(f"an image of size {size}", 3 * counts.prod())
    image = np.zeros(counts.astype(int), dtype=np.bool_)
    spacing = particles.box / counts
    half_widths = particles.shape.reach * np.linalg.norm(particles.frames, axis=2)
    for i, centre in zip(*particles.images(), strict=True):
        low = np.maximum(np.ceil((centre - half_widths[i]) / spacing - 0.5), 0).astype(int)
        high = np.minimum(np.floor((centre + half_widths[i]) / spacing + 0.5), counts).astype(int)
        if (high > low).all():
            # In the shape's frame: the first voxel's centre, and the step along each axis.
            inverse = np.linalg.inv(particles.frames[i])
            first, steps = inverse @ ((low + 0.5) * spacing - centre), (inverse * spacing).T
            _paint(image[tuple(map(slice, low, high))], particles.shape, first, steps)
    return Voxels.of(image.view(np.uint8), spacing)


def _paint(window: Bools, shape: Shape, first: Floats, steps: Floats) -> None:
    """Set the voxels of `window` that `shape` holds, a slab at a time to bound the memory."""
    layer = first + np.indices(window.shape[1:]).reshape(shape.dim - 1, -1).T @ steps[1:]
    thickness = max(2**16 // len(layer), 1)
    for start in range(0, len(window), thickness):
        slab = window[start : start + thickness]
        points = layer + (start + np.arange(len(slab)))[:, None, None] * steps[0]
        slab |= shape.contains(points.reshape(-1, shape.dim)).reshape(slab.shape)
