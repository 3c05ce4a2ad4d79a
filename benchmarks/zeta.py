"""ζ₂ of a 192³ checkerboard on one core: by FFT, and by Monte Carlo at an error of 1e-3.

Monte Carlo is run for a few seconds, and its time scaled by the square of its standard error.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import zetafem
from measure import best_time, run_process, show, use_cores
from zetafem import theory

ERROR = 1e-3
WHOLE_PROCESS = "import sys, numpy, zetafem; zetafem.theory.image_zeta(numpy.load(sys.argv[1]))"


def main() -> None:
    use_cores(1)
    image = zetafem.generate("checkerboard3d", 0.3, size=192, length=6)
    seconds, zeta = best_time(partial(theory.image_zeta, image), repeats=3)
    with tempfile.TemporaryDirectory() as folder:
        np.save(file := Path(folder) / "image.npy", image.index)
        process = run_process([sys.executable, "-c", WHOLE_PROCESS, file])
    show(
        "zeta of a 192^3 checkerboard by FFT, seconds",
        seconds,
        "~ 1",
        f"{zeta.value:.5f} ± {zeta.error:.5f}; "
        f"as a process {process.seconds:.2f} s, {process.peak_mib:.0f} MiB",
    )
    for how, arms, samples in (("single triangles", 2, 10**7), ("fans of triangles", 256, 150_000)):
        spent, sampled = best_time(
            partial(theory.monte_carlo_zeta, image, samples=samples, arms=arms)
        )
        needed = spent * (sampled.error / ERROR) ** 2
        show(
            f"FFT against Monte Carlo on {how}, at 1e-3",
            needed / seconds,
            ">= 100",
            f"{sampled.value:.4f} ± {sampled.error:.4f} in {spent:.1f} s, so {needed:.0f} s",
        )


if __name__ == "__main__":
    main()
