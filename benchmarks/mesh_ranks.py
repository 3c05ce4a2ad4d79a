"""One solve of 300 spheres on several ranks: python benchmarks/mesh_ranks.py [RANKS ...]

It prints each rank's memory above that of a tiny solve, the iterations and the time, on 1, 2, 4
and 8 ranks by default. Times mean something only while each rank has a core.
"""

import json
import logging
import resource
import sys
import time
from pathlib import Path

import numpy as np

import zetafem
from measure import run_process, show

SIGMA = (1.0, 10.0)
PAIRS = 11  # of runs on one rank and on two, since one pair says little on a shared machine


class Iterations(logging.Handler):
    """Collects the iterations of each linear solve."""

    def __init__(self):
        super().__init__()
        self.counts = []

    def emit(self, record):
        if str(record.msg).endswith("iterations"):
            self.counts.append(record.args[-1])


def peak_mib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def solve_on_these_ranks():
    from mpi4py import MPI

    def meshed(count):
        spheres = zetafem.generate("spheres", 0.5, seed=1, particles=count, count="fixed")
        return zetafem.mesh(spheres) if comm.rank == 0 else None

    comm, iterations = MPI.COMM_WORLD, Iterations()
    zetafem.solve(meshed(3), SIGMA, rtol=np.inf)
    tiny, mesh = peak_mib(), meshed(300)
    logging.getLogger("zetafem").addHandler(iterations)
    logging.getLogger("zetafem").setLevel(logging.DEBUG)
    comm.barrier()
    start = time.perf_counter()
    solution = zetafem.solve(mesh, SIGMA, rtol=np.inf)
    row = {
        "seconds": time.perf_counter() - start,
        "mib": comm.gather(peak_mib() - tiny),
        "iterations": iterations.counts,
        "cells": solution.cells,
        "bounds": [*solution.lower.diagonal(), *solution.upper.diagonal()],
    }
    if comm.rank == 0:
        print(json.dumps(row))


def launch(ranks):
    mpirun = Path(sys.executable).parent / "mpirun"
    command = [mpirun, "-n", str(ranks), sys.executable, __file__, "--solve"]
    return json.loads(run_process(command).output)


def compare(counts):
    rows = {}
    for ranks in counts:
        row = rows[ranks] = launch(ranks)
        others = f"{max(row['mib'][1:]):.0f}" if ranks > 1 else "-"
        print(
            f"{ranks} ranks: {row['seconds']:.1f} s, {row['mib'][0]:.0f} MiB on rank 0 and "
            f"{others} on the others, iterations {row['iterations']}",
            flush=True,
        )
    if 1 not in rows:
        return
    one = rows[1]
    show("MiB above a tiny solve on one rank", one["mib"][0], "<= 900", f"{one['cells']:,} cells")
    if 2 in rows:
        pairs = [(one, rows[2]), *((launch(1), launch(2)) for _ in range(PAIRS - 1))]
        times = np.array([[row["seconds"] for row in pair] for pair in pairs])
        ratios = times[:, 0] / times[:, 1]
        detail = "{:.1f} s, {:.1f} s; ".format(*np.median(times, axis=0))
        detail += f"ratios from {ratios.min():.2f} to {ratios.max():.2f}"
        show("Two ranks against one, the median", np.median(ratios), ">= 1.5", detail)
    if 4 in rows:
        share = max(rows[4]["mib"][1:]) / one["mib"][0]
        show("Memory of each of 4 ranks, rank 0 aside, over that of one", share, "<= 0.38", "")
    apart = max(np.abs(np.divide(row["bounds"], one["bounds"]) - 1).max() for row in rows.values())
    show("Largest difference between the bounds, in units of 1e-6", apart / 1e-6, "<= 1", "")


if __name__ == "__main__":
    if sys.argv[1:] == ["--solve"]:
        solve_on_these_ranks()
    else:
        compare([int(word) for word in sys.argv[1:]] or [1, 2, 4, 8])
