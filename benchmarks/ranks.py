"""One study on one core and on two ranks, as whole commands."""

import sys
import tempfile
from pathlib import Path

from measure import run_process, show, use_cores
from zetafem.runs.store.folder import read_records

BIN = Path(sys.executable).parent
STUDY = ["validate", "disks", "--particles", "200", "--phi", "0.1:0.9:0.1", "--samples", "14"]


def task_seconds(folder: Path) -> float:
    return sum(record.seconds for record in read_records(folder))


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
    # Virtual cores may share caches or a physical core, which no scheduler can make up for.
    alone, together = task_seconds(scratch / "one"), task_seconds(scratch / "two")
    detail = f"the same tasks took {alone:.1f} s alone and {together:.1f} s side by side"
    show("  the most that these two cores allow", 2 * alone / together, "none", detail)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        speed_up(Path(folder))
