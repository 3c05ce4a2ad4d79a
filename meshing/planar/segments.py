"""Stretches of the curves that lie within the box."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ..roots import bracketed_roots
from .curves import Curves
from .vectors import dot, norm


@dataclass(frozen=True, eq=False)
class Segments:
    """An interface segment has its particle on the left. Ends that meet are equal to the bit."""

    curve: Ints  # (m,)
    t: Floats  # (m, 2) parameters of the ends
    offset: Floats  # (m, 2) the period that brings the curve's points into the box
    ends: Floats  # (m, 2, 2)
    layers: Ints  # (m, 2) on the left and on the right; of no meaning on a side of the box

    def __len__(self) -> int:
        return len(self.curve)

    def __getitem__(self, chosen: Ints | Bools) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def __add__(self, other: Self) -> Self:
        pairs = ([getattr(part, field.name) for part in (self, other)] for field in fields(self))
        return type(self)(*map(np.concatenate, pairs))

    @property
    def chords(self) -> Floats:
        return self.ends[:, 1] - self.ends[:, 0]

    @property
    def lengths(self) -> Floats:
        return norm(self.chords)

    def at(self, curves: Curves, t: Floats) -> Floats:
        """Points (m, 2) of the segments' curves at the parameters (m,)."""
        return curves.at(self.curve, t[:, None])[:, 0] + self.offset

    def above(self, curves: Curves, fractions: Floats | float) -> tuple[Floats, Floats]:
        """Parameter and point of the curve over the given fraction of each chord."""
        fractions = np.broadcast_to(fractions, len(self))
        scaled = self.chords / self.lengths[:, None] ** 2
        first, span = self.t[:, 0], self.t[:, 1] - self.t[:, 0]

        def excess(i: Ints, s: Floats) -> Floats:
            points = self[i].at(curves, first[i] + s * span[i])
            return dot(points - self.ends[i, 0], scaled[i]) - fractions[i]

        t = first + span * bracketed_roots(excess, -fractions, 1 - fractions, 1e-9)
        return t, self.at(curves, t)

    def split(self, curves: Curves, fractions: Floats | float) -> Self:
        """The two parts of each segment."""
        t, points = self.above(curves, fractions)
        parts = self + self
        parts.t[: len(self), 1] = parts.t[len(self) :, 0] = t
        parts.ends[: len(self), 1] = parts.ends[len(self) :, 0] = points
        return parts
