"""An image laid out for the kernels: three periodic axes, and rows padded to whole vectors.

Other cases are made to fit. A 2D image is one voxel thick. A sealed side is a layer of void. The
two plates are plane 0, where the fluctuation of the potential is held at zero.

Fields have the shape of `Grid.index`. The entry after the last one of a row is a ghost: before a
stencil reads a field, `Grid.fill_ghosts` copies the row's first entry there. Lengths are counted in
voxels along each axis, so a non-cubic voxel shows only in `Grid.weights`.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...core.arrays import Floats
from ...generators.structures.voxels import MAX_PHASES, Voxels
from .kernels.arrays import look_up
from .kernels.simd import WIDTH

VOID, PLATE = MAX_PHASES, MAX_PHASES + 1
_ALIGNMENT = 64  # bytes in a cache line
_VOXELS_PER_THREAD = 100_000  # with fewer, waking a thread costs more than it saves


@dataclass(frozen=True, eq=False)
class Grid:
    index: NDArray[np.uint16]  # each voxel's phase, VOID or PLATE
    width: int  # entries of a row before its ghost
    sides: tuple[int, ...]  # voxels of the image along the three axes
    axes: tuple[int, ...]  # the image's axis that each one is; 2 is the thickness of a 2D image
    spacing: Floats  # (3,) with the least 1
    plates: bool
    cell_centred: bool  # unknowns lie at the voxels' centres, not at their corners
    threads: int

    @classmethod
    def of(cls, voxels: Voxels, plates: int | None, *, cell_centred: bool, threads: int) -> Self:
        """The periodic grid, or the one between the plates that face the axis `plates`."""
        axes, (planes, rows, width) = layout(voxels.shape, plates, cell_centred)
        image = np.atleast_3d(voxels.index).transpose(axes)
        index = np.full((planes, rows, padded(width + 1)), VOID, dtype=np.uint16)
        inside = index[:, : image.shape[1], : image.shape[2]]
        first = planes - len(image)
        inside[:first], inside[first:] = PLATE, image
        spacing = np.resize(voxels.spacing / voxels.spacing.min(), 3)[list(axes)]
        threads = max(min(threads, image.size // _VOXELS_PER_THREAD), 1)
        return cls(
            index, width, image.shape, axes, spacing, plates is not None, cell_centred, threads
        )

    @property
    def weights(self) -> Floats:
        """What the square of a difference along each axis counts for in the energy."""
        return self.spacing**-2.0

    @property
    def size(self) -> int:
        """Voxels of the image."""
        return int(np.prod(self.sides))

    def unit_gradient(self, axis: int) -> Floats:
        """A unit gradient along the image's `axis`, as the change (3,) across one voxel."""
        return self.spacing * np.equal(self.axes, axis)

    def zeros(self, dtype: DTypeLike, *leading: int) -> NDArray[Any]:
        return aligned_zeros((*leading, *self.index.shape), dtype)

    def phase_field(self, by_phase: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
        """A field of each voxel's value, with zero in the void."""
        field = self.zeros(dtype)
        look_up(phase_table(by_phase).astype(dtype), self.index.reshape(-1), field.reshape(-1))
        return field

    def cast(self, field: Floats, dtype: DTypeLike) -> Floats:
        if field.dtype == dtype:
            return field
        copy = self.zeros(dtype)
        copy[...] = field
        return copy

    def fill_ghosts(self, field: NDArray[Any]) -> None:
        """Copy the first entry of each row to the ghost after its last one."""
        field[..., self.width] = field[..., 0]


def layout(
    shape: tuple[int, ...], plates: int | None, cell_centred: bool
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The order of the image's axes, and the grid's periods. Long rows fill the vectors best."""
    sides = (*shape, 1)[:3]
    others = sorted(set(range(3)) - {plates}, key=lambda axis: sides[axis])
    if plates is None:
        axes = (0, 1, 2) if len(set(sides)) == 1 else (others[1], others[0], others[2])
        return axes, tuple(sides[axis] for axis in axes)
    sealed = (sides[axis] + (sides[axis] > 1) for axis in others)
    return (plates, *others), (sides[plates] + cell_centred, *sealed)


def padded(count: int) -> int:
    """`count` rounded up to whole pairs of vectors."""
    return -(-count // (2 * WIDTH)) * 2 * WIDTH


def phase_table(by_phase: NDArray[Any], void: float = 0.0, plate: float = 0.0) -> Floats:
    """A value for each entry that `Grid.index` can have."""
    return np.r_[by_phase, np.zeros(VOID - len(by_phase)), void, plate]


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An array in which no vector straddles two cache lines, with a spare line for overshoots."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * _ALIGNMENT, dtype=np.uint8)
    start = -raw.ctypes.data % _ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)
