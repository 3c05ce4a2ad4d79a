"""Solves on meshes against another install: python benchmarks/mesh_versus.py OTHER/bin/python

Each job runs in both installs in turn, on one core, from the particle list to the result.
"""

import json
import sys

import numpy as np

import zetafem
from measure import best_time, run_process, show, use_cores

SIGMA = (1.0, 10.0)
PAIRS = 3  # of runs, whose median times are compared


def sample(model, count):
    return zetafem.generate(model, 0.5, seed=1, particles=count, count="fixed")


def solved(model, count):
    zetafem.solve(sample(model, 3), SIGMA, rtol=np.inf)  # compile the forms
    seconds, solution = best_time(lambda: zetafem.solve(sample(model, count), SIGMA), 2)
    return seconds, solution.sigma_eff, solution.width


def swept(model, count):
    zetafem.sweep(sample(model, 3), [10.0])
    mesh, contrasts = zetafem.mesh(sample(model, count)), np.geomspace(1e-3, 1e3, 100)
    seconds, sweep = best_time(lambda: zetafem.sweep(mesh, contrasts), 2)
    return seconds, sweep.sigma_eff[66], sweep.upper[66] / sweep.lower[66] - 1


def run_job(python, name):
    return json.loads(run_process([python, __file__, name]).output)


JOBS = {
    "400 disks": (solved, "disks", 400),
    "100 spheres": (solved, "spheres", 100),
    "A sweep of 400 disks": (swept, "disks", 400),
}

if __name__ == "__main__":
    use_cores(1)
    if sys.argv[1] in JOBS:
        job, *arguments = JOBS[sys.argv[1]]
        print(json.dumps(job(*arguments)))
        sys.exit()
    for name in JOBS:
        pythons = sys.executable, sys.argv[1]
        runs = [[run_job(python, name) for python in pythons] for _ in range(PAIRS)]
        (ours, value, width), (theirs, other, _) = np.median(runs, axis=0)
        detail = (
            f"{ours:.1f} s, {theirs:.1f} s; apart by {abs(value / other - 1) / width:.0e} widths"
        )
        show(f"{name}: our time over the other's", ours / theirs, "<= 1.15", detail)
