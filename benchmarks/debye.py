"""Yeong–Torquato annealing at the paper's sizes, against a Gaussian level cut, on one core."""

import zetafem
from measure import best_time, show, use_cores
from zetafem.generators.models.radial_statistics import debye_misfit

use_cores(1)
zetafem.generate("debye3d", 0.3, size=32, length=2)  # compile
for dim, length in ((2, 10), (3, 5)):
    annealed, image = best_time(lambda d=dim: zetafem.generate(f"debye{d}d", 0.3))
    cut, _ = best_time(lambda d=dim: zetafem.generate(f"gaussian{d}d", 0.3))
    misfit = debye_misfit(image.phase2, length, 10 * length)
    detail = f"{annealed:.1f} s against {cut:.2f} s; error in S2 {misfit:.1e}"
    show(f"debye{dim}d: time of annealing over that of a level cut", annealed / cut, "none", detail)
