"""Running a kernel on several threads. The kernels release the interpreter's lock."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any


def run_threaded(work: Callable[..., Any], count: int, threads: int, *arguments: Any) -> Any:
    """Sum of `work(start, stop, *arguments)` over one part of range(count) for each thread."""
    parts = max(min(threads, count), 1)
    first, *others = pairwise(count * part // parts for part in range(parts + 1))
    running = [_pool(threads - 1).submit(work, *part, *arguments) for part in others]
    results = [work(*first, *arguments), *(job.result() for job in running)]
    return None if results[0] is None else sum(results)


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers)


if hasattr(os, "register_at_fork"):  # a forked child has none of the pool's threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
