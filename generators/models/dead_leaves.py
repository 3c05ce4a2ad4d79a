"""Matheron's dead leaves: a symmetric-cell medium whose cells are what shows of random grains."""

from dataclasses import dataclass, replace

import numpy as np

from ...core import checks
from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ..structures.voxels import Voxels
from .images import ImageModel
from .orientations import aligned_rotations

_BATCH = 4096  # grains drawn at a time
RESOLVED = 3.0  # the thickness in voxels from which a grain keeps its shape
_THINNEST = 0.5
_LONGEST = 4  # a grain's length in sides of the box


@dataclass(frozen=True, kw_only=True)
class DeadLeaves(ImageModel):
    """Ellipses or spheroids fall until they cover the box, each in phase 2 with probability φ.

    `aspect` is a grain's axis over its diameter, and `length` is the diameter in voxels of the
    ball with its volume. With `exact_phi`, grains are taken in a random order until they fill φ.
    One seed gives the same centres, orientations and order at every aspect.
    """

    aspect: float = 1.0
    exact_phi: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive("aspect", self.aspect)
        thickness, longest = self.diameters.min(), self.diameters.max()
        if thickness < _THINNEST:
            raise InputError(f"the grains would be {thickness:.2g} voxels thick: raise --length")
        if longest > _LONGEST * self.size:
            raise InputError(
                f"grains {longest:.3g} voxels long would wind round a box of size {self.size}: "
                "raise --size or lower --length"
            )

    @property
    def diameters(self) -> Floats:
        """A grain's extent (dim,) along each of its axes, in voxels."""
        return (
            self.length * np.array([self.aspect, 1, 1][: self.dim]) / self.aspect ** (1 / self.dim)
        )

    def draw(self, phi: float, rng: np.random.Generator) -> Voxels:
        self._check_memory(16)
        grain, marks = self._covered(rng)
        if self.exact_phi:
            order = np.argsort(marks)
            filled = np.cumsum(np.bincount(grain.ravel(), minlength=len(marks))[order])
            count = np.abs(np.append(0, filled) - phi * grain.size).argmin()
            phi = np.append(marks[order], 1)[count]
        image = Voxels.of((marks < phi)[grain])
        if (thickness := self.diameters.min()) >= RESOLVED:
            return image
        note = f"the grains are only {thickness:.2g} voxels thick: raise --length to resolve them"
        return replace(image, notes=(note,))

    def _covered(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """The number of the grain that shows in each voxel, and a uniform mark for each grain.

        Time runs backward, so that each new grain slides under the others and the end is exact.
        """
        from .grain_painting import paint_beneath

        d = self.dim
        grain = np.full((1,) * (3 - d) + (self.size,) * d, -1, dtype=np.int32)
        bare, marks = grain.size, list[Floats]()
        centres, factors = np.zeros((_BATCH, 3)), np.tile(np.eye(3), (_BATCH, 1, 1))
        while bare:
            centres[:, -d:] = self.size * rng.random((_BATCH, d))
            frames = aligned_rotations(_BATCH, d, 0.0, rng) * self.diameters / 2
            factors[:, -d:, -d:] = np.linalg.cholesky(frames @ frames.mT)
            bare = paint_beneath(grain, bare, centres, factors, _BATCH * len(marks))
            marks.append(rng.random(_BATCH))
        return grain.reshape((self.size,) * d), np.concatenate(marks)
