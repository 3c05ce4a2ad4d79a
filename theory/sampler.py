"""Seeded samples, shared among the ranks of a communicator that the caller supplies."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..core.arrays import Floats
from ..core.collective import Communicator, distribute


class Sampler:
    """Every rank draws every seed, so a sample does not depend on which rank computes it."""

    def __init__(self, seeds: np.random.Generator, comm: Communicator | None) -> None:
        self._seeds, self._comm = seeds, comm

    def map[T](self, work: Callable[[float, int], T], phis: Floats) -> list[T]:
        """`work(phi, seed)` for each of `phis`, on all ranks. If one rank fails, all raise."""
        seeds = self._seeds.integers(2**53, size=len(phis)).tolist()
        jobs = [partial(work, phi, seed) for phi, seed in zip(phis.tolist(), seeds, strict=True)]
        return distribute(self._comm, jobs)
