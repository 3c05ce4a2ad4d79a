"""Running FANS (https://github.com/DataAnalyticsEngineering/FANS) beside the voxel solvers.

It is stopped after a given number of iterations, and writes no fields. The solver's time is its own
report, without set-up and averaging.
"""

import json
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from measure import Usage, run_process, show

CELL = 6  # voxels along the edge of a cell, as in the paper


def checkerboard(size: int) -> np.ndarray:
    cells = np.random.default_rng(0).random((size // CELL,) * 3) < 0.5
    return np.kron(cells.astype("u1"), np.ones((CELL,) * 3, "u1"))


class Physics(NamedTuple):
    problem_type: str
    model: str
    properties: dict[str, list[float]]
    order: tuple[int, ...]  # the position in FANS of each of our loads


def thermal(contrast: float) -> Physics:
    return Physics("thermal", "LinearThermalIsotropic", {"conductivity": [1, contrast]}, (0, 1, 2))


def elastic(bulk: list[float], shear: list[float]) -> Physics:
    moduli = {"bulk_modulus": bulk, "shear_modulus": shear}
    return Physics("mechanical", "LinearElasticIsotropic", moduli, (0, 1, 2, 5, 4, 3))


@dataclass(frozen=True)
class Fans:
    program: str
    mpirun: str
    folder: Path

    def run(
        self,
        image: np.ndarray,
        physics: Physics,
        steps: int,
        loads: int | None = None,
        ranks: int = 1,
    ) -> tuple[Usage, float, list[float]]:
        """What the process used, its solver's seconds, and the first `loads` of the diagonal."""
        with h5py.File(self.folder / "image.h5", "w") as file:
            file["/image/ms"] = image.T  # stored z, y, x
        order = physics.order[:loads]
        job = {
            "microstructure": {"filepath": "image.h5", "datasetname": "/image/ms", "L": [1, 1, 1]},
            "problem_type": physics.problem_type,
            "strain_type": "small",
            "materials": [
                {
                    "phases": [0, 1],
                    "matmodel": physics.model,
                    "material_properties": physics.properties,
                }
            ],
            "FE_type": "HEX8",
            "method": "cg",
            "error_parameters": {"measure": "Linfinity", "type": "relative", "tolerance": 1e-14},
            "n_it": steps,
            "macroscale_loading": [[np.eye(len(physics.order))[n].tolist()] for n in order],
            "results": ["stress_average"],
        }
        (self.folder / "job.json").write_text(json.dumps(job))
        launcher = self.launcher(ranks) if ranks > 1 else []
        usage = run_process([*launcher, self.program, "job.json", "out.h5"], cwd=str(self.folder))
        seconds = sum(map(float, re.findall(r"# Total Time \.+ +(\S+) sec", usage.output)))
        means = re.findall(r"Effective Stress \.\. \((.*)\)", usage.output)
        diagonal = [abs(float(row.split()[n])) for n, row in zip(order, means, strict=True)]
        return usage, seconds, diagonal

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

    def fewest_steps(self, image: np.ndarray, physics: Physics, guess: int) -> int:
        """The fewest iterations that bring the first entry of the diagonal within 1e-6."""
        converged = self.run(image, physics, 2 * guess, loads=1)[2][0]

        def is_enough(steps: int) -> bool:
            return abs(self.run(image, physics, steps, loads=1)[2][0] / converged - 1) <= 1e-6

        direction = -1 if is_enough(guess) else 1
        while is_enough(guess + direction) == (direction < 0):
            guess += direction
        return guess + (direction > 0)


def compare(what: str, theirs: float, ours: float, target: str, unit: str = "s") -> None:
    show(what, theirs / ours, target, f"FANS {theirs:.2f} {unit}, zetafem {ours:.2f} {unit}")
