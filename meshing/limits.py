"""The sizes past which meshing is refused."""

import numpy as np

from ..core import checks
from ..core.errors import InputError
from ..core.memory import require_memory
from ..generators.structures.particles import Particles

MAX_CELLS = 10_000_000
SMALLEST_LENGTH = 1e-7  # of a particle or a side, in the box's longest side

RESOLUTIONS = (0.1, 1000)

_BYTES_PER_CELL = {2: 1200, 3: 1500}


def checked_resolution(resolution: float) -> float:
    least, most = RESOLUTIONS
    value = checks.positive("resolution", resolution)
    if value.ndim or not least <= value <= most:
        raise InputError(f"resolution must be one number from {least} to {most}, not {resolution}")
    return float(value)


def check_cell_count(cells: float, dim: int) -> None:
    """Refuse a mesh of about so many `cells` if it is past the limit or the free memory."""
    if not cells <= MAX_CELLS:
        raise InputError(
            f"the mesh would have about {cells:.1e} cells, and the limit is {MAX_CELLS:.0e}; "
            "use fewer particles, a lower resolution or voxels"
        )
    require_memory(f"a mesh of about {cells:,.0f} cells", cells * _BYTES_PER_CELL[dim])


def check_proportions(particles: Particles) -> None:
    """Refuse lengths so small beside the box that rounding would blur them."""
    widths = particles.reaches * particles.scales.min(axis=1) / particles.scales.max(axis=1)
    if particles.coatings is not None:
        widths = np.append(widths, particles.coatings[particles.coatings > 0])
    least = min(widths.min(initial=float("inf")), particles.box.min()) / particles.box.max()
    if least < SMALLEST_LENGTH:
        raise InputError(
            f"a particle or a side measures {least:.1e} of the box, and the least that can be "
            f"meshed is {SMALLEST_LENGTH:.0e}; are the radii and the box in the same unit?"
        )
