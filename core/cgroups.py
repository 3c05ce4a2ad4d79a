"""The limits that a container or a batch scheduler sets through Linux control groups.

A job's group is usually nested, and each group above it may have a limit of its own. Versions 1
and 2 of the interface keep the same figures in files of different names.
"""

import math
from collections.abc import Iterator
from pathlib import Path

_PROCESS = Path("/proc/self")

# For each version: the limit, the use, and the key in memory.stat of the page cache.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("inactive_file", "active_file")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
)


def memory_left(process: Path = _PROCESS) -> float:
    """Bytes that the process may still take before one of its groups is full; inf if unlimited."""
    left = math.inf
    for group in _groups(process, "memory"):
        for limit_file, use_file, cache_keys in _MEMORY_FILES:
            if (limit := _number(group / limit_file)) is not None:
                words = _words(group / "memory.stat")
                statistics = dict(zip(words[::2], words[1::2], strict=False))
                cache = sum(int(statistics.get(key, 0)) for key in cache_keys)  # given back at need
                left = min(left, limit - max((_number(group / use_file) or 0) - cache, 0))
    return max(left, 0)


def core_quota(process: Path = _PROCESS) -> float:
    """How many cores' worth of time the process may use; inf if unlimited."""
    cores = math.inf
    for group in _groups(process, "cpu"):
        words = _words(group / "cpu.max") or [
            *_words(group / "cpu.cfs_quota_us"),
            *_words(group / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and words[0].isdigit():
            cores = min(cores, int(words[0]) / int(words[1]))
    return cores


def _groups(process: Path, controller: str) -> Iterator[Path]:
    """The folder of the process's own group, and that of each visible group above it."""
    own = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in _lines(process / "mountinfo"):
        mount, _, filesystem = line.partition(" - ")
        kind, options = filesystem.split()[0], filesystem.split()[-1]
        if kind in own and (kind == "cgroup2" or controller in options.split(",")):
            root, folder = map(Path, mount.split()[3:5])
            # A container may see its own group alone, mounted at the top.
            inside = own[kind].relative_to(root) if own[kind].is_relative_to(root) else Path()
            yield from (folder / part for part in (inside, *inside.parents))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


def _words(path: Path) -> list[str]:
    return " ".join(_lines(path)).split()


def _number(path: Path) -> int | None:
    """None if the file is absent, or says "max"."""
    words = _words(path)
    return int(words[0]) if words and words[0].isdigit() else None
