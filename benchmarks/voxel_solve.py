"""The voxel solver on the cubic checkerboard: beside FANS, and against itself.

    python benchmarks/voxel_solve.py [--fans PATH] [--mpirun PATH] [--size 192]
    python benchmarks/voxel_solve.py --images FOLDER     # the tables of docs/voxels.md

FANS (https://github.com/DataAnalyticsEngineering/FANS) is taken from --fans or $FANS. It is stopped
at the first iteration that has σe within 1e-6, which is found beforehand and not timed, and it
writes no fields. The solver's time is its own report, without set-up and averaging; ours has both.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
import tifffile
from scipy import sparse
from scipy.sparse.linalg import cg

from measure import Usage, best_time, run_process, show, use_cores
from zetafem.fem.voxel import solve_voxels, sweep_voxels
from zetafem.fem.voxel.bounds import Problem, network_bounds, potential_bound
from zetafem.fem.voxel.estimate import between
from zetafem.fem.voxel.solve import TOLERANCE, subdivided
from zetafem.generators.voxels import Voxels

ZETAFEM = Path(sys.executable).with_name("zetafem")
CELL = 6  # voxels along the edge of a cell, as in the paper


def checkerboard(size: int) -> np.ndarray:
    cells = np.random.default_rng(0).random((size // CELL,) * 3) < 0.5
    return np.kron(cells.astype("u1"), np.ones((CELL,) * 3, "u1"))


def solver_time(image: np.ndarray, contrast: float, repeats: int = 2, **options) -> float:
    voxels, options = Voxels.of(image), {"bracket": False} | options
    return best_time(lambda: solve_voxels(voxels, {0: 1.0, 1: contrast}, **options), repeats)[0]


@dataclass(frozen=True)
class Fans:
    program: str
    mpirun: str
    folder: Path

    def run(
        self, image: np.ndarray, contrast: float, steps: int, axes: int = 3, ranks: int = 1
    ) -> tuple[Usage, float, list[float]]:
        """What the process used, the seconds in its solver, and σe along the first `axes`."""
        with h5py.File(self.folder / "image.h5", "w") as file:
            file["/image/ms"] = image.T  # stored z, y, x
        material = {"conductivity": [1, contrast]}
        job = {
            "microstructure": {"filepath": "image.h5", "datasetname": "/image/ms", "L": [1, 1, 1]},
            "problem_type": "thermal",
            "strain_type": "small",
            "materials": [
                {
                    "phases": [0, 1],
                    "matmodel": "LinearThermalIsotropic",
                    "material_properties": material,
                }
            ],
            "FE_type": "HEX8",
            "method": "cg",
            "error_parameters": {"measure": "Linfinity", "type": "relative", "tolerance": 1e-14},
            "n_it": steps,
            "macroscale_loading": [[row] for row in np.eye(3)[:axes].tolist()],
            "results": ["stress_average"],
        }
        (self.folder / "job.json").write_text(json.dumps(job))
        launcher = [self.mpirun, "-n", str(ranks)] if ranks > 1 else []
        usage = run_process([*launcher, self.program, "job.json", "out.h5"], cwd=str(self.folder))
        seconds = sum(map(float, re.findall(r"# Total Time \.+ +(\S+) sec", usage.output)))
        fluxes = re.findall(r"Effective Stress \.\. \((.*)\)", usage.output)
        return usage, seconds, [abs(float(row.split()[n])) for n, row in enumerate(fluxes)]

    def runs_on_two_ranks(self) -> bool:
        command = [self.mpirun, "-n", "2", self.program, "--version"]
        try:
            return subprocess.run(command, capture_output=True, timeout=60).returncode == 0
        except OSError:
            return False

    def fewest_steps(self, image: np.ndarray, contrast: float, guess: int) -> int:
        """The fewest iterations that bring σe along the first axis within 1e-6."""
        converged = self.run(image, contrast, 2 * guess, axes=1)[2][0]

        def is_enough(steps: int) -> bool:
            return abs(self.run(image, contrast, steps, axes=1)[2][0] / converged - 1) <= 1e-6

        direction = -1 if is_enough(guess) else 1
        while is_enough(guess + direction) == (direction < 0):
            guess += direction
        return guess + (direction > 0)


def whole_process(image: np.ndarray, folder: Path) -> Usage:
    np.save(folder / "image.npy", image)
    command = [ZETAFEM, "solve", folder / "image.npy", "--sigma", "1,10", "--no-bracket", "--json"]
    return min((run_process(command) for _ in range(2)), key=lambda usage: usage.seconds)


def compare(what: str, theirs: float, ours: float, target: str, unit: str = "s") -> None:
    show(what, theirs / ours, target, f"FANS {theirs:.2f} {unit}, zetafem {ours:.2f} {unit}")


def beside_fans(fans: Fans, size: int) -> None:
    image, small = checkerboard(size), checkerboard(size // 2)
    steps = fans.fewest_steps(image, 10, guess=8)
    # A child's peak memory starts from this process's, so both run before any large solve here.
    theirs, seconds, diagonal = fans.run(image, 10, steps)
    ours = whole_process(image, fans.folder)
    compare(f"FANS / zetafem, solver, {size}³, one core", seconds, solver_time(image, 10), "≥ 5")
    compare("FANS / zetafem, whole process, three axes", theirs.seconds, ours.seconds, "≥ 3")
    compare("FANS / zetafem, peak memory", theirs.peak_mib, ours.peak_mib, "≥ 1", "MiB")
    difference = np.abs(np.diagonal(json.loads(ours.output)["upper"]) / diagonal - 1).max()
    show("difference in σe, in units of 1e-6", difference / 1e-6, "≤ 1", f"{steps} FANS iterations")

    high = fans.run(small, 1000, fans.fewest_steps(small, 1000, guess=14))[1]
    what = f"FANS / zetafem, solver, {size // 2}³, contrast 1000"
    compare(what, high, solver_time(small, 1000), "> 1")

    use_cores(2)
    if fans.runs_on_two_ranks():
        theirs, seconds, _ = fans.run(image, 10, steps, ranks=2)
        process = theirs.seconds
    else:
        print(f"{fans.mpirun} does not start FANS here. Next, FANS is half its time on one core.")
        seconds, process = seconds / 2, theirs.seconds / 2
    compare("FANS / zetafem, solver, two cores", seconds, solver_time(image, 10, threads=2), "> 1")
    ours = whole_process(image, fans.folder)
    compare("FANS / zetafem, whole process, two cores", process, ours.seconds, "> 1")
    use_cores(1)


def against_itself(size: int) -> None:
    image, small = checkerboard(size), checkerboard(size // 2)
    large, little = solver_time(image, 10), solver_time(small, 10, repeats=4)
    show("time for 8 times the voxels", large / little, "≤ 11", f"{little:.2f} s, {large:.2f} s")
    both = solver_time(image, 10, bracket=True)
    show("with the bracket / potential alone", both / large, "≤ 3", f"{both:.2f} s, {large:.2f} s")

    voxels, contrasts = Voxels.of(checkerboard(size // 3)), np.geomspace(1e-3, 1e3, 100)
    swept, sweep = best_time(lambda: sweep_voxels(voxels, contrasts))
    apart, solutions = best_time(lambda: [solve_voxels(voxels, {0: 1, 1: c}) for c in contrasts])
    detail = f"{apart:.1f} s, {swept:.2f} s, {sweep.steps} steps"
    show("100 solves / one sweep, with brackets", apart / swept, "≥ 10", detail)
    difference = np.abs(sweep.sigma_eff / [s.sigma_eff for s in solutions] - 1).max()
    show("their difference, in units of 1e-5", difference / 1e-5, "≤ 1", "")


def along(name: str, voxels: Voxels, sigma: list[float], axis: int, plates: bool = True) -> None:
    """Print the finite-volume value and the bracket of one axis, along which σ = 1 spans."""
    problem = Problem(voxels, np.array(sigma), plates, TOLERANCE, 1)
    critical = np.eye(3)[axis]
    upper = potential_bound(problem, critical).tensor
    (lower, _), volumes = network_bounds(problem, critical)
    tensors = volumes, lower, between(lower, volumes, upper), upper
    print(f"{name:<40}", *(f"{tensor[axis, axis]:14.5f}" for tensor in tensors), flush=True)


def between_centres(pores: np.ndarray) -> float:
    """Finite volumes along axis 0 with the plates through the end voxels' centres, by SciPy."""
    cells, nodes = np.arange(pores.size).reshape(pores.shape), sparse.eye_array(pores.size).tocsr()
    lines = [np.moveaxis(cells, axis, 0) for axis in range(3)]
    bonds = np.hstack([[line[:-1].ravel(), line[1:].ravel()] for line in lines])
    start, end = bonds[:, pores.ravel()[bonds].all(axis=0)]
    drop, u = nodes[end] - nodes[start], np.indices(pores.shape, float)[0].ravel()
    free = drop[:, np.flatnonzero((u > 0) & (u < u.max()))]
    current = drop @ u - free @ cg((free.T @ free).tocsr(), free.T @ (drop @ u), rtol=1e-4)[0]
    return current @ current / pores[1:].size


