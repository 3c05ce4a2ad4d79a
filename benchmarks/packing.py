"""CPU time of dense packings, and their closest pair.

python benchmarks/packing.py
"""

import time

import numpy as np
from scipy.spatial import KDTree

import zetafem

CASES = (("spheres", 0.62, 1000), ("spheres", 0.63, 1000), ("disks", 0.80, 1000))


def main() -> None:
    zetafem.generate("disks", 0.7, particles=200, overlap=False)  # compiles the Monte Carlo moves
    for model, phi, count in CASES:
        start = time.process_time()
        sample = zetafem.generate(model, phi, particles=count, overlap=False)
        seconds = time.process_time() - start
        assert isinstance(sample, zetafem.Particles)
        nearest = KDTree(sample.centres, boxsize=sample.box).query(sample.centres, [2])[0]
        gap = np.min(nearest) / (2 * sample.scales.max()) - 1
        print(f"{count} {model} at {phi}: {seconds:.1f} s, least gap {gap:.1e} diameters")


if __name__ == "__main__":
    main()
