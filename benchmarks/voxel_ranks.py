"""The voxel solver by slabs: the bracket, memory and time on 1, 2 and 4 ranks, and a projection.

    python benchmarks/voxel_ranks.py [--size 288] [--ranks 2,4] [--elastic]

Each run reads the cubic checkerboard from a file and calls `zetafem.solve`, with the bracket and
ζ₂. Memory is what that call adds to the peak of a process that has solved a small image.
"""

import argparse
import json
import math
import os
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from fans import checkerboard

import zetafem
from measure import run_process, show
from zetafem.core.parallel import world
from zetafem.core.ranks import Ranks
from zetafem.fem.voxel.memory import field_entries

TARGET_SIZE, TARGET_RANKS = 2000, 64
# A modest network: what one rank can send in a second, and the seconds of a message and a sum.
BANDWIDTH, LATENCY, ALLGATHER = 1e9, 2e-5, 5e-4
SOLVERS = (
    lambda image: zetafem.solve(image, (1, 10)),
    lambda image: zetafem.elastic(image, bulk=(2, 20), shear=(1, 10)),
)


def peak_mib() -> float:
    """Unlike `ru_maxrss`, this does not start from the peak of the parent process."""
    status = Path("/proc/self/status").read_text()
    return float(status.split("VmHWM:")[1].split()[0]) / 1024


def one_run(path: str, elastic: bool) -> None:
    """What each rank does. Rank 0 prints the result, with the most that any rank used."""
    comm, made = world(), []
    solve = SOLVERS[elastic]
    solve(checkerboard(24))
    create = Ranks.__init__

    def record(ranks: Ranks, *arguments: object) -> None:
        create(ranks, *arguments)
        made.append(ranks)

    before, start = peak_mib(), time.perf_counter()
    with mock.patch.object(Ranks, "__init__", record):
        solution = solve(zetafem.open_image(path))
    used = {"seconds": time.perf_counter() - start, "mib": peak_mib() - before}
    *_, solver, zeta = made
    used |= {"solver_bytes": solver.bytes_sent, "zeta_bytes": zeta.bytes_sent}
    used |= {
        name: sum(getattr(ranks, name) for ranks in made) for name in ("messages", "allgathers")
    }
    everyone = comm.allgather(used)
    if comm.rank == 0:
        most = {name: max(rank[name] for rank in everyone) for name in used}
        print(json.dumps(most | {"bracket": [solution.lower.tolist(), solution.upper.tolist()]}))


def launch(path: str, ranks: int, elastic: bool) -> dict:
    mpirun = Path(sys.executable).with_name("mpirun")
    command = [mpirun, "-n", str(ranks), sys.executable, __file__, "--run", path]
    command += ["--elastic"] * elastic
    return json.loads(run_process(command).output)


def project(size: int, alone: dict, shared: dict, ranks: int) -> None:
    """Scale the measured work and traffic. The number of steps does not grow with the size."""
    entries, plane = field_entries((size,) * 3, False, ranks)
    large, large_plane = field_entries((TARGET_SIZE,) * 3, False, TARGET_RANKS)
    whole = field_entries((size,) * 3, False)[0]
    work = alone["seconds"] * large / whole * math.log(TARGET_SIZE) / math.log(size)
    # A rank keeps one part in `ranks` of what it redistributes, and sends the others one by one.
    sent = shared["solver_bytes"] * large_plane / plane + shared["zeta_bytes"] * large / entries
    sent *= ranks / (ranks - 1)
    messages = shared["messages"] * (TARGET_RANKS - 1) / (ranks - 1)
    waiting = sent / BANDWIDTH + messages * LATENCY + shared["allgathers"] * ALLGATHER
    print(
        f"Measured on each of {ranks} ranks: {shared['solver_bytes'] / 2**20:.0f} MiB sent by the "
        f"solver and {shared['zeta_bytes'] / 2**20:.0f} MiB for ζ₂, in {shared['messages']} "
        f"messages and {shared['allgathers']} sums.\n"
        f"A projection, not a measurement: {TARGET_SIZE}³ on "
        f"{TARGET_RANKS} ranks takes {shared['mib'] * large / entries / 1024:.1f} GiB a rank, "
        f"{work:.0f} s of work, and {waiting:.0f} s to send {sent / 2**30:.0f} GiB a rank."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=288, help="voxels a side")
    parser.add_argument("--ranks", default="2,4", help="the numbers of ranks to compare with one")
    parser.add_argument("--elastic", action="store_true", help="solve for the stiffness instead")
    parser.add_argument("--run", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.run:
        return one_run(options.run, options.elastic)
    os.environ["OMP_NUM_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := f"{folder}/image.npy", checkerboard(options.size))
        alone = launch(path, 1, options.elastic)
        for ranks in map(int, options.ranks.split(",")):
            shared = launch(path, ranks, options.elastic)
            change = np.abs(np.subtract(shared["bracket"], alone["bracket"])).max()
            show(
                f"{ranks} ranks: change of the bracket, in units of 1e-6",
                change / np.max(alone["bracket"]) / 1e-6,
                "≤ 1",
                "",
            )
            detail = f"{shared['mib']:.0f} MiB, {alone['mib']:.0f} MiB"
            target = "≤ 0.35" if ranks == 4 else "none"
            show(
                f"memory added on one of {ranks} ranks / alone",
                shared["mib"] / alone["mib"],
                target,
                detail,
            )
            if ranks == 2:
                detail = f"{alone['seconds']:.1f} s, {shared['seconds']:.1f} s"
                show("one core / two ranks", alone["seconds"] / shared["seconds"], "≥ 1.6", detail)
    project(options.size, alone, shared, ranks)


if __name__ == "__main__":
    main()
