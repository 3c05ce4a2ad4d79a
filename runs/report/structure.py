"""Figures of the microstructure itself."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from ...core.arrays import Bools
from ..analysis.results import StudyTables
from ..store.thumbnails import thumbnail_faces
from . import style

_PHASES = np.array([to_rgb("#f0e9d8"), to_rgb("#1d5f8c")])
# Where each axis of a cube points on the page, and how brightly the face across it is lit.
_AXES = np.array([[-0.866, -0.5], [0.866, -0.5], [0.0, 1.0]])
_LIGHT = (0.86, 0.72, 1.0)


def microstructure(results: StudyTables) -> Figure | None:
    pictures = results.report_data.pictures
    cases = [case for case in style.cases_with_data(results) if case.key in pictures]
    if not cases:
        return None
    figure, grid = style.panels(len(cases), below=0)
    for axes, case in zip(grid, cases, strict=True):
        record = pictures[case.key]
        assert record.measurement is not None
        faces = thumbnail_faces(record.picture)
        if case.dim == 2:
            axes.imshow(_PHASES[faces[0].T.astype(int)], origin="lower", interpolation="none")
        else:
            _draw_cube(axes, faces)
        axes.set_title(f"{style.title_of(case)}\n{style.PHI} = {record.measurement.phi2:.2f}")
        axes.set_axis_off()
    return figure


def zeta(results: StudyTables) -> Figure | None:
    curves = results.report_data.curves
    groups = style.by_dimension([c for c in style.cases_with_data(results) if c.label in curves])
    if not groups:
        return None
    figure, grid = style.panels(len(groups), below=0)
    for axes, (dim, cases) in zip(grid, groups.items(), strict=True):
        for number, case in enumerate(cases):
            rows = style.rows_of(results, case, contrast=results.report_data.plan.contrast[0])
            x, y, error = (style.column(rows, name) for name in ("phi2", "zeta2", "zeta2_se"))
            series, curve = style.series_style(number), curves[case.label]
            axes.errorbar(x, y, error, linestyle="", label=style.title_of(case), **series)
            phi = np.linspace(*curve.span, 50)
            axes.plot(phi, curve(phi), color=series["color"])
        axes.set(xlabel=style.PHI, ylabel=style.ZETA, title=f"{dim}D", xlim=(0, 1), ylim=(0, 1))
        axes.legend(loc="upper left")
    return figure


def _draw_cube(axes: Axes, faces: list[Bools]) -> None:
    sides = np.array([faces[1].shape[0], *faces[0].shape])
    edges = _AXES * (sides / sides.max())[:, None]
    for across, face in enumerate(faces):
        first, second = np.delete(edges, across, axis=0)
        placed = Affine2D.from_values(*first, *second, *edges[across])
        colours = _LIGHT[across] * _PHASES[face.T.astype(int)]
        image = axes.imshow(colours, origin="lower", extent=(0, 1, 0, 1), interpolation="none")
        image.set_transform(placed + axes.transData)
    axes.set(xlim=(-1, 1), ylim=(-1, 1))
