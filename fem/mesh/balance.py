"""Balancing a flux exactly, which makes the lower bound hold at any iteration.

An unfinished solve leaves the currents of two cells unequal on their common facet. The cells first
share that residual out between them. Each cell is then left with a net current, which it hands to
its parent in a spanning tree, with all that it got from its own children.
"""

from contextlib import ExitStack

import numpy as np
from scipy.sparse import csr_array

from ...core.arrays import Floats, Ints
from .connectivity import ROOT
from .domain import Domain
from .linear import multiply, owned, sparse_matrix
from .problem import Problem


def balancing_currents(problem: Problem, tree: Ints, ease: Floats, residuals: Floats) -> Floats:
    """Currents (cells, n, c, m) that sum to 0 in each cell, and to −`residuals` at each node.

    `tree` gives each cell's parent and the facet toward it. Cells share a residual in proportion
    to their `ease` (cells, n) of carrying it. The plates take up any current.
    """
    unknowns, on_facets = problem.unknowns, problem.element.on_facets
    totals = unknowns.add_up(ease).clip(min=1e-300)
    currents = unknowns.by_cell(residuals)
    currents /= unknowns.by_cell(-totals)[..., None, None]
    currents *= ease[..., None, None]
    currents[np.repeat(problem.constraints.plates, on_facets.shape[1], axis=1)] = 0.0

    parents, facets = tree.T
    flows = _subtree_sums(problem.domain, parents, currents.sum(axis=1)) / on_facets.shape[1]
    flows[parents == ROOT] = 0.0  # all that reaches a root is rounding
    upward = np.arange(len(tree))[:, None], on_facets[facets]
    for load in range(currents.shape[-1]):
        sent = np.zeros((unknowns.size_with_ghosts, currents.shape[2]))
        np.add.at(sent, unknowns.numbers[upward], flows[:, None, :, load])
        currents[..., load] += unknowns.by_cell(unknowns.add_to_owners(sent))
    currents[upward] -= 2 * flows[:, None]
    return currents


def _subtree_sums(domain: Domain, parents: Ints, values: Floats) -> Floats:
    """Each cell's `values` (cells, …) plus those of all its descendants.

    With P the matrix that hands values to parents, this is (1 + P)(1 + P²)(1 + P⁴)…
    """
    has_parent = parents >= 0
    entries = np.ones(has_parent.sum()), parents[has_parent], np.r_[0, np.cumsum(has_parent)]
    links = csr_array(entries, shape=(len(parents), domain.count))
    sums = np.array(values.reshape(len(values), int(np.prod(values.shape[1:]))), order="F")
    ancestors = sparse_matrix(links, len(parents), 1, domain.comm)
    while ancestors.norm() > 0:
        sums += multiply(ancestors, sums, transposed=True)
        with ExitStack() as stack:  # a product keeps its factors alive, and its copy does not
            ancestors = owned(owned(ancestors, stack).matMult(ancestors), stack).copy()
    ancestors.destroy()
    return sums.reshape(values.shape)
