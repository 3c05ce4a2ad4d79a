"""A microstructure as an array of pixels or voxels."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core import checks
from ...core.arrays import Bools, Floats
from ...core.errors import InputError

MAX_PHASES = 256


@dataclass(frozen=True, eq=False, repr=False)
class Voxels:
    """A 2D or 3D image, each voxel a brick of one phase. Build one with `Voxels.of`.

    Of two labels, the higher is phase 2.
    """

    index: NDArray[np.uint8]  # C-contiguous; each voxel's position in `labels`
    labels: tuple[int, ...]  # those that occur, rising
    spacing: Floats  # (d,) a voxel's side lengths
    notes: tuple[str, ...] = ()  # what a reader assumed
    names: Mapping[int, str] | None = None  # the colour or name of each label that has one

    @classmethod
    def of(cls, image: ArrayLike, spacing: ArrayLike = 1.0) -> Self:
        """Checked voxels from an array of booleans, integers or whole floats."""
        array = np.asarray(image)
        if array.ndim not in (2, 3) or array.size == 0:
            raise InputError(f"an image must have 2 or 3 non-empty axes, not shape {array.shape}")
        sides = checks.positive("spacing", spacing)
        if sides.shape not in ((), (1,), (array.ndim,)):
            raise InputError(f"spacing needs 1 or {array.ndim} values, not {sides.size}")
        labels = _distinct_labels(array)
        index = np.zeros(array.shape, dtype=np.uint8)
        for label in labels[1:]:
            index += array >= label
        return cls(index, labels, np.broadcast_to(sides, array.ndim).copy())

    def __repr__(self) -> str:
        return f"<image of {' × '.join(map(str, self.shape))} with labels {list(self.labels)}>"

    @property
    def dim(self) -> int:
        return self.index.ndim

    @property
    def shape(self) -> tuple[int, ...]:
        return self.index.shape

    @property
    def image(self) -> NDArray[np.integer]:
        """The array of labels, in the smallest integer type that holds them."""
        kind = np.result_type(*map(np.min_scalar_type, (self.labels[0], self.labels[-1])))
        return np.array(self.labels, dtype=kind)[self.index]

    @cached_property
    def fractions(self) -> dict[int, float]:
        """Volume fraction of each label."""
        return {
            label: int(np.count_nonzero(self.index == i)) / self.index.size
            for i, label in enumerate(self.labels)
        }

    @property
    def phase2(self) -> Bools:
        """Indicator of phase 2. A uniform image is phase 1 if its label is 0, else phase 2."""
        if len(self.labels) > 2:
            raise InputError(f"this needs two phases, and the image has {len(self.labels)} labels")
        if len(self.labels) == 1:
            return np.full(self.shape, self.labels[0] != 0)
        return self.index.view(np.bool_)


def _distinct_labels(array: NDArray[np.generic]) -> tuple[int, ...]:
    if array.dtype.kind not in "biuf":
        raise InputError(f"an image must hold numbers, not {array.dtype}")
    values: NDArray[np.float64]
    if array.dtype in (np.bool_, np.uint8, np.uint16):
        # Counting slab by slab is several times quicker than sorting, and needs no copy.
        slabs = np.array_split(array, min(len(array), array.size // 2**18 + 1))
        seen = {int(v) for slab in slabs for v in np.flatnonzero(np.bincount(slab.ravel()))}
        values = np.array(sorted(seen))
    else:
        values = np.unique(array).astype(float)
    if not np.isfinite(values).all():
        raise InputError("the image holds NaN or infinite values")
    if len(values) > MAX_PHASES or (values % 1 != 0).any():
        raise InputError(
            f"the image is grey ({len(values)} values from {values[0]:g} to {values[-1]:g}), "
            "not labelled: give --threshold to split it into two phases"
        )
    return tuple(int(value) for value in values)
