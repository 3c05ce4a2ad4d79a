"""The potential and the flux of a solve, as means over the image's voxels."""

import numpy as np

from ...core.arrays import Floats
from ...generators.structures.voxels import Voxels
from ..results import Fields
from .grid import Grid


def empty_fields(voxels: Voxels) -> Fields:
    dim, shape = voxels.dim, voxels.shape
    box = voxels.spacing * shape
    return Fields(box, voxels.image, np.zeros((dim, *shape)), np.zeros((dim, *shape, dim)))


def record(fields: Fields, grid: Grid, axis: int, u: Floats, sigma: Floats) -> None:
    """Fill in the solution for a unit gradient along `axis`. The grid may be a finer one."""
    dim, (n0, n1, n2) = len(fields.box), grid.sides
    spacing = np.resize(fields.box, 3)[list(grid.axes)] / grid.sides
    corners = np.ix_(np.arange(n0 + 1) % len(u), np.arange(n1 + 1) % u.shape[1], np.arange(n2 + 1))
    along = grid.axes.index(axis)
    nodes = u[corners] * np.float64(spacing[along] / grid.spacing[along])
    nodes += _line(along, np.arange(nodes.shape[along]) * spacing[along])
    fields.potential[axis] = _coarsened(_averaged_to_centres(nodes, {0, 1, 2}), grid, fields)
    conductivity = sigma[grid.index[:, :n1, :n2]]
    for a, component in enumerate(grid.axes):
        if component < dim:
            gradient = _averaged_to_centres(np.diff(nodes, axis=a), {0, 1, 2} - {a}) / spacing[a]
            fields.flux[axis, ..., component] = _coarsened(-conductivity * gradient, grid, fields)


def _line(axis: int, values: Floats) -> Floats:
    return values.reshape([-1 if a == axis else 1 for a in range(3)])


def _averaged_to_centres(nodes: Floats, axes: set[int]) -> Floats:
    for axis in axes:
        lines = np.moveaxis(nodes, axis, 0)
        nodes = np.moveaxis((lines[1:] + lines[:-1]) / 2, 0, axis)
    return nodes


def _coarsened(values: Floats, grid: Grid, fields: Fields) -> Floats:
    """From the grid's voxels and order of axes to the image's."""
    shape = fields.phase.shape
    values = values.transpose(np.argsort(grid.axes))
    parts = values.shape[0] // shape[0]
    blocks = values.reshape([side for n in shape for side in (n, parts)])
    return np.asarray(blocks.mean(axis=tuple(range(1, 2 * len(shape), 2))))
