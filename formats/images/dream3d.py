"""The cell data of DREAM.3D's image geometries, in file versions 7 and 8 (DREAM3D-NX)."""

from pathlib import Path
from typing import Any

import h5py

from ..choices import choose_array
from .array import CHANNEL, ImageArray
from .hdf5 import arrays_in, dataset_array, text_of


def read(path: Path, *, dataset: str | None = None) -> ImageArray:
    with h5py.File(path, "r") as file:
        cell_data = [name for name in arrays_in(file) if _is_cell_data(file[name])]
        labels = [n for n in cell_data if file[n].shape[3] == 1 and file[n].dtype.kind != "f"]
        name = choose_array(path, labels if dataset is None else cell_data, dataset)
        stored, short = file[name], name.rpartition("/")[2]
        others = ", ".join(other.rpartition("/")[2] for other in labels if other != name)
        note = f"the labels are the array {short}; --dataset reads another: {others}"
        return dataset_array(path, stored).as_volume(
            "zyx" + CHANNEL,
            _geometry(stored.parent.parent)[1],
            notes=(note,) if others and dataset is None else (),
            names=_phase_names(stored.parent.parent) if short == "Phases" else None,
        )


def _geometry(container: Any) -> tuple[list[int], list[float]]:
    """Cells and their sides along x, y and z; empty unless the container is an image."""
    if "_DIMENSIONS" in container.attrs and "_SPACING" in container.attrs:
        return container.attrs["_DIMENSIONS"].tolist(), container.attrs["_SPACING"].tolist()
    if "_SIMPL_GEOMETRY/SPACING" in container:
        geometry = container["_SIMPL_GEOMETRY"]
        return geometry["DIMENSIONS"][()].tolist(), geometry["SPACING"][()].tolist()
    return [], []


def _is_cell_data(stored: Any) -> bool:
    return stored.ndim == 4 and list(stored.shape[2::-1]) == _geometry(stored.parent.parent)[0]


def _phase_names(container: Any) -> dict[int, str] | None:
    for group in container.values():
        if isinstance(group, h5py.Group) and "PhaseName" in group:
            names = enumerate(group["PhaseName"][()].ravel())
            return {label: text_of([name]) for label, name in names if name}
    return None
