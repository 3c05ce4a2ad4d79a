"""Pictures of microstructures, meshes, fields and spectra. A 3D sample shows its middle slice."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..core.arrays import Floats, Ints
from ..core.atomic import replacing
from ..core.errors import InputError
from ..generators.structures.particles import Particles
from ..generators.structures.voxels import Voxels
from ..meshing.mesh import PARTICLE, Mesh
from .fields import FieldsLike
from .slices import middle, particle_pixels, section

_TWO_PHASES = ListedColormap(["#f2efe6", "#0072b2"])


def draw_structure(path: Path, structure: Particles | Voxels | Mesh) -> None:
    with _figure(path, (6.4, 6.6)) as figure:
        axes = figure.subplots()
        draw_on(axes, structure)
        title = repr(structure)[1:-1] + (", middle slice" if structure.dim == 3 else "")
        axes.set_title(title, pad=10)


def draw_on(axes: Axes, structure: Particles | Voxels | Mesh) -> None:
    """Phase 2 in blue on a pale phase 1, with x to the right and y upward."""
    if isinstance(structure, Particles):
        _show(axes, structure.box, particle_pixels(structure), **_phase_colours(2))
    elif isinstance(structure, Voxels):
        count = len(structure.labels)
        index = structure.index if count > 1 else structure.phase2.astype(int)
        _show(axes, structure.spacing * structure.shape, middle(index), **_phase_colours(count))
    else:
        plane = section(structure.points, structure.cells)
        labels, index = np.unique(structure.phases, return_inverse=True)
        index = index if len(labels) > 1 else (structure.phases == PARTICLE).astype(int)
        lines = {"edgecolors": "#222222", "linewidths": min(20 / np.sqrt(len(plane.cells)), 0.6)}
        polygons = plane.at_corners(structure.points[:, :2])
        style = _phase_colours(len(labels)) | lines
        _show(axes, structure.box, index[plane.cells], polygons, **style)


def draw_fields(path: Path, fields: FieldsLike) -> None:
    """Phase, potential and the size of the flux, for the mean gradient along x."""
    labels, index = np.unique(fields.phase, return_inverse=True)
    potential, flux = fields.potential[0], np.linalg.norm(fields.flux[0], axis=-1)
    if fields.points is None or fields.cells is None:
        polygons, values = None, [middle(array) for array in (index, potential, flux)]
    else:
        plane = section(fields.points, fields.cells)
        polygons = plane.at_corners(fields.points[:, :2])
        means = plane.at_corners(potential[:, None]).mean(axis=(1, 2))
        values = [index[plane.cells], means, flux[plane.cells]]
    # The flux is singular at corners, which would leave all else in one colour.
    top = np.percentile(np.nan_to_num(values[2], posinf=0), 98) or 1
    styles = {
        "phase": _phase_colours(len(labels)),
        "potential": {"cmap": "cividis"},
        "size of the flux": {"cmap": "magma", "clim": (0, top)},
    }
    with _figure(path, (13, 4.2)) as figure:
        for axes, panel, title in zip(figure.subplots(1, 3), values, styles, strict=True):
            shown = _show(axes, fields.box, panel, polygons, **styles[title])
            axes.set_title(title)
            if title != "phase":
                figure.colorbar(shown, ax=axes, shrink=0.8)


def draw_spectrum(path: Path, poles: Floats, weights: Floats) -> None:
    """The spectral measure, and its density at the resolution that this many poles allow."""
    s = np.linspace(0, 1, 801)
    width = np.clip(3 / max(len(poles), 1), 0.004, 0.05)
    density = np.exp(-(((s[:, None] - poles) / width) ** 2) / 2) @ weights
    with _figure(path, (6.4, 4)) as figure:
        axes = figure.subplots()
        axes.fill_between(s, density / (width * np.sqrt(2 * np.pi)), color="#0072b2", alpha=0.8)
        axes.set(xlabel=r"$s = 1/(1 - \sigma_2/\sigma_1)$", ylabel="spectral density")
        axes.set(
            xlim=(0, 1), ylim=(0, None), title=f"{len(poles)} poles, smoothed over {width:.3f}"
        )


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot draw to {path}: use .png, .pdf or .svg")


@contextmanager
def _figure(path: Path, size: tuple[float, float]) -> Iterator[Figure]:
    check_picture(path)
    figure = Figure(figsize=size, layout="constrained")
    yield figure
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)


def _phase_colours(count: int) -> dict[str, Any]:
    cmap = _TWO_PHASES if count <= 2 else colormaps["cividis_r"]
    return {"cmap": cmap, "clim": (0, max(count - 1, 1))}


def _show(
    axes: Axes, box: Floats, values: Floats | Ints, polygons: Floats | None = None, **style: Any
) -> Any:
    """Colour pixels, or else `polygons`, by their `values`."""
    axes.set(xlim=(0, box[0]), ylim=(0, box[1]), aspect="equal", xlabel="x", ylabel="y")
    if polygons is None:
        extent = (0, box[0], 0, box[1])
        return axes.imshow(values.T, origin="lower", extent=extent, **style)
    style = {"edgecolors": "face", "linewidths": 0.2, **style}
    return axes.add_collection(
        PolyCollection(list(polygons), array=values, rasterized=True, **style)
    )
