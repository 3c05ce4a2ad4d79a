"""The columns of a long table, without a Python string for each cell.

Millions of small strings take several times the file's memory, and fall out of the processor's
cache, so that a large table would be slower to read, row for row, than a small one.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

_ROWS = 512  # in a block


class PackedColumn(Sequence[str]):
    """Cells of text, joined by line ends in blocks of rows."""

    def __init__(self, blocks: list[str], count: int) -> None:
        self._blocks, self._count = blocks, count

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(block.split("\n") for block in self._blocks)

    def __getitem__(self, row: Any) -> Any:
        block, place = divmod(range(self._count)[row], _ROWS)
        return self._blocks[block].split("\n")[place]


def packed_columns(
    names: Sequence[str], rows: Iterable[tuple[int, list[str]]]
) -> tuple[dict[str, Sequence[str]], list[int]]:
    """The columns that have a name, and the line numbers, of `rows` of a number and cells."""
    lines: list[int] = []
    blocks: list[list[str]] = [[] for _ in names]
    for batch in itertools.batched(rows, _ROWS):
        numbers, cells = zip(*batch, strict=True)
        lines += numbers
        for own, column in zip(blocks, zip(*cells, strict=True), strict=True):
            own.append("\n".join(column))
    named = zip(names, blocks, strict=True)
    return {name: PackedColumn(own, len(lines)) for name, own in named if name}, lines
