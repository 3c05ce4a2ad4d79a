"""GSLIB's and SGeMS's grids in text: a title, the variables' names, then a row for each cell.

x varies fastest. The format itself has no place for the grid's size, so programs put it in the
title, or after the number of variables, or give each cell's coordinates.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core import checks
from ...core.arrays import Floats
from ...core.errors import InputError
from ..choices import choose_array
from ..text import damaged, parse_values, read_text
from .array import NAMED, TIME, ImageArray

_SIZE_IN_TITLE = r"(?i)^\s*(\d+)[\s,;]+(\d+)[\s,;]+(\d+)(?![\d.])|(\d+)\s*x\s*(\d+)\s*x\s*(\d+)"


def read(
    path: Path, *, shape: Sequence[float] | None = None, dataset: str | None = None
) -> ImageArray:
    title, counts, rest = [*read_text(path).split("\n", 2), "", ""][:3]
    if not re.match(r"\s*[1-9]\d*\b", counts):
        raise InputError(f"cannot read {path}: its second line must count the variables")
    count, *grid = parse_values(path, re.match(r"[-+\d\s.,;eE]*\d", counts)[0]).tolist()  # type: ignore[index]
    *lines, body = rest.split("\n", int(count))
    names = [line.strip() for line in lines]
    values = parse_values(path, body)
    if len(names) != count or not len(values) or len(values) % count:
        raise damaged(path, f"its {len(values)} numbers are no rows of {count:g} variables")
    columns = dict(zip(names, values.reshape(-1, len(names)).T, strict=True))
    places = {name.lower(): columns.pop(name) for name in names if name.lower() in tuple(NAMED)}
    cells = columns[choose_array(path, columns, dataset)]
    if len(places) >= 2:
        return _from_coordinates(path, [places.get(a, cells * 0) for a in NAMED], cells)
    sides = _sides(path, title, grid, shape)
    if len(cells) % math.prod(sides):
        raise damaged(path, f"its {len(cells)} rows do not fill a grid of {sides}")
    note = "the title's numbers after the grid's size have no standard order; see --spacing"
    is_unread = len(grid) < 9 and re.fullmatch(r"\s*([-+\d.eE]+[\s,;]+){5,}[-+\d.eE]+\s*", title)
    realizations = (len(cells) // math.prod(sides), *sides[::-1])
    return ImageArray.whole(path, realizations, float, lambda: cells).as_volume(
        TIME + "zyx", grid[6:9], spacing_notes=(note,) if is_unread else ()
    )


def _sides(path: Path, title: str, grid: list[float], shape: Sequence[float] | None) -> list[int]:
    """Cells along x, y and z. GSLIB's second line may go on: nx ny nz, origin, cell size."""
    in_title = re.search(_SIZE_IN_TITLE, title)
    if len(grid) >= 3:
        sides = grid[:3]
    elif shape is not None:
        sides = [*shape, 1][:3]
    elif in_title:
        sides = [int(side) for side in in_title.groups() if side]
    else:
        raise InputError(f"{path} does not give the size of its grid: give --shape nx,ny,nz")
    return [checks.whole("a side of the grid", side) for side in sides]


def _from_coordinates(path: Path, places: list[Floats], cells: Floats) -> ImageArray:
    levels, indices = zip(*(np.unique(x, return_inverse=True) for x in places[::-1]), strict=True)
    shape = tuple(map(len, levels))
    steps = [np.diff(x) if len(x) > 1 else np.ones(1) for x in levels]
    is_regular = math.prod(shape) == len(cells) and all(np.ptp(h) < 0.01 * h[0] for h in steps)
    image = np.full(shape if is_regular else 1, np.nan)
    if is_regular:
        image[indices] = cells
    if np.isnan(image).any():
        raise InputError(f"the points of {path} do not fill a regular grid")
    array = ImageArray.whole(path, shape, float, lambda: image)
    return array.as_volume("zyx", [float(h.mean()) for h in steps[::-1]])
