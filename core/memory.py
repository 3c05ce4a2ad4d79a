"""How much memory this process may still take, and refusing a job that needs more."""

import math
from pathlib import Path

import psutil

from .errors import InputError

_GIB = 2**30


def available_memory() -> float:
    """Bytes that this machine or container has free."""
    return min(psutil.virtual_memory().available, _container_limit())


def require_memory(job: str, needed: float) -> None:
    """Refuse a `job` of `needed` bytes that this machine or container cannot hold."""
    free = available_memory()
    if needed > free:
        raise InputError(
            f"{job} needs about {needed / _GIB:,.1f} GiB of memory, "
            f"and {free / _GIB:,.1f} GiB is available"
        )


def _container_limit() -> float:
    try:
        return float(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return math.inf
