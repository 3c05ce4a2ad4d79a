"""Signs that particles do not belong in the periodic box that was assumed for them."""

import numpy as np

from ...core.arrays import Floats
from ...generators.structures.particles import Particles

_FILLED = 0.9  # the share of each side that centres in the right box are taken to reach
_CROSSINGS = 12  # so many are expected, and none is found, in one random sample of e^12


def misfit(centres: Floats, particles: Particles) -> str | None:
    """Why the unwrapped `centres` look as if they were meant for another box, if they do."""
    count, dim = centres.shape
    if count == 0:
        return None
    box, spread = particles.box, np.ptp(centres, axis=0)
    if (spread > box * (1 + 1e-9)).any():
        return (
            f"the centres spread over {_sides(spread)}, more than the box of {_sides(box)} into "
            "which they would be wrapped; if that is not the sample's size, give --box"
        )
    # n centres that fill a box come within one part in n^(1/d) of its far faces.
    per_side = max(count ** (1 / dim), 1.05)
    extent = np.maximum(centres.max(axis=0), 0) - np.minimum(centres.min(axis=0), 0)
    implied = np.maximum(extent * per_side / (per_side - 1), extent + particles.reaches.max())
    if (implied < _FILLED * box).all() and extent.any():
        return (
            f"the centres huddle within {_sides(extent)} of a corner of the box of {_sides(box)}; "
            "if that is not the sample's size, give --box"
        )
    return None


def signs_of_walls(particles: Particles) -> str | None:
    """A note if no particle crosses a pair of faces, where many would in a periodic sample."""
    if not particles.is_ellipsoidal:
        return None
    radii, walls = particles.scales.min(axis=1), []
    for name, at, side in zip("xyz", particles.centres.T, particles.box, strict=False):
        # Simulated walls are soft, so a particle may press a little into one.
        crosses = np.minimum(at, side - at) < 0.8 * radii
        is_expected = 1.6 * radii.sum() / side > _CROSSINGS
        # The layers of a lattice may all lie between the faces.
        if is_expected and not crosses.any() and 2 * len(np.unique(at)) > len(at):
            walls.append(name)
    if not walls:
        return None
    return (
        f"no particle crosses the box's faces along {', '.join(walls)}, as in a packing between "
        "walls, but the box was taken as periodic; --box sets other sides"
    )


def _sides(values: Floats) -> str:
    return " × ".join(f"{value:.4g}" for value in values)
