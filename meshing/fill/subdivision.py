"""Edge lengths wanted in the periodic box, and straight edges divided to match them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import Floats, Ints
from ..limits import check_cell_count
from ..neighbours import tree_of, wrapped

_NEAREST = 8  # sources that are consulted at each point
_SLACK = 0.3  # an edge may exceed its size by this share


@dataclass(frozen=True)
class SizeField:
    """Sizes that are given at some points, and grow with the distance from them."""

    box: Floats
    sources: Floats  # (n, 3)
    sizes: Floats  # (n,)
    largest: float
    growth: float  # per unit of distance

    def at(self, points: Floats) -> Floats:
        distances, nearest = self._tree.query(wrapped(points, self.box), _NEAREST)
        sizes = np.append(self.sizes, np.inf)[nearest] + self.growth * distances
        return sizes.min(axis=1, initial=self.largest)

    @cached_property
    def _tree(self) -> KDTree:
        return tree_of(self.sources, self.box)


def subdivided(
    points: Floats, edges: Ints, field: SizeField, caps: Floats | float = np.inf
) -> tuple[Floats, Ints, Ints]:
    """The points with new ones appended, the pieces of the `edges`, and the edge of each piece.

    No piece is much longer than the `field` asks, or than the cap of its edge. Periodic copies of
    an edge that run in the same direction are divided alike, to the last bit.
    """
    parents, caps = np.arange(len(edges)), np.broadcast_to(caps, len(edges))
    done = []
    while True:
        start, end = points[edges].transpose(1, 0, 2)
        sizes = np.minimum(field.at((start + end) / 2), caps[parents])
        wanted = np.ceil(np.linalg.norm(end - start, axis=1) / sizes - _SLACK)
        done.append(np.column_stack([edges, parents])[wanted <= 1])
        if not (wanted > 1).any():
            pieces = np.vstack(done)
            return points, pieces[:, :2], pieces[:, 2]
        check_cell_count(len(points) + len(edges), 3)
        # Halves and thirds are judged again, so that the pieces follow a size that varies.
        new_edges, new_parents = [], []
        for count in (2, 3):
            chosen = (wanted > 1) & (wanted % 2 == count % 2)
            shares = np.arange(1, count)[:, None] / count
            between = start[chosen, None] + shares * (end - start)[chosen, None]
            numbers = len(points) + np.arange(between.size // 3).reshape(-1, count - 1)
            chains = np.column_stack([edges[chosen, 0], numbers, edges[chosen, 1]])
            points = np.vstack([points, between.reshape(-1, 3)])
            new_edges.append(np.stack([chains[:, :-1], chains[:, 1:]], axis=2).reshape(-1, 2))
            new_parents.append(np.repeat(parents[chosen], count))
        edges, parents = np.vstack(new_edges), np.concatenate(new_parents)
