"""How much memory this process may still take, and refusing a job that needs more."""

import psutil

from . import cgroups
from .errors import InputError

_GIB = 2**30


def available_memory() -> float:
    """Bytes that this machine, container or batch job has free."""
    return min(psutil.virtual_memory().available, cgroups.memory_left())


def require_memory(job: str, needed: float) -> None:
    """Refuse a `job` of `needed` bytes that this machine or container cannot hold."""
    free = available_memory()
    if needed > free:
        raise InputError(
            f"{job} needs about {needed / _GIB:,.1f} GiB of memory, "
            f"and {free / _GIB:,.1f} GiB is available"
        )
