"""The cost of reading ten times the particles or voxels, in processor time on one core."""

import gzip
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import nibabel
import nrrd
import numpy as np
import scipy.io

import zetafem
from measure import show, use_cores

PARTICLES = 20_000
SLICES = 20  # of 256 × 256 voxels
REPEATS = 3

DUMP = (
    "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n{}\nITEM: BOX BOUNDS pp pp pp\n0 1\n0 1\n0 1\n"
    "ITEM: ATOMS x y z radius"
)
LISTS = {
    "a.csv": "x y z radius",
    "a.dump": DUMP,
    "a.xyz": '{}\nLattice="1 0 0 0 1 0 0 0 1" Properties=pos:R:3:radius:R:1',
    "yade.txt": "#format x_y_z_r",
}


def write_own(path: Path, image: Any) -> None:
    zetafem.write(path, zetafem.Voxels.of(image))


IMAGES: dict[str, Callable[[Path, Any], object]] = {
    **dict.fromkeys(("a.npy", "a.tif", "a.h5", "a.vti"), write_own),
    "a.nrrd": lambda path, image: nrrd.write(str(path), image.T, compression_level=1),
    "a.nii": lambda path, image: nibabel.save(nibabel.Nifti1Image(image.T, np.eye(4)), path),
    "a.mat": lambda path, image: scipy.io.savemat(path, {"image": image.T}),
    "a.raw.gz": lambda path, image: path.write_bytes(gzip.compress(image.tobytes(), 1)),
}


def list_seconds(path: Path, factor: int) -> float:
    count = factor * PARTICLES
    rows = np.random.default_rng(0).random((count, 4)) * [1, 1, 1, 0.01] + [0, 0, 0, 0.001]
    np.savetxt(path, rows, "%.8f", header=LISTS[path.name].format(count), comments="")
    return read_seconds(path, factor)


def image_seconds(path: Path, factor: int) -> float:
    cells = np.random.default_rng(0).integers(2, size=(factor * SLICES, 32, 32), dtype=np.uint8)
    image = cells.repeat(8, axis=1).repeat(8, axis=2)
    IMAGES[path.name](path, image)
    return read_seconds(path, factor, shape=image.shape if ".raw" in path.name else None)


def read_seconds(path: Path, factor: int, **options: Any) -> float:
    """A small file is read ten times in a row, so that both timings are equally noisy."""
    times, reads = [], 10 // factor
    for _ in range(REPEATS):
        start = time.process_time()
        for _ in range(reads):
            zetafem.read(path, **options)
        times.append((time.process_time() - start) / reads)
    return min(times)


def main() -> None:
    use_cores(1)
    kinds = (
        (LISTS, list_seconds, f"{10 * PARTICLES:,} particles"),
        (IMAGES, image_seconds, f"{10 * SLICES} × 256 × 256 voxels"),
    )
    with tempfile.TemporaryDirectory() as folder:
        for names, seconds, size in kinds:
            for name in names:
                small, large = (seconds(Path(folder) / name, factor) for factor in (1, 10))
                detail = f"{large:.3f} s for {size}"
                show(f"reading {name}: time for ten times the size", large / small, "<= 12", detail)


if __name__ == "__main__":
    main()
