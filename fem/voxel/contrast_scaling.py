"""Which conductivities matter along an axis: how 0, inf and extreme contrasts become ordinary.

Add the phases to an empty box from the best conductor down. The one that first joins the two ends
of an axis is critical: σe is its conductivity times a factor that only the geometry sets. Phases
far above it act as perfect conductors, and phases far below it as insulators. The solver sees them
so, and the bounds are then evaluated with the true values.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from ...core.arrays import Bools, Floats
from ...generators.structures.voxels import Voxels
from ...theory.percolation.clusters import label_clusters

_NEGLIGIBLE, PERFECT = 1e-8, 1e10  # relative to the critical conductivity
# With insulators only the geometry keeps the spectrum from 0: through dead ends and thin necks.
_GEOMETRIC_FLOOR = 1e-3
_SINGLE_RANGE = 2e5  # widest spectrum for which single precision is tried


@dataclass(frozen=True, eq=False)
class ScaledConductivities:
    """The conductivities that the solver works with, in units of the critical one."""

    sigma: Floats
    perfect: Bools  # the phases that were capped

    @classmethod
    def of(cls, sigma: Floats, critical: float) -> Self:
        with np.errstate(over="ignore"):
            ratio = sigma / critical
        return cls(np.where(ratio < _NEGLIGIBLE, 0.0, np.minimum(ratio, PERFECT)), ratio > PERFECT)

    @property
    def floor(self) -> float:
        """The least eigenvalue of the preconditioned matrix: a bound unless a phase insulates."""
        least = float(self.sigma[self.sigma > 0].min())
        return least * (0.999 if self.sigma.all() else _GEOMETRIC_FLOOR)

    @property
    def fits_single_precision(self) -> bool:
        return bool(self.sigma.max() <= _SINGLE_RANGE * self.floor)


def _is_moderate(sigma: Floats) -> bool:
    """Whether every phase matters, whichever is critical."""
    return bool(sigma.min() > 0 and sigma.max() * _NEGLIGIBLE < sigma.min())


def critical_conductivities(voxels: Voxels, sigma: Floats, neighbours: int, plates: bool) -> Floats:
    """For each axis, the greatest σ such that the voxels at least as good join its ends.

    If the contrast is moderate the least conductivity serves as well, and needs no search.
    """
    if _is_moderate(sigma):
        return np.full(voxels.dim, sigma.min())
    levels = np.unique(sigma)[::-1]

    @cache
    def spans(level: float) -> Bools:
        clusters = label_clusters((sigma >= level)[voxels.index], neighbours, periodic=not plates)
        return (clusters.spans if plates else clusters.wraps).any(axis=0)

    def search(axis: int) -> float:
        return float(levels[bisect_left(levels[:-1], True, key=lambda level: spans(level)[axis])])

    return np.array([search(axis) for axis in range(voxels.dim)])
