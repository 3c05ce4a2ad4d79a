"""Where the study `paper` spends its time, and what its 20 samples a point would take.

One sample of each model is timed on one core at each of two volume fractions, which stand for the
study's nine. The thresholds, which do not grow with the number of samples, are left out.
"""

import tomllib
from functools import partial
from importlib.resources import files

import numpy as np

import zetafem
from measure import best_time, show, use_cores

STUDY = tomllib.loads(files("zetafem.runs.studies").joinpath("paper.toml").read_text())
PHI, POINTS, CORES = (0.3, 0.7), 9, 2


def stage_seconds(name: str, phi: float, parameters: dict) -> tuple[float, float, float]:
    """To draw or rasterize a sample, to mesh it, and to get its bracket and ζ₂."""
    drawing, sample = best_time(partial(zetafem.generate, name, phi, **parameters))
    meshing = 0.0
    if isinstance(sample, zetafem.Particles):
        meshing, sample = best_time(partial(zetafem.mesh, sample))
    solving, _ = best_time(partial(zetafem.solve, sample, (1, STUDY["contrast"])))
    return drawing, meshing, solving


def main() -> None:
    use_cores(1)
    total = 0.0
    for model in STUDY["models"]:
        name = model["name"]
        parameters = {key: model[key] for key in model.keys() - {"name", "published"}}
        small = {"particles": 5, "size": 48, "length": 3}
        stage_seconds(name, 0.3, {key: small.get(key, 5) for key in parameters})  # compile
        stages = np.mean([stage_seconds(name, phi, parameters) for phi in PHI], axis=0)
        detail = "drawing {:.1f} s, meshing {:.1f} s, solving {:.1f} s".format(*stages)
        show(f"paper, {name}: seconds a sample", stages.sum(), "none", detail)
        total += stages.sum()
    hours = total * POINTS * STUDY["samples"] / CORES / 3600
    show("paper, 20 samples on two cores: projected hours", hours, "<= 1", f"{total:.0f} s a set")


if __name__ == "__main__":
    main()
