"""The results table of Fiji's Analyze Particles, with the centroid and the fitted ellipse.

Major and Minor are full axes. y runs down the picture, and Angle is in degrees, anticlockwise as
the picture is seen. Here y is turned to run upward, so that the sample looks as it did.
"""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.errors import InputError
from ..tables import read_table
from .listing import ParticleList
from .rows import chosen_frame, without_totals


def read(path: Path, *, box: ArrayLike | None = None, frame: int | None = None) -> ParticleList:
    table = read_table(path, {"x", "y", "xm", "ym", "major", "minor", "angle"}, "X,Y,Major,Minor")
    table, totals = without_totals(table)
    table, _ = chosen_frame(table, frame, ("slice",), is_required=True)
    centre = ["xm", "ym"] if "xm" in table.columns and "x" not in table.columns else ["x", "y"]
    names = [*centre, "major", "minor", "angle"]
    # Fiji writes three decimals, so a comma before three digits is a decimal mark.
    values = table.with_decimal_points(names, is_certain=True).numbers(names)
    if box is None:
        raise InputError(f"{path} does not give the picture's size: give --box width,height")
    height = np.ravel(checks.positive("a side of the box", box))[-1]
    for row in np.flatnonzero((values[:, 2:4] <= 0).any(axis=1))[:1]:
        raise InputError(f"{table.where(row)}: Major and Minor must be positive")
    note = "read as Fiji's fitted ellipses: full axes, angles in degrees, y turned upward"
    return ParticleList(
        values[:, :2] * [1, -1] + [0, height],
        values[:, 2:4] / 2,
        np.radians(values[:, 4]),
        notes=(note, *totals),
    )
