"""MATLAB's .mat files. The axes are MATLAB's: axis 0 is its first index."""

from dataclasses import replace
from pathlib import Path

from ..choices import choose_array
from .array import ImageArray

_TYPES = {"logical": "u1", "single": "f4", "double": "f8"}
_TYPES |= {name: name for bits in (8, 16, 32, 64) for name in (f"int{bits}", f"uint{bits}")}


def read(path: Path, *, dataset: str | None = None) -> ImageArray:
    with path.open("rb") as file:
        is_hdf5 = file.read(520)[512:].startswith(b"\x89HDF")
    return _read_version_7_3(path, dataset) if is_hdf5 else _read_version_5(path, dataset)


def _read_version_5(path: Path, dataset: str | None) -> ImageArray:
    from scipy.io import loadmat, whosmat

    arrays = {
        name: (shape, _TYPES[kind])
        for name, shape, kind in whosmat(path)
        if kind in _TYPES and _is_image(shape)
    }
    name = choose_array(path, arrays, dataset)
    return ImageArray.whole(path, *arrays[name], lambda: loadmat(path, variable_names=[name])[name])


def _read_version_7_3(path: Path, dataset: str | None) -> ImageArray:
    """An HDF5 file, in which the axes of each array are reversed."""
    import h5py

    from .hdf5 import arrays_in, dataset_array, text_of

    with h5py.File(path, "r") as file:
        names = [
            name
            for name in arrays_in(file)
            if text_of(file[name].attrs.get("MATLAB_class", "double")) in _TYPES
            and _is_image(file[name].shape)
            and not name.startswith("#")
        ]
        return replace(dataset_array(path, file[choose_array(path, names, dataset)]), x_first=True)


def _is_image(shape: tuple[int, ...]) -> bool:
    """MATLAB gives its numbers and vectors two axes too."""
    return sum(n > 1 for n in shape) >= 2
