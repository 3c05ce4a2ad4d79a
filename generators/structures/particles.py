"""Particles of one shape in a periodic box."""

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ..shapes.base import Shape
from ..shapes.smooth import DISK, SPHERE, Ellipse, Spheroid
from .volume_fraction import covered_fraction


@dataclass(frozen=True, eq=False, repr=False)
class Particles:
    """Phase 2 is the union of the particles and their periodic images; phase 1 is the rest.

    Particle i is the set of points `centres[i] + rotations[i] @ (scales[i] * p)`, p in `shape`.
    Ellipses and spheroids are held as the unit disk or sphere, with their semi-axes as `scales`.
    Build one with `Particles.of`.
    """

    shape: Shape
    centres: Floats  # (n, d), inside the box
    scales: Floats  # (n, d)
    rotations: Floats  # (n, d, d)
    box: Floats  # (d,) side lengths; a corner is at the origin
    notes: tuple[str, ...] = ()  # what a reader assumed

    @classmethod
    def of(
        cls,
        centres: ArrayLike,
        scales: ArrayLike,
        *,
        shape: Shape | None = None,
        rotations: ArrayLike | None = None,
        box: ArrayLike = 1.0,
    ) -> Self:
        """Checked particles: disks or spheres of radius `scales`, unless a `shape` is given.

        `scales` is one number, one per particle, or (n, d) with one per particle and axis.
        `rotations` are matrices or, in 2D, angles in radians.
        """
        at = checks.finite("a centre", centres)
        if at.ndim != 2 or at.shape[1] not in (2, 3):
            raise InputError(f"centres must have shape (n, 2) or (n, 3), not {at.shape}")
        n, d = at.shape
        ball = DISK if d == 2 else SPHERE
        shape = shape or ball
        if shape.dim != d:
            raise InputError(f"the shape is {shape.dim}D and the centres are {d}D")
        sizes = checks.positive("a radius", scales)
        sizes = _fit("scales", sizes[:, None] if sizes.ndim == 1 else sizes, (n, d))
        if isinstance(shape, Ellipse | Spheroid):
            shape, sizes = ball, sizes * shape.semi_axes
        sides = _fit("box", checks.positive("a side of the box", box), (d,))
        # The second pass catches a tiny negative coordinate, which the first rounds up to `sides`.
        return cls(shape, at % sides % sides, sizes, _rotation_matrices(rotations, n, d), sides)

    def __len__(self) -> int:
        return len(self.centres)

    def __repr__(self) -> str:
        sides = " × ".join(f"{side:g}" for side in self.box)
        return f"<{len(self)} particles in a periodic box of {sides}>"

    @property
    def dim(self) -> int:
        return len(self.box)

    @property
    def is_ellipsoidal(self) -> bool:
        """Whether `scales` are the semi-axes of ellipses or ellipsoids, round or not."""
        return self.shape in (DISK, SPHERE)

    @property
    def is_round(self) -> bool:
        """Whether all are disks or spheres, of radius `scales[:, 0]`."""
        return self.is_ellipsoidal and bool((self.scales == self.scales[:, :1]).all())

    @cached_property
    def frames(self) -> Floats:
        """Linear maps (n, d, d) from the shape's frame to the box's."""
        return self.rotations * self.scales[:, None, :]

    @cached_property
    def reaches(self) -> Floats:
        """Radius (n,) of a ball about each centre that holds the particle."""
        return self.shape.reach * self.scales.max(axis=1)

    @cached_property
    def volume_fraction(self) -> float:
        """φ₂ of the exact geometry, computed without a mesh."""
        return covered_fraction(self)

    def images(self, margin: float = 0.0) -> tuple[Ints, Floats]:
        """Index and centre of each periodic copy whose ball comes within `margin` of the box."""
        reach = self.reaches + margin
        layers = np.ceil(reach.max(initial=0) / self.box).astype(int)
        indices, centres = [], []
        for shift in itertools.product(*(range(-k, k + 1) for k in layers)):
            moved = self.centres + self.box * shift
            near = np.linalg.norm(moved - np.clip(moved, 0, self.box), axis=1) <= reach
            indices.append(np.flatnonzero(near))
            centres.append(moved[near])
        return np.concatenate(indices), np.concatenate(centres)


def _fit(name: str, values: Floats, shape: tuple[int, ...]) -> Floats:
    try:
        return np.broadcast_to(values, shape).copy()
    except ValueError:
        raise InputError(f"{name} has shape {values.shape}, where {shape} is needed") from None


def _rotation_matrices(rotations: ArrayLike | None, n: int, d: int) -> Floats:
    given = np.eye(d) if rotations is None else checks.finite("a rotation", rotations)
    if d == 2 and given.ndim < 2:
        cos, sin = np.cos(given), np.sin(given)
        given = np.stack([cos, -sin, sin, cos], axis=-1).reshape(-1, 2, 2)
    matrices = _fit("rotations", given, (n, d, d))
    if not np.allclose(matrices @ matrices.mT, np.eye(d), atol=1e-6):
        raise InputError("rotations must be orthogonal matrices")
    return matrices
