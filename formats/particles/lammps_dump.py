"""The text dumps of LAMMPS and LIGGGHTS, in the styles atom and custom."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ..choices import choose_index
from ..tables import Table, table_of_lines
from ..text import damaged, parse_values, read_text
from .columns import CENTRE, listed_in
from .listing import ParticleList, check_count

type Items = dict[str, tuple[list[str], str, int]]  # by name: further words, body, its first line

_ITEM = re.compile(r"(?i)ITEM:[ \t]*(NUMBER\s+OF\s+\w+|BOX\s+BOUNDS|\w+)(.*)\n?")
# Coordinates are plain, unwrapped (u), scaled to the box (s), or both.
_COORDINATES = ("", "u", "s", "su")
_NOT_SPHERES = re.compile(r"shape[xyz]|c_shape\[\d\]|blockiness\d")


def read(path: Path, *, frame: int | None = None) -> ParticleList:
    items = _frame(path, read_text(path), frame)
    count = int(parse_values(path, items["NUMBER OF ATOMS"][1], 1)[0])
    check_count(path, count)
    names, body, line = items["ATOMS"]
    table = table_of_lines(path, names or ["id", "type", "xs", "ys", "zs"], body, line, count)
    if shaped := [name for name in table.columns if _NOT_SPHERES.fullmatch(name)]:
        raise InputError(f"{path} has a column {shaped[0]}, but only dumps of spheres are read")
    flags, body, _ = items["BOX BOUNDS"]
    low, sides = _box(path, flags, body)
    suffix = next((s for s in _COORDINATES if "x" + s in table.columns), "")
    listed = listed_in(table.renamed({axis + suffix: axis for axis in CENTRE}))
    dim = listed.centres.shape[1]
    walls = [axis for axis, flag in zip(CENTRE[:dim], flags[-3:], strict=False) if flag != "pp"]
    return replace(
        listed,
        centres=listed.centres * sides[:dim] if "s" in suffix else listed.centres - low[:dim],
        types=atom_types(table),
        box=sides[:dim],
        walls="".join(walls),
    )


def atom_types(table: Table) -> Ints | None:
    """Each row's type less one or, if types are words, its place in their order of appearance."""
    if "type" not in table.columns:
        return None
    cells = table.columns["type"]
    kinds = list(dict.fromkeys(cells))
    is_numbered = all(kind.isdecimal() and int(kind) > 0 for kind in kinds)
    places = {kind: int(kind) - 1 if is_numbered else i for i, kind in enumerate(kinds)}
    return np.array([places[cell] for cell in cells], dtype=int)


def sheared(path: Path) -> InputError:
    return InputError(f"the box of {path} is sheared, and only rectangular boxes can be solved")


def _frame(path: Path, text: str, frame: int | None) -> Items:
    marks = list(_ITEM.finditer(text))
    names = [" ".join(mark[1].upper().split()) for mark in marks]
    if "NUMBER OF ATOMS" not in names:
        raise InputError(f"cannot read {path}: it is not a LAMMPS dump of atoms")
    starts = [i for i, name in enumerate(names) if name == "NUMBER OF ATOMS"]
    k = choose_index(path, "frame", len(starts), frame)
    ends = [mark.start() for mark in marks[1:]] + [len(text)]
    items: Items = {}
    for i in range(starts[k], [*starts, len(marks)][k + 1]):
        line = text.count("\n", 0, marks[i].end()) + 1
        items[names[i]] = (marks[i][2].lower().split(), text[marks[i].end() : ends[i]], line)
    for name in sorted({"BOX BOUNDS", "ATOMS"} - items.keys()):
        raise damaged(path, f"frame {k} has no ITEM: {name}")
    return items


def _box(path: Path, flags: list[str], body: str) -> tuple[Floats, Floats]:
    """The lowest corner and the sides."""
    if "abc" in flags:  # each line holds an edge, and then a coordinate of the corner
        rows = parse_values(path, body, 12).reshape(3, 4)
        low, sides, tilts = rows[:, 3], rows.diagonal(), rows[:, :3] - np.diag(rows.diagonal())
    else:
        rows = parse_values(path, body, 9 if "xy" in flags else 6).reshape(3, -1)
        low, sides, tilts = rows[:, 0], rows[:, 1] - rows[:, 0], rows[:, 2:]
    if tilts.any():
        raise sheared(path)
    return low, sides
