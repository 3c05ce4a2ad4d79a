"""The .xyzd files of the PackingGeneration program: x, y, z and a diameter, as binary doubles.

The program leaves the diameters at their starting values, and writes the box and the porosity
that it reached to a .nfo file of the same name. If that is there, the diameters are scaled to it.
"""

import re
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ..text import damaged, parse_values, read_text
from .listing import ParticleList, check_count

_ROW_BYTES = 32


def read(path: Path) -> ParticleList:
    count, rest = divmod(path.stat().st_size, _ROW_BYTES)
    if rest or not count:
        raise damaged(path, f"its {path.stat().st_size} bytes are no rows of four doubles")
    check_count(path, count)
    rows = np.fromfile(path, "<f8").reshape(count, 4)
    if not ((np.abs(rows) < 1e30).all() and (rows[:, 3] > 1e-30).all()):
        raise InputError(
            f"cannot read {path}: it is not x, y, z, diameter in little-endian doubles"
        )
    centres, radii, summary = rows[:, :3], rows[:, 3] / 2, path.with_suffix(".nfo")
    text = read_text(summary) if summary.is_file() else ""
    sides = re.search(r"(?i)Dimensions:(.*)", text)
    porosity = re.search(r"(?i)Final Porosity:\s*(\S+)", text)
    if not (sides and porosity):
        return ParticleList(centres, radii)
    box, solid = parse_values(summary, sides[1], 3), 1 - parse_values(summary, porosity[1], 1)[0]
    factor = np.cbrt(solid * box.prod() / (4 * np.pi / 3 * np.sum(radii**3)))
    note = f"by {summary.name}, the diameters were scaled by {factor:.6g} to its final porosity"
    return ParticleList(centres, radii * factor, box=box, notes=(note,))
