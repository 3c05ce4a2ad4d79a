"""What the benchmarks share: timing, peak memory, and the line that states a ratio."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_mib: float
    output: str


def use_cores(count: int) -> None:
    """Confine this process and its children to `count` cores."""
    os.sched_setaffinity(0, _CORES[:count])


def best_time[T](work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """Shortest wall time of `work`, and its result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def least_cpu_seconds(work: Callable[[], object], repeats: int = 6) -> float:
    """Least processor time of `work`, which a busy machine disturbs less than wall time."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def run_process(command: Sequence[str | os.PathLike[str]], cwd: str | None = None) -> Usage:
    """Wall time, peak memory of the largest process, and standard output of `command`."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=cwd) as process:
        assert process.stdout is not None
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return Usage(time.perf_counter() - start, usage.ru_maxrss / 1024, output)


def show(what: str, ratio: float, target: str, detail: str) -> None:
    print(f"{what:<62}{ratio:8.2f}   target {target:<7} {detail}", flush=True)


_CORES = sorted(os.sched_getaffinity(0))
