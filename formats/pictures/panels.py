"""One panel of a picture: the phases with their legend, or a field with its colour bar."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...core.arrays import Floats, Ints
from .planes import Section

# A pale first phase, and then Okabe and Ito's colours, which colour-blind readers can tell apart.
_PHASE_COLOURS = ["#f2efe6", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"]
_UNDEFINED = "#ffffff"


def show_phases(
    axes: Axes, section: Section, labels: Ints, legend: Mapping[int, str], **style: Any
) -> None:
    """Colour the `labels` in the plane. `legend` has a text for each label of the sample."""
    known = sorted(legend)
    if len(known) > len(_PHASE_COLOURS):
        shown = _show(axes, section, labels, cmap="viridis", clim=(known[0], known[-1]), **style)
        axes.figure.colorbar(shown, ax=axes, shrink=0.8, label="label")
        return
    colours = _PHASE_COLOURS[: len(known)]
    style |= {"cmap": ListedColormap(colours), "clim": (-0.5, len(known) - 0.5)}
    _show(axes, section, np.searchsorted(known, labels), **style)
    patches = [Patch(facecolor=colour, edgecolor="#222222") for colour in colours]
    # A user's name may hold a dollar sign, which would begin a formula.
    texts = [legend[label].replace("$", r"\$") for label in known]
    axes.figure.legend(patches, texts, loc="outside lower left", ncols=4, frameon=False)


def show_field(axes: Axes, section: Section, values: Floats, title: str, colours: str) -> None:
    """Colour the `values` in the plane. Where they are not finite, the panel stays blank."""
    finite = values[np.isfinite(values)]
    limits = (0.0, 1.0)
    if len(finite):
        # Flux and stress are singular at corners, which would leave all else in one colour.
        limits = tuple(np.percentile(finite, (0.5, 98) if colours == "magma" else (0, 100)))
    cmap = colormaps[colours].with_extremes(bad=_UNDEFINED)
    shown = _show(axes, section, np.ma.masked_invalid(values), cmap=cmap, clim=limits)
    axes.set_title(title)
    axes.figure.colorbar(shown, ax=axes, shrink=0.8)


def _show(axes: Axes, section: Section, values: NDArray[Any], **style: Any) -> Any:
    plane, polygons = section.plane, section.polygons
    (width, height), (right, up) = plane.box[plane.axes], plane.axes
    axes.set(xlim=(0, width), ylim=(0, height), aspect="equal")
    axes.set(xlabel=plane.names[right], ylabel=plane.names[up])
    if polygons is None:
        extent = (0, width, 0, height)
        return axes.imshow(values.T, origin="lower", extent=extent, interpolation="none", **style)
    style = {"edgecolors": "face", "linewidths": 0.2, **style}
    return axes.add_collection(
        PolyCollection(list(polygons), array=values, rasterized=True, **style)
    )
