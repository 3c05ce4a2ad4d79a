"""One study on one core and on two ranks, as whole commands, and memory over 3000 samples."""

import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

import zetafem
from measure import run_process, show, use_cores

BIN = Path(sys.executable).parent
STUDY = ["validate", "disks", "--particles", "200", "--phi", "0.1:0.9:0.1", "--samples", "5"]


def speed_up(scratch: Path) -> None:
    command = [BIN / "zetafem", *STUDY]
    use_cores(1)
    # Forms, kernels and fonts are cached at their first use, which neither side should pay for.
    run_process([*command, "--phi", "0.5", "--samples", "1", "--out", scratch / "warm"])
    one = run_process([*command, "--out", scratch / "one"])
    use_cores(2)
    two = run_process([BIN / "mpirun", "-n", "2", *command, "--out", scratch / "two"])
    if len({(scratch / name / "samples.csv").read_text() for name in ("one", "two")}) > 1:
        sys.exit("the two runs gave different samples")
    detail = f"{one.seconds:.1f} s against {two.seconds:.1f} s, with start-up and report"
    show("A study on two ranks against one core", one.seconds / two.seconds, ">= 1.8", detail)


def memory_growth(scratch: Path) -> None:
    sizes: list[int] = []
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.2):
            sizes.extend(child.memory_info().rss for child in psutil.Process().children()[:1])

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    settings = {"size": 16, "length": 2, "phi": 0.5, "samples": 3000, "workers": 1}
    zetafem.validate("checkerboard2d", **settings, out=scratch / "many", report=False)
    finished.set()
    early, late = sizes[len(sizes) // 3], max(sizes)
    detail = f"{early >> 20} MiB, then {late >> 20} MiB; {time.perf_counter() - start:.0f} s"
    show("A worker's memory after 3000 samples against early on", late / early, "<= 1.05", detail)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        speed_up(Path(folder))
        memory_growth(Path(folder))