def sample_images(folder: Path) -> None:
    iron = np.fromfile(folder / "chfem_ggg40_100.raw", np.uint8).reshape(100, 100, 100)
    solution = solve_voxels(Voxels.of(iron), {87: 129, 182: 80.4})
    print("cast iron, lower and upper", solution.lower, solution.upper, sep="\n")
    print(" " * 40, *(f"{word:>14}" for word in ("finite volumes", "lower", "estimate", "upper")))
    fibres = Voxels.of(tifffile.imread(folder / "puma_100_fiberform.tif") <= 89)
    electrode = tifffile.imread(folder / "taufactor_electrode.tiff") == 0
    for parts in (1, 2):
        along(f"fibres, voxels cut in {parts}", subdivided(fibres, parts), [0, 1.0], axis=2)
    centres = between_centres(np.moveaxis(fibres.phase2, 2, 0))
    print(f"{'fibres, plates through the end centres':<40} {centres:14.5f}")
    along("electrode", Voxels.of(electrode), [0, 1.0], axis=0)
    for parts in (1, 2, 4):
        corner = subdivided(Voxels.of(electrode[:48, :48, :48]), parts)
        along(f"its 48³ corner, voxels cut in {parts}", corner, [0, 1.0], axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fans", default=os.environ.get("FANS"), help="the FANS program")
    parser.add_argument("--mpirun", default="/usr/bin/mpirun", help="the Open MPI launcher of FANS")
    parser.add_argument("--size", type=int, default=192, help="voxels a side")
    parser.add_argument("--images", type=Path, help="solve the sample images in this folder")
    options = parser.parse_args()
    os.environ.pop("OMP_NUM_THREADS", None)  # the number of cores decides
    if options.images:
        sample_images(options.images)
        return
    use_cores(1)
    warm = Voxels.of(checkerboard(24))
    solve_voxels(warm, {0: 1, 1: 10})
    sweep_voxels(warm, [0.0, 10, 1e9])
    if options.fans is None:
        print("FANS is absent: give --fans PATH or set FANS to compare with it.")
    else:
        with tempfile.TemporaryDirectory() as folder:
            program = str(Path(options.fans).resolve())
            beside_fans(Fans(program, options.mpirun, Path(folder)), options.size)
    against_itself(options.size)


if __name__ == "__main__":
    main()
