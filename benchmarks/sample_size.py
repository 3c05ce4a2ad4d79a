"""The sampling error that `represent` gives from one image, against the scatter of 40 images."""

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter

import zetafem
from measure import show

IMAGES, TRIED = 40, 5


def level_cut(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """A window on a Gaussian field that is smoothed over two voxels, cut at its median."""
    field = gaussian_filter(rng.standard_normal(np.add(shape, 16)), 2.0, mode="wrap")
    return field[tuple(map(slice, shape))] > 0


def cells(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """A random checkerboard of cells of four voxels a side."""
    return np.kron(rng.random(np.array(shape) // 4) < 0.4, np.ones((4,) * len(shape), bool))


def grains(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Penetrable balls of radius 4 with Poisson centres, which fill 45% of space."""
    volume = (np.pi * 4**2, 4 * np.pi * 4**3 / 3)[len(shape) - 2]
    centres = rng.random(np.add(shape, 10)) < 0.6 / volume
    return distance_transform_edt(~centres)[tuple(slice(5, -5) for _ in shape)] <= 4


def main() -> None:
    for draw, shape, sigma in (
        (level_cut, (256, 256), (1, 10)),
        (cells, (192, 192), (1, 10)),
        (level_cut, (64, 64, 64), (1, 10)),
        (grains, (64, 64, 64), (1, 0)),
    ):
        images = [draw(np.random.default_rng(seed), shape) for seed in range(IMAGES)]
        values = [zetafem.solve(image, sigma, bc="plates", axis=0).sigma_eff for image in images]
        scatter = np.std(values, ddof=1) / np.mean(values)
        ratios = [
            zetafem.represent(image, sigma, axis=0).sampling_error / scatter
            for image in images[:TRIED]
        ]
        detail = (
            f"scatter {scatter:.2%}; {TRIED} images give {min(ratios):.2f} to {max(ratios):.2f}"
        )
        show(f"{draw.__name__} {shape}, sigma {sigma}", np.median(ratios), "⅔–1.5", detail)


if __name__ == "__main__":
    main()
