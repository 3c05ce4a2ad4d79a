"""From the groups of cells that a user has named, which may overlap, to one phase for each cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core import checks
from ...core.arrays import Ints
from ...core.errors import InputError

_CHOICE = "--dataset with names between commas chooses the groups that are phases"


@dataclass(frozen=True, eq=False)
class Group:
    label: int
    name: str  # empty if it has none
    cells: Ints  # distinct
    is_phase: bool = True  # False for a group that is read only if it is asked for

    def __str__(self) -> str:
        return f"'{self.name}'" if self.name else str(self.label)


def phases_of_groups(
    path: Path, count: int, groups: Sequence[Group], wanted: str | None
) -> tuple[Ints, dict[int, str], tuple[str, ...]]:
    """The label of each of `count` cells, the names of the labels, and notes.

    A group inside another wins over it, as an inclusion does over the whole domain. Cells in no
    group get a label below all others.
    """
    chosen = [group for group in groups if group.is_phase] if wanted is None else []
    for name in [] if wanted is None else wanted.split(","):
        chosen.append(_named(groups, name.strip().lower()))
    chosen.sort(key=lambda group: -len(group.cells))
    owners, notes = np.full(count, -1), []
    for i, group in enumerate(chosen):
        before = np.unique(owners[group.cells])
        if len(before) > 1:
            raise InputError(
                f"the groups {chosen[before[-1]]} and {group} of {path} overlap in part; {_CHOICE}"
            )
        if len(before) and before[0] >= 0:
            notes.append(
                f"the groups {chosen[before[0]]} and {group} overlap, and the cells that they "
                f"share were given to {group}; {_CHOICE}"
            )
        owners[group.cells] = i
    rest = min(0, min((group.label for group in chosen), default=1) - 1)
    labels = np.array([*(group.label for group in chosen), rest])[owners]
    names = {group.label: group.name for group in chosen if group.name}
    if ungrouped := np.count_nonzero(owners < 0):
        notes.append(f"the {ungrouped:,} cells that are in no group have the label {rest}")
    return labels, names, tuple(notes[-4:])


def _named(groups: Sequence[Group], name: str) -> Group:
    known = {str(group.label): group for group in groups}
    known |= {group.name.lower(): group for group in groups[::-1] if group.name}
    return known[checks.one_of("group", name, known)]
