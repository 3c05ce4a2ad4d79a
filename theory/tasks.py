"""Seeded samples, shared among the ranks of a communicator that the caller supplies."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..generators.arrays import Floats
from ..generators.errors import ComputationError, InputError


class Communicator(Protocol):
    """What is needed of an mpi4py communicator."""

    @property
    def rank(self) -> int: ...

    @property
    def size(self) -> int: ...

    def allgather(self, sendobj: Any) -> list[Any]: ...


class Team:
    """Every rank draws every seed, so a sample does not depend on which rank computes it."""

    def __init__(self, seeds: np.random.Generator, comm: Communicator | None) -> None:
        self._seeds, self._comm = seeds, comm

    def map[T](self, work: Callable[[float, int], T], phis: Floats) -> list[T]:
        """`work(phi, seed)` for each of `phis`, on all ranks. If one rank fails, all raise."""
        tasks = list(
            zip(phis.tolist(), self._seeds.integers(2**53, size=len(phis)).tolist(), strict=True)
        )
        comm = self._comm
        if comm is None:
            return [work(*task) for task in tasks]
        mine: list[T] | Exception
        try:
            mine = [work(*task) for task in tasks[comm.rank :: comm.size]]
        except Exception as error:
            kind = InputError if isinstance(error, InputError) else ComputationError
            mine = kind(str(error) or type(error).__name__)
        shares = comm.allgather(mine)
        for share in shares:
            if isinstance(share, Exception):
                raise share
        return [shares[k % comm.size][k // comm.size] for k in range(len(tasks))]
