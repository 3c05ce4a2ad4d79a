"""Which axes of an array are space, and which block of it the user asked for."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ..choices import choose_index
from .array import CHANNEL, COLOUR, NAMED, TIME, UNDECLARED, UNNAMED, Block, ImageArray

type CropLike = str | slice | Sequence[slice]

_MAX_CHANNELS = 8  # of a 3D array that does not say what its axes are
_SAMPLE_SIDE = 64


def with_declared_axes(
    path: Path, array: ImageArray, shape: tuple[int, ...] | None, channel: int | None
) -> ImageArray:
    """The array with a letter for each axis. A `shape` that covers all axes makes them space."""
    long = tuple(n for n in array.shape if n > 1)
    is_space = array.axes and all(
        a in NAMED + UNNAMED or n == 1 for a, n in zip(array.axes, array.shape, strict=True)
    )
    if shape == long and len(long) in (2, 3) and not is_space and not array.x_first:
        letters = iter("zyx"[-len(long) :] if "x" in array.axes else UNNAMED)
        return replace(
            array, axes="".join(next(letters) if n > 1 else CHANNEL for n in array.shape)
        )
    if array.axes != UNDECLARED:
        return array
    axes, notes = _guessed_axes(path, array, channel is not None)
    notes = () if shape == array.shape else notes
    # Without names, the file's sides belong to the last axes of space, as z, y, x do.
    space = [a for a in axes if a in UNNAMED][:: 1 if array.x_first else -1]
    sides = [array.spacing[a] for a in NAMED if a in array.spacing]
    spacing = dict(zip(space, sides, strict=False))
    return replace(array, axes=axes, spacing=spacing, notes=array.notes + notes)


def _guessed_axes(path: Path, array: ImageArray, has_channel: bool) -> tuple[str, tuple[str, ...]]:
    shape = array.shape[::-1] if array.x_first else array.shape
    space = [i for i, n in enumerate(shape) if n > 1 or len(shape) <= 3]
    notes: tuple[str, ...] = ()
    if not 2 <= len(space) <= 4:
        raise InputError(f"an image must have 2 or 3 axes, and {path} has the shape {shape}")
    end = min(space[-1], space[0], key=lambda i: shape[i])
    others = min(shape[i] for i in space if i != end)
    is_short = len(space) == 3 and shape[end] <= min(_MAX_CHANNELS, others // 2)
    if len(space) == 4 or (is_short and (has_channel or _holds_probabilities(array, end))):
        space.remove(end)
        notes = (f"axis {end} of the array of shape {shape} was taken as its channels",)
    elif is_short and (shape[end] == 1 or shape[end] <= min(4, others // 4)):
        notes = (
            f"axis {end}, of length {shape[end]}, was taken as depth, so the image is 3D; "
            "if it holds the channels of a 2D image, give --channel",
        )
    axes = "".join(UNNAMED[space.index(i)] if i in space else CHANNEL for i in range(len(shape)))
    return axes[::-1] if array.x_first else axes, notes


def _holds_probabilities(array: ImageArray, axis: int) -> bool:
    """Whether the values along `axis` are a classifier's shares, which add up to one."""
    axis = len(array.shape) - 1 - axis if array.x_first else axis
    if array.dtype.kind != "f" or array.shape[axis] == 1:
        return False
    sample = array.read((slice(0, _SAMPLE_SIDE),) * len(array.shape))
    is_shared = bool(np.allclose(sample.sum(axis=axis), 1, atol=1e-2))
    return is_shared and bool((sample % 1 != 0).any() or np.ptp(sample.argmax(axis=axis)) > 0)


def chosen_planes(
    path: Path, array: ImageArray, channel: int | None, frame: int | None
) -> dict[int, slice]:
    """The part to read of each axis that is not space: one channel, one time, every colour."""
    sides = dict(enumerate(zip(array.axes, array.shape, strict=True)))
    has_channels = any(a == CHANNEL and n > 1 for a, n in sides.values())
    if channel is not None and not {CHANNEL, COLOUR} & set(array.axes):
        raise InputError(f"the option channel does not apply to {path}, which has no channels")
    if frame is not None and TIME not in array.axes:
        raise InputError(f"the option frame does not apply to {path}, which has no axis of time")
    long = [n for n in array.shape if n > 1]
    as_depth = f", or --shape {','.join(map(str, long))} if they are slices"
    hint = as_depth if len(long) == 3 and not array.x_first else ""
    chosen: dict[int, slice] = {}
    for axis, (letter, count) in sides.items():
        if letter == TIME:
            index = choose_index(path, "frame", count, frame, hint)
        elif letter == CHANNEL:
            is_meant = count > 1 or not (has_channels or COLOUR in array.axes)
            index = choose_index(path, "channel", count, channel if is_meant else None, hint)
        elif letter == COLOUR and channel is not None and not has_channels:
            index = choose_index(path, "channel", count, channel)
        else:
            chosen |= {axis: slice(0, count)} if letter == COLOUR else {}
            continue
        chosen[axis] = slice(index, index + 1)
    return chosen


def cropped_block(crop: CropLike | None, shape: Sequence[int]) -> Block:
    """Slices with a start and a stop, from text such as `0:100,20:120,:` or from slices."""
    if crop is None:
        return tuple(slice(0, n) for n in shape)
    parts = _parse_crop(crop) if isinstance(crop, str) else np.atleast_1d(np.array(crop)).tolist()
    if len(parts) != len(shape) or not all(isinstance(part, slice) for part in parts):
        raise InputError(f"--crop needs a range start:stop for each of the {len(shape)} axes")
    block = []
    for axis, (part, n) in enumerate(zip(parts, shape, strict=True)):
        start, stop, step = part.indices(n)
        if step != 1 or start >= stop or max(abs(part.start or 0), abs(part.stop or 0)) > n:
            ends = ("" if end is None else end for end in (part.start, part.stop))
            raise InputError(
                f"--crop: {':'.join(map(str, ends))} is not a range, in steps of 1, within the "
                f"{n} voxels of axis {axis}"
            )
        block.append(slice(start, stop))
    return tuple(block)


def _parse_crop(text: str) -> list[slice]:
    try:
        ranges = [part.split(":") for part in text.split(",")]
        return [slice(*(int(end) if end.strip() else None for end in (a, b))) for a, b in ranges]
    except ValueError:
        raise InputError(f"--crop: write '{text}' as ranges, such as 0:100,20:120,:") from None
