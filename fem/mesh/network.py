"""Which unknowns are one, and along which directions the medium conducts.

The potential in a cell is its `ramp`, which is the position, plus unknowns that neighbours share.
Sharing them across opposite faces makes the problem periodic; giving both plates one unknown fixes
the potential drop. Insulating cells share nothing. The cells of an ideal conductor have one unknown
to a cluster, and a ramp that is level across it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ...generators.arrays import Bools, Floats, Ints
from .cells import Cells
from .directions import projector_on
from .elements import Element, potential_element


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Numbered in the order of the cells. All that no resistive cell touches share one idle one."""

    numbers: Ints  # (cells, n)
    count: int
    ramp: Floats  # (my cells, n, d) the potential that unit mean gradients give when they are 0
    shorted: Floats  # (d, d) projector on the directions along which an ideal conductor spans


@dataclass(frozen=True, eq=False)
class Clusters:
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
    def vertices(self) -> Unknowns:
        return self.unknowns(potential_element(self.cells.dim, 1))

    @cached_property
    def clusters(self) -> Clusters:
        if self.sigma.all() and not self.cells.has_voids:
            return Clusters(np.zeros(len(self.cells), int), self.driven, None)
        element = potential_element(self.cells.dim, 1)
        numbers, ramp = self._glued(element), self._ramp(element, slice(None))
        labels, lift, spanned = self._level(numbers, ramp, self.sigma > 0)
        return Clusters(labels[numbers[:, 0]], spanned, ramp[:, 0] + lift[numbers[:, 0]])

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
        live = np.bincount(numbers[self.resistive].ravel(), minlength=numbers.max() + 1) > 0
        if not live.all():
            numbers = np.where(live, np.cumsum(live) - 1, live.sum()).astype(np.int32)[numbers]
        return Unknowns(numbers, int(numbers.max()) + 1, ramp, shorted)

    def shorted_along_edges(self) -> Floats:
        """Like `Unknowns.shorted`, but not counting contacts at a mere vertex."""
        element, edges = potential_element(self.cells.dim, 2), slice(self.cells.dim + 1, None)
        numbers, ramp = self._glued(element), self._ramp(element, slice(None))
        return self._level(numbers[:, edges], ramp[:, edges], np.isinf(self.sigma))[2]

    def _ramp(self, element: Element, part: slice) -> Floats:
        ramp = element.from_nodes @ self.cells.nodes[part]
        return ramp if self.axis is None else ramp * self.driven.diagonal()

    def _glued(self, element: Element) -> Ints:
        """Numbers (cells, n) that agree across facets between conducting cells.

        Cells that meet only at a vertex or an edge stay apart: no current can pass there.
        """
        corners, conducts = self.cells.dim + 1, self.sigma > 0

        def slots(facets: Ints) -> Ints:
            cell, local = np.divmod(facets.astype(np.int32), corners)
            return (cell[:, None] * element.size + element.on_facets[local]).ravel()

        pairs = self.cells.pairs[:, conducts[self.cells.pairs // corners].all(axis=0)]
        first, second = slots(pairs[0]), slots(pairs[1])
        if self.axis is not None:
            facets = self.cells.plates[self.axis]
            plates = slots(facets[conducts[facets // corners]])
            first, second = np.r_[first, plates[:-1]], np.r_[second, plates[1:]]
        graph = _graph(len(self.cells) * element.size, first, second)
        return connected_components(graph, directed=False)[1].reshape(-1, element.size)

    def _level(self, numbers: Ints, ramp: Floats, chosen: Bools) -> tuple[Ints, Floats, Floats]:
        """Clusters of the unknowns in `chosen` cells, their values that make the potential level
        across each cluster, and the projector on the directions in which that cannot be done."""
        numbers, ramp, count = numbers[chosen], ramp[chosen], numbers.max() + 1
        first, second = np.repeat(numbers[:, 0], numbers.shape[1] - 1), numbers[:, 1:].ravel()
        rises = (ramp[:, :1] - ramp[:, 1:]).reshape(-1, self.cells.dim)
        labels, lift = _integrate_along_trees(count, first, second, rises)
        windings = np.rint((lift[second] - lift[first] - rises) / self.cells.box)
        windings = np.unique(windings[windings.any(axis=1)], axis=0) * self.cells.box
        return labels, lift, projector_on(windings)


def _graph(count: int, first: Ints, second: Ints) -> coo_array:
    return coo_array((np.ones(len(first)), (first, second)), shape=(count, count))


def _integrate_along_trees(
    count: int, first: Ints, second: Ints, rises: Floats
) -> tuple[Ints, Floats]:
    """Each node's component, and heights that go up by `rises` along a spanning tree's links."""
    labels = connected_components(_graph(count, first, second), directed=False)[1]
    # One search covers all components if an extra node leads to the first of each.
    starts = np.unique(labels, return_index=True)[1]
    forest = _graph(count + 1, np.r_[first, np.full(len(starts), count)], np.r_[second, starts])
    parent = breadth_first_order(forest, count, directed=False)[1]
    parent[count] = count
    heights = np.zeros((count + 1, rises.shape[1]))
    forward, backward = parent[second] == first, parent[first] == second
    heights[second[forward]], heights[first[backward]] = rises[forward], -rises[backward]
    while (parent != count).any():
        heights, parent = heights + heights[parent], parent[parent]
    return labels, heights[:count]
