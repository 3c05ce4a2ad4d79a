"""Connected components of a graph. `union_find` also tells how they wind around a periodic box."""

import numpy as np

from .arrays import Ints


def connected_components(nodes: int, edges: Ints) -> Ints:
    """The component (nodes,) of each node, numbered in the order of their first nodes.

    `edges` (m, 2) lists the pairs of nodes that are joined.
    """
    from scipy.sparse import coo_array, csgraph  # slow to load, and many commands need none

    graph = coo_array((np.ones(len(edges), bool), tuple(edges.T)), shape=(nodes, nodes))
    return csgraph.connected_components(graph, directed=False)[1]
