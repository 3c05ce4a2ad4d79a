"""The picture of particles, an image or a mesh."""

from pathlib import Path

import numpy as np

from ...generators.structures.particles import Particles
from ...generators.structures.voxels import Voxels
from ...meshing.mesh import Mesh
from ..summary import describe, label_text
from .figure import saved_figure
from .panels import show_phases
from .planes import Plane, Section, mesh_section, particle_pixels


def draw_structure(
    path: Path, structure: Particles | Voxels | Mesh, axis: int | None, at: float | None
) -> None:
    """The phases in the plane `at` a slice or coordinate along `axis`."""
    lines = {}
    if isinstance(structure, Voxels):
        box = structure.spacing * structure.shape
        section = Section(Plane.of_image(box, structure.shape, axis, at, structure.axes))
        labels = np.array(structure.labels)[section.of_cells(structure.index)]
    elif isinstance(structure, Particles):
        section = Section(Plane.of_box(structure.box, axis, at))
        labels = particle_pixels(section.plane, structure)
    else:
        plane = Plane.of_box(structure.box, axis, at)
        section = mesh_section(plane, structure.points, structure.cells)
        labels = section.of_cells(structure.phases)
        lines = {"edgecolors": "#222222", "linewidths": min(20 / np.sqrt(len(labels)), 0.6)}
    record = describe(structure)
    legend = {label: f"label {label_text(label, record['names'])}" for label in record["labels"]}
    with saved_figure(path, (6.4, 6.9)) as figure:
        axes = figure.subplots()
        show_phases(axes, section, labels, legend, **lines)
        axes.set_title(repr(structure)[1:-1] + section.plane.caption, pad=10, wrap=True)
