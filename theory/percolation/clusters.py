"""Connected clusters of one phase of an image: their sizes, spanning and periodic wrapping."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Bools, Ints
from ...core.errors import InputError

# Voxels touch through faces; through edges too; or through corners too.
NEIGHBOURS = {2: (4, 8), 3: (6, 18, 26)}


@dataclass(frozen=True, eq=False, repr=False)
class Clusters:
    """Cluster c holds the voxels where `labels` is c + 1; the other phase is 0."""

    labels: Ints
    # (count, d, d). The non-zero rows of windings[c] are a basis of the translations, in boxes,
    # that map the unwrapped cluster c onto itself. All are zero if the image is not periodic.
    windings: Ints

    def __len__(self) -> int:
        return len(self.windings)

    def __repr__(self) -> str:
        return f"<{len(self)} clusters>"

    @cached_property
    def sizes(self) -> Ints:
        """Voxels (count,) in each cluster."""
        return np.bincount(self.labels.ravel(), minlength=len(self) + 1)[1:]

    @property
    def wraps(self) -> Bools:
        """Whether each cluster (count, d) runs on for ever along each axis of a periodic image."""
        return np.any(self.windings != 0, axis=1)

    @cached_property
    def touches(self) -> Bools:
        """Whether each cluster (count, d, 2) meets the low and the high face of each axis."""
        found = np.zeros((len(self) + 1, self.labels.ndim, 2), dtype=bool)
        for axis, end in itertools.product(range(self.labels.ndim), (0, -1)):
            found[np.moveaxis(self.labels, axis, 0)[end], axis, end] = True
        return found[1:]

    @property
    def spans(self) -> Bools:
        """Whether each cluster (count, d) joins opposite faces of an image that is not periodic."""
        return np.all(self.touches, axis=2)


def label_clusters(
    mask: ArrayLike, neighbours: int | None = None, *, periodic: bool = False
) -> Clusters:
    """The clusters of the true voxels of `mask`.

    `neighbours` is 4 or 8 in 2D, and 6, 18 or 26 in 3D; the default is the least.
    """
    from scipy import ndimage

    mask = np.asarray(mask, dtype=bool)
    if mask.ndim not in NEIGHBOURS or mask.size == 0:
        raise InputError(f"an image must have 2 or 3 non-empty axes, not shape {mask.shape}")
    steps = forward_steps(mask.ndim, neighbours)
    structure = np.zeros((3,) * mask.ndim, dtype=bool)
    structure[*(1 + steps).T] = structure[*(1 - steps).T] = True
    labels, count = ndimage.label(mask, structure)
    if periodic:
        return _join_across_faces(labels, count, steps)
    return Clusters(labels, np.zeros((count, mask.ndim, mask.ndim), dtype=np.int32))


def neighbour_count(dim: int, neighbours: int | None) -> int:
    """`neighbours` if it is a connectivity in `dim` dimensions; faces alone if it is None."""
    if neighbours is None:
        return NEIGHBOURS[dim][0]
    if neighbours not in NEIGHBOURS[dim]:
        choices = " or ".join(map(str, NEIGHBOURS[dim]))
        raise InputError(f"neighbours must be {choices} in {dim}D, not {neighbours}")
    return neighbours


def forward_steps(dim: int, neighbours: int | None) -> Ints:
    """Offsets (neighbours/2, d) to a voxel's neighbours, one of each opposite pair."""
    forward = [step for step in itertools.product((-1, 0, 1), repeat=dim) if step > (0,) * dim]
    forward.sort(key=np.count_nonzero)
    return np.array(forward[: neighbour_count(dim, neighbours) // 2])


def _join_across_faces(labels: Ints, count: int, steps: Ints) -> Clusters:
    from ...core.union_find import periodic_components

    on_face = np.ones(labels.shape, dtype=bool)
    on_face[(slice(1, -1),) * labels.ndim] = False
    starts = np.argwhere(on_face & (labels > 0))
    bonds = []
    for step in steps:
        shift, ends = np.divmod(starts + step, labels.shape)
        i, j = labels[*starts.T], labels[*ends.T]
        crosses = shift.any(axis=1) & (j > 0)
        bonds.append((i[crosses], j[crosses], shift[crosses]))
    i, j, shift = (np.concatenate(column) for column in zip(*bonds, strict=True))
    merged, windings = periodic_components(count + 1, i, j, shift)
    return Clusters(merged.astype(labels.dtype)[labels], windings[1:])
