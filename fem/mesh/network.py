"""Which unknowns are one, and along which directions the medium conducts.

The potential in a cell is its `ramp`, which is the position, plus unknowns that neighbours share.
Sharing them across opposite faces makes the problem periodic; giving both plates one unknown fixes
the potential drop. Insulating cells share nothing. The cells of an ideal conductor have one unknown
to a cluster, and a ramp that is level across it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.graphs import connected_components
from .cells import Cells
from .directions import projector_on
from .elements import Element, potential_element
from .graphs import integrate_along_trees


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Numbered in the order of the cells. All that no resistive cell touches share one idle one."""

    numbers: Ints  # (cells, n)
    count: int
    ramp: Floats  # (my cells, n, d) the potential that unit mean gradients give when they are 0
    shorted: Floats  # (d, d) projector on the directions along which an ideal conductor spans


@dataclass(frozen=True, eq=False)
class ConductingCells:
    """The sets of conducting cells that facets join."""

    labels: Ints  # (cells,)
    spanned: Floats  # (d, d) projector on the directions along which some cluster spans
    steps: Floats | None  # (cells, d) a potential that is level across each cluster, if several


@dataclass(frozen=True, eq=False)
class Network:
    cells: Cells
    sigma: Floats  # (cells,) each in [0, inf]
    axis: int | None = None  # across the plates; None if periodic

    @cached_property
    def resistive(self) -> Bools:
        """The cells that hold energy."""
        return (self.sigma > 0) & np.isfinite(self.sigma)

    @cached_property
    def weights(self) -> Floats:
        """The factor (my cells,) on each cell's matrix, for energies per volume of the box."""
        return np.where(self.resistive, self.sigma, 0.0)[self.cells.mine] / self.cells.box.prod()

    @cached_property
    def driven(self) -> Floats:
        """Projector on the directions of the mean gradients applied."""
        axes = np.arange(self.cells.dim)
        return np.diag(np.ones(len(axes)) if self.axis is None else 1.0 * (axes == self.axis))

    @cached_property
    def clusters(self) -> ConductingCells:
        if self.sigma.all():
            return ConductingCells(np.zeros(len(self.cells), int), self.driven, None)
        element = potential_element(self.cells.dim, 1)
        numbers, ramp = self._glued(element), self._ramp(element, slice(None))
        labels, lift, spanned = self._level(numbers, ramp, self.sigma > 0)
        return ConductingCells(labels[numbers[:, 0]], spanned, ramp[:, 0] + lift[numbers[:, 0]])

    @cached_property
    def grounded(self) -> Ints:
        """The best conducting resistive cell of each cluster."""
        best_first = np.flatnonzero(self.resistive)
        best_first = best_first[np.argsort(-self.sigma[best_first], kind="stable")]
        return best_first[np.unique(self.clusters.labels[best_first], return_index=True)[1]]

    def unknowns(self, element: Element) -> Unknowns:
        mine, ideal = self.cells.mine, np.isinf(self.sigma)
        numbers, shorted = self._glued(element), np.zeros_like(self.driven)
        if ideal.any():
            ramp = self._ramp(element, slice(None))
            labels, lift, shorted = self._level(numbers, ramp, ideal)
            numbers, ramp = labels[numbers], ramp[mine] + lift[numbers[mine]]
        else:
            ramp = self._ramp(element, mine)
        numbers = self._without_idle(numbers)
        return Unknowns(numbers, int(numbers.max()) + 1, ramp, shorted)

    def vertices(self, pinched: bool) -> Ints:
        """Numbers (cells, d + 1) of linear functions, the coarse space of multigrid.

        No flux passes between good conductors that share only a vertex or an edge, so the flux
        problem has slow modes that jump there. For it, such vertices are `pinched` apart.
        """
        element = potential_element(self.cells.dim, 1)
        numbers = self._uphill(element) if pinched else self._glued(element)
        ideal = numbers[np.isinf(self.sigma)]
        labels = connected_components(
            numbers.max() + 1, np.c_[ideal[:, :-1].ravel(), ideal[:, 1:].ravel()]
        )
        return self._without_idle(labels[numbers])

    def shorted_along_edges(self) -> Floats:
        """Like `Unknowns.shorted`, but not counting contacts at a mere vertex."""
        element, edges = potential_element(self.cells.dim, 2), slice(self.cells.dim + 1, None)
        numbers, ramp = self._glued(element), self._ramp(element, slice(None))
        return self._level(numbers[:, edges], ramp[:, edges], np.isinf(self.sigma))[2]

    def _ramp(self, element: Element, part: slice) -> Floats:
        ramp = element.from_nodes @ self.cells.nodes[part]
        return ramp if self.axis is None else ramp * self.driven.diagonal()

    def _without_idle(self, numbers: Ints) -> Ints:
        live = np.bincount(numbers[self.resistive].ravel(), minlength=numbers.max() + 1) > 0
        if live.all():
            return numbers
        return np.where(live, np.cumsum(live) - 1, live.sum()).astype(np.int32)[numbers]

    def _glued(self, element: Element, joins: Bools | None = None) -> Ints:
        """Numbers (cells, n) that agree on the plates, and across the pairs of facets that `joins`
        picks: by default, all between conducting cells.

        Cells that meet only at a vertex or an edge stay apart: no current can pass there.
        """
        pairs = self.cells.pairs[:, self._sides.all(axis=0) if joins is None else joins]
        plates = _slots(element, self._plates)
        first = np.r_[_slots(element, pairs[0]), plates[:-1]]
        second = np.r_[_slots(element, pairs[1]), plates[1:]]
        return connected_components(len(self.cells) * element.size, np.c_[first, second]).reshape(
            -1, element.size
        )

    def _uphill(self, element: Element) -> Ints:
        """Like `_glued`, but around a vertex each sector of one σ joins only its best neighbour."""
        low, high = np.sort(self._sides, axis=0)
        sectors = self._glued(element, (low == high) & (low > 0)).ravel()
        steps = np.flatnonzero((low < high) & (low > 0))
        steps = steps[np.argsort(-high[steps], kind="stable")]
        rising = np.argsort(self._sides[:, steps], axis=0)
        facets = np.take_along_axis(self.cells.pairs[:, steps], rising, axis=0)
        lower, higher = (sectors[_slots(element, side)] for side in facets)
        lower, best = np.unique(lower, return_index=True)
        free = ~np.isin(lower, sectors[_slots(element, self._plates)])
        labels = connected_components(sectors.max() + 1, np.c_[lower[free], higher[best[free]]])
        return labels[sectors].reshape(-1, element.size)

    @cached_property
    def _sides(self) -> Floats:
        """σ (2, m) on the two sides of each pair of facets."""
        return self.sigma[self.cells.pairs // (self.cells.dim + 1)]

    @cached_property
    def _plates(self) -> Ints:
        """The facets through which a current can enter or leave."""
        facets = np.zeros(0, int) if self.axis is None else self.cells.plates[self.axis]
        return facets[self.sigma[facets // (self.cells.dim + 1)] > 0]

    def _level(self, numbers: Ints, ramp: Floats, chosen: Bools) -> tuple[Ints, Floats, Floats]:
        """Clusters of the unknowns in `chosen` cells, their values that make the potential level
        across each cluster, and the projector on the directions in which that cannot be done."""
        numbers, ramp, count = numbers[chosen], ramp[chosen], numbers.max() + 1
        first, second = np.repeat(numbers[:, 0], numbers.shape[1] - 1), numbers[:, 1:].ravel()
        rises = (ramp[:, :1] - ramp[:, 1:]).reshape(-1, self.cells.dim)
        labels, lift = integrate_along_trees(count, first, second, rises)
        windings = np.rint((lift[second] - lift[first] - rises) / self.cells.box)
        windings = np.unique(windings[windings.any(axis=1)], axis=0) * self.cells.box
        return labels, lift, projector_on(windings)


def _slots(element: Element, facets: Ints) -> Ints:
    """Where the unknowns on `facets` stand in a flattened (cells, n) array."""
    cell, local = np.divmod(facets.astype(np.int32), element.dim + 1)
    return (cell[:, None] * element.size + element.on_facets[local]).ravel()
