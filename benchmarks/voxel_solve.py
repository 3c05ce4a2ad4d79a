"""The voxel solver on the cubic checkerboard: beside FANS, and against itself.

    python benchmarks/voxel_solve.py [--fans PATH] [--mpirun PATH] [--size 192]

FANS (https://github.com/DataAnalyticsEngineering/FANS) is taken from --fans or $FANS. It is stopped
at the first iteration that has σe within 1e-6, which is found beforehand and not timed, and it
writes no fields. The solver's time is its own report, without set-up and averaging; ours has both.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from measure import Usage, best_time, run_process, show, use_cores
from zetafem.fem.voxel import solve_voxels, sweep_voxels
from zetafem.generators.structures.voxels import Voxels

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
        launcher = self.launcher(ranks) if ranks > 1 else []
        usage = run_process([*launcher, self.program, "job.json", "out.h5"], cwd=str(self.folder))
        seconds = sum(map(float, re.findall(r"# Total Time \.+ +(\S+) sec", usage.output)))
        fluxes = re.findall(r"Effective Stress \.\. \((.*)\)", usage.output)
        return usage, seconds, [abs(float(row.split()[n])) for n, row in enumerate(fluxes)]

    def launcher(self, ranks: int) -> list[str]:
        """Open MPI wants an unprivileged user, so root hands the job and its folder to one."""
        command = [self.mpirun, "-n", str(ranks)]
        if os.geteuid() != 0:
            return command
        for path in (self.folder, *self.folder.iterdir()):
            shutil.chown(path, "nobody")
        return ["runuser", "-u", "nobody", "--", "env", f"HOME={self.folder}", *command]

    def runs_on_two_ranks(self) -> bool:
        command = [*self.launcher(2), self.program, "--version"]
        try:
            return (
                subprocess.run(command, capture_output=True, timeout=60, cwd=self.folder).returncode
                == 0
            )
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fans", default=os.environ.get("FANS"), help="the FANS program")
    parser.add_argument("--mpirun", default="/usr/bin/mpirun", help="the Open MPI launcher of FANS")
    parser.add_argument("--size", type=int, default=192, help="voxels a side")
    options = parser.parse_args()
    os.environ.pop("OMP_NUM_THREADS", None)  # the number of cores decides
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
