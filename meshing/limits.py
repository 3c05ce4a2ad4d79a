"""The sizes past which meshing is refused."""

from ..generators import checks
from ..generators.errors import InputError

MAX_CELLS = 10_000_000
SMALLEST_AXIS = 1e-6  # of the box's longest side

_BYTES_PER_CELL = {2: 1200, 3: 1500}


def check_cell_count(cells: float, dim: int) -> None:
    """Refuse a mesh of about so many `cells` if it is past the limit or the free memory."""
    if not cells <= MAX_CELLS:
        raise InputError(
            f"the mesh would have about {cells:.1e} cells, and the limit is {MAX_CELLS:.0e}; "
            "use fewer particles, a lower resolution or voxels"
        )
    checks.fits_in_memory(f"a mesh of about {cells:,.0f} cells", cells * _BYTES_PER_CELL[dim])
