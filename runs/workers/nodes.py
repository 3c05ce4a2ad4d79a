"""Dividing the ranks of a job into the groups that share a solve."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.errors import InputError


@dataclass(frozen=True)
class Place:
    """Where a rank runs."""

    node: int  # the lowest rank that shares its memory
    host: str
    cores: frozenset[int]


def solve_groups(places: Sequence[Place], ranks_per_solve: int) -> list[list[int]]:
    """The ranks of each group, given the place of each rank.

    A group is part of one node or, only if that node has too few ranks, several whole nodes.
    """
    nodes = defaultdict(list)
    for rank, place in enumerate(places):
        nodes[place.node].append(rank)
    groups: list[list[int]] = []
    spanning: list[int] = []
    for ranks in nodes.values():
        if len(ranks) >= ranks_per_solve:
            groups += [
                ranks[i : i + ranks_per_solve] for i in range(0, len(ranks), ranks_per_solve)
            ]
            continue
        if not spanning or len(spanning) >= ranks_per_solve:
            groups.append(spanning := [])
        spanning += ranks
    if any(len(group) != ranks_per_solve for group in groups):
        counts = " or ".join(map(str, sorted({len(ranks) for ranks in nodes.values()})))
        raise InputError(
            f"ranks_per_solve = {ranks_per_solve} must divide the ranks of each node, or be those "
            f"of several whole nodes; this job has {len(nodes)} node(s) of {counts} rank(s)"
        )
    return groups


def host_list(places: Sequence[Place]) -> tuple[str, ...]:
    """The host of each rank in a group that spans nodes. A group on one node needs no list."""
    spans_nodes = len({place.node for place in places}) > 1
    return tuple(place.host for place in places) if spans_nodes else ()
