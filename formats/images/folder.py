"""A folder of 2D pictures, stacked along axis 0 in the natural order of their names."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ..registry import SLICE_SUFFIXES, find_format
from .array import COLOUR, NAMED, UNDECLARED, Block, ImageArray
from .binary import stacked

_NUMBER = re.compile(r"\d+")
_CHOICE = "--dataset with a pattern, such as 'slice*.png', chooses the files"


def read(folder: Path, *, dataset: str | None = None) -> ImageArray:
    files = [
        path
        for path in sorted(folder.iterdir(), key=_natural_order)
        if path.suffix.lower() in SLICE_SUFFIXES.split() and not path.name.startswith(".")
    ]
    files = [path for path in files if fnmatch(path.name, dataset or "*")]
    if not files:
        raise InputError(f"{folder} holds no slices ({dataset or 'PNG, TIFF or .npy'})")
    files, notes = _without_strays(folder, files) if dataset is None else (files, [])
    slices = [_slice(path) for path in files]
    for path, part in zip(files, slices, strict=True):
        if part.shape[:2] != slices[0].shape[:2]:
            raise InputError(f"{path} has the shape {part.shape[:2]}: slices must be of one size")
    if len({(part.shape, part.axes) for part in slices}) > 1 or _mixes_depths(files, slices):
        slices = [_as_rgba(part) for part in slices]
    first, dtype = slices[0], np.result_type(*{part.dtype for part in slices})
    notes += dict.fromkeys(note for part in slices for note in part.notes)
    if len({tuple((part.names or {}).items()) for part in slices}) > 1:
        notes.append("the slices differ in their lookup tables; values are read as stored")
    stack = stacked([replace(part, read=_converting(part, dtype)) for part in slices])
    notes += _gaps(files)
    return replace(stack, dtype=dtype, axes="z" + first.axes, notes=tuple(notes))


def _natural_order(path: Path) -> list[int | str]:
    """Puts slice2 before slice10."""
    parts = re.split(r"(\d+)", path.stem.lower())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def _without_strays(folder: Path, files: list[Path]) -> tuple[list[Path], list[str]]:
    """Leave out single pictures whose names do not follow those of the numbered slices."""
    series = defaultdict(list)
    for path in files:
        series[_NUMBER.sub("#", path.stem.lower())].append(path)
    if len({path.stem.lower() for path in files}) < len(files):
        raise InputError(f"{folder} holds slices of one name in two formats; {_CHOICE}")
    for pattern, paths in series.items():
        numbers = np.array([_NUMBER.findall(path.stem) for path in paths], dtype=object)
        words = pattern.split("#")
        varying = [words[i] for i, column in enumerate(numbers.T) if len(set(column)) > 1]
        if len(varying) > 1 and any(
            re.search(r"(?<![a-z])(c|ch|channel|t)_?$", w) for w in varying
        ):
            raise InputError(f"the names in {folder} count channels or times too; {_CHOICE}")
    strays = [paths[0] for paths in series.values() if len(paths) == 1]
    strays = strays if 2 * len(strays) < len(files) else []
    notes = []
    if strays:
        names = ", ".join(path.name for path in strays[:5])
        notes.append(f"{names} was left out, as not named like the slices; {_CHOICE}")
    if sum(len(paths) > 1 for paths in series.values()) > 1:
        firsts = ", ".join(paths[0].name for paths in series.values() if len(paths) > 1)
        notes.append(f"several series of slices ({firsts}) were stacked as one; {_CHOICE}")
    return [path for path in files if path not in strays], notes


def _gaps(files: Sequence[Path]) -> list[str]:
    """A note if the numbers of the slices skip some, as after a copy that was cut short."""
    numbers = np.array([int([0, *_NUMBER.findall(path.stem)][-1]) for path in files], dtype=object)
    steps = np.diff(numbers)
    if len(steps) < 2 or steps.min() <= 0 or steps.min() == steps.max():
        return []
    i = int(np.argmax(steps > steps.min()))
    return [f"slices seem to be missing between {files[i].name} and {files[i + 1].name}"]


def _slice(path: Path) -> ImageArray:
    part: ImageArray = find_format(path).load().read(path)
    axes = "yx" if part.axes == UNDECLARED or len(part.shape) == 2 else part.axes
    if len(axes) != len(part.shape) or axes not in ("yx", "yx" + COLOUR):
        raise InputError(f"{path} has the shape {part.shape}: slices must be 2D")
    spacing = {letter: side for letter, side in part.spacing.items() if letter in NAMED}
    if part.x_first:  # a NumPy array in Fortran's order
        turned = replace(part, shape=part.shape[::-1], read=lambda block: part.read(block[::-1]).T)
        return replace(turned, axes=axes, x_first=False)
    return replace(part, axes=axes, spacing=spacing)


def _mixes_depths(files: Sequence[Path], slices: Sequence[ImageArray]) -> bool:
    """Whether pictures of one bit, whose white is 1, are among others, whose white is 255."""
    kinds = {part.dtype.kind for part in slices}
    return "b" in kinds and len(kinds) > 1 and files[0].suffix.lower() != ".npy"


def _converting(part: ImageArray, dtype: np.dtype[Any]) -> Any:
    return lambda block: part.read(block).astype(dtype, copy=False)


def _as_rgba(part: ImageArray) -> ImageArray:
    """A common form for slices that an optimizer saved in different modes."""

    def read_rgba(block: Block) -> NDArray[Any]:
        values = part.read((*block[:2], slice(None))[: len(part.shape)])
        values = values * np.uint8(255) if values.dtype == np.bool_ else values
        channels = np.atleast_3d(values)
        count = channels.shape[-1]
        alpha = channels[..., -1] if count in (2, 4) else np.full(values.shape[:2], np.uint8(255))
        colour = channels[..., [0, 0, 0] if count < 3 else [0, 1, 2]]
        return np.dstack([colour, alpha])[..., block[2]]

    dtype = np.promote_types(part.dtype, np.uint8)
    return replace(
        part, shape=(*part.shape[:2], 4), dtype=dtype, read=read_rgba, axes="yx" + COLOUR
    )
