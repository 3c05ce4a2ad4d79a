"""Images: arrays, pictures, stacks of slices and raw bytes."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core import checks
from ...core.errors import InputError
from ...core.memory import require_memory
from ...generators.structures.voxels import Voxels
from .colours import colour_labels

RAW = (".raw", ".bin", ".vol")
TIFF = (".tif", ".tiff")
PICTURE = (".png", ".bmp", ".gif", ".jpg", ".jpeg", ".pgm", ".pbm")
HDF5 = (".h5", ".hdf5")
SUFFIXES = (".npy", *TIFF, *PICTURE, *HDF5, ".vti", *RAW)


@dataclass(frozen=True)
class _Stored:
    values: NDArray[Any]
    spacing: ArrayLike = 1.0
    coloured: bool = False  # whether the last axis holds channels


def read_image(
    path: Path,
    *,
    threshold: float | None = None,
    spacing: ArrayLike | None = None,
    shape: Sequence[float] | None = None,
    dtype: str | None = None,
    dataset: str | None = None,
) -> Voxels:
    if path.suffix.lower() in RAW:
        stored = _Stored(_read_raw(path, shape, dtype or "uint8"))
    else:
        stored = _read_folder(path) if path.is_dir() else _read_file(path, dataset)
    values = stored.values
    if stored.coloured and (shape is None or tuple(shape) != values.shape):
        values = colour_labels(values, as_grey=threshold is not None)
    if values.ndim > 3:
        values = values.squeeze()
    if shape is not None and tuple(shape) != values.shape:
        raise InputError(f"{path} has the shape {values.shape}, not the one given")
    if threshold is not None:
        if np.isnan(values).any():
            raise InputError(f"{path} holds NaN values")
        values = values > checks.finite("threshold", threshold)
    return Voxels.of(values, stored.spacing if spacing is None else spacing)


def write_image(path: Path, voxels: Voxels) -> None:
    suffix, image = path.suffix.lower(), voxels.image
    if suffix == ".npy":
        with path.open("wb") as file:
            np.save(file, image)
    elif suffix in RAW:
        image.tofile(path)
    elif suffix in TIFF:
        _write_tiff(path, voxels)
    elif suffix in HDF5:
        import h5py

        with h5py.File(path, "w") as file:
            stored = file.create_dataset("ms", data=image, compression="gzip")
            stored.attrs.update(permute_order="zyx", spacing=voxels.spacing)
    elif suffix == ".vti":
        from .vti import write_vti

        write_vti(path, voxels.shape, voxels.spacing, {"phase": image})
    else:
        _write_png(path, voxels)


def _read_file(path: Path, dataset: str | None = None) -> _Stored:
    suffix = path.suffix.lower()
    if suffix == ".npy":
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        _check_size(path, mapped.shape, mapped.itemsize)
        return _Stored(np.asarray(mapped))
    if suffix == ".vti":
        from .vti import read_vti

        return _Stored(*read_vti(path, lambda names: choose_array(path, names, dataset)))
    if suffix in HDF5:
        return _read_hdf5(path, lambda names: choose_array(path, names, dataset))
    return _read_tiff(path) if suffix in TIFF else _read_picture(path)


def choose_array(path: Path, names: list[str], wanted: str | None) -> str:
    """The array that was asked for, or the only one, or the only one with a usual name."""
    if not names:
        raise InputError(f"{path} holds no array of labels")
    if wanted is not None:
        return checks.one_of("dataset", wanted.strip("/"), names)
    usual = ("ms", "microstructure", "phase", "gmsh:physical")
    likely = [name for name in names if name.rpartition("/")[2].lower() in usual] or names
    if len(likely) > 1:
        raise InputError(f"{path} holds several arrays; give --dataset: {', '.join(likely[:12])}")
    return likely[0]


def _check_size(path: Path, shape: Sequence[int], itemsize: int) -> None:
    require_memory(f"reading {path}", math.prod(shape) * (2 * itemsize + 2))


def _read_raw(path: Path, shape: Sequence[float] | None, dtype: str) -> NDArray[Any]:
    if shape is None:
        raise InputError(f"{path} is raw: give --shape, and --dtype unless it is uint8")
    sides = [checks.whole("a side of --shape", side) for side in shape]
    try:
        kind = np.dtype(dtype.lower())
    except TypeError:
        raise InputError(f"unknown dtype '{dtype}'; try uint8, uint16, >u2 or float32") from None
    needed, size = math.prod(sides) * kind.itemsize, path.stat().st_size
    if needed != size:
        raise InputError(f"{path} has {size} bytes, but {sides} of {kind} takes {needed}")
    _check_size(path, sides, kind.itemsize)
    return np.fromfile(path, dtype=kind).reshape(sides)


def _read_picture(path: Path) -> _Stored:
    from PIL import Image, ImageSequence

    with Image.open(path) as picture:
        _check_size(path, (*picture.size, getattr(picture, "n_frames", 1)), 8)
        is_grey = picture.mode in ("1", "L", "F") or picture.mode.startswith("I")
        frames = [
            np.array(frame if is_grey else frame.convert("RGBA"))
            for frame in ImageSequence.Iterator(picture)
        ]
    return _Stored(frames[0] if len(frames) == 1 else np.stack(frames), coloured=not is_grey)


def _read_tiff(path: Path) -> _Stored:
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        first = tiff.series[0]
        parts = [series for series in tiff.series if not series.keyframe.is_reduced]
        if any(part.shape != first.shape for part in parts):
            raise InputError(f"the pages of {path} differ in size")
        _check_size(path, (len(parts), *first.shape), first.dtype.itemsize)
        values = first.asarray() if len(parts) == 1 else np.stack([p.asarray() for p in parts])
        channel = first.axes.find("S") - len(first.axes)
        # tifffile calls a plain array RGB if an axis is 3 or 4 long. Labels are not colours.
        is_array = tiff.is_shaped and (channel == -3 or (values.ndim == 3 and values.max() < 16))
        if "S" in first.axes and not is_array:
            return _Stored(np.moveaxis(values, channel, -1), coloured=True)
        return _Stored(values, _tiff_spacing(tiff, values.squeeze().ndim == values.ndim == 3))


def _tiff_spacing(tiff: Any, is_stack: bool) -> ArrayLike:
    """What ImageJ, or this package, recorded."""
    if tiff.is_shaped:
        return tiff.shaped_metadata[0].get("voxel_spacing", 1.0)
    if not tiff.is_imagej:
        return 1.0
    x, y = (1 / (dots or 1) for dots in tiff.pages.first.resolution)
    if is_stack:
        return [abs(tiff.imagej_metadata.get("spacing", x)), y, x]
    return [y, x] if tiff.series[0].ndim == 2 else 1.0


def _write_tiff(path: Path, voxels: Voxels) -> None:
    import tifffile

    spacing = {"voxel_spacing": voxels.spacing.tolist()}
    tifffile.imwrite(
        path, voxels.image, photometric="minisblack", compression="zlib", metadata=spacing
    )


def _write_png(path: Path, voxels: Voxels) -> None:
    from PIL import Image

    if voxels.dim != 2 or voxels.labels[0] < 0 or voxels.labels[-1] > 0xFFFF:
        raise InputError("a PNG holds a 2D image with labels from 0 to 65535: use .tif or .npy")
    # Labels 0 and 1 as black and white, which reads back as 0 and 1.
    Image.fromarray(voxels.image > 0 if set(voxels.labels) <= {0, 1} else voxels.image).save(path)


def _read_hdf5(path: Path, choose: Callable[[list[str]], str]) -> _Stored:
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        stored = file[choose([name for name in names if getattr(file[name], "ndim", 0) >= 2])]
        _check_size(path, stored.shape, stored.dtype.itemsize)
        # FANS ends a field with an axis of components.
        values = stored[..., 0] if stored.shape[3:] == (1,) else stored[...]
        return _Stored(values, stored.attrs.get("spacing", 1.0))


def _read_folder(folder: Path) -> _Stored:
    files = [
        path
        for path in sorted(folder.iterdir(), key=_natural_order)
        if path.suffix.lower() in (".npy", *TIFF, *PICTURE) and not path.name.startswith(".")
    ]
    if not files:
        raise InputError(f"{folder} holds no slices (PNG, TIFF or .npy)")
    slices: list[_Stored] = []
    for path in files:
        slices.append(part := _read_file(path))
        sides = part.values.shape[: -1 if part.coloured else None]
        if len(sides) != 2 or sides != slices[0].values.shape[:2]:
            raise InputError(f"{path} has the shape {sides}: slices must be 2D and of one size")
        if len(slices) == 1:
            _check_size(folder, (len(files), *part.values.shape), part.values.itemsize)
    if len({(part.values.shape, part.values.dtype) for part in slices}) == 1:
        return _Stored(np.stack([part.values for part in slices]), coloured=slices[0].coloured)
    return _Stored(np.stack([_as_rgba(part) for part in slices]), coloured=True)


def _as_rgba(part: _Stored) -> NDArray[Any]:
    """A common form for slices that an optimizer saved in different modes."""
    values = part.values * np.uint8(255) if part.values.dtype == np.bool_ else part.values
    channels = values if part.coloured else values[..., None]
    count = channels.shape[-1]
    alpha = channels[..., -1] if count in (2, 4) else np.full(channels.shape[:2], np.uint8(255))
    return np.dstack([channels[..., [0, 0, 0] if count < 3 else [0, 1, 2]], alpha])


def _natural_order(path: Path) -> list[int | str]:
    """Puts slice2 before slice10."""
    parts = re.split(r"(\d+)", path.stem.lower())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]
