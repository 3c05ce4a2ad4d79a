"""Random microstructures whose conductivity is known exactly, for the calibration of errors."""

import csv
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import elliprd

import zetafem

ARRAYS = Path(__file__).parents[1] / "tests" / "data" / "arrays.csv"
CONTRASTS = (0.0, 0.01, 0.1, 0.5, 2.0, 10.0, 100.0, np.inf)


@dataclass(frozen=True)
class Case:
    description: str
    structure: Any
    sigma: tuple[float, ...]
    exact: np.ndarray  # the diagonal
    exact_error: float = 1e-9  # relative, of the formula or the table
    sizes: tuple[int, int] = (32, 256)  # the range of sizes to rasterize at


def array(rng: np.random.Generator, dim: int) -> Case:
    """Disks or spheres on a lattice, by Rayleigh's multipole method."""
    with ARRAYS.open() as file:
        rows = [r for r in csv.DictReader(file) if (r["lattice"] == "simple_cubic") == (dim == 3)]
    row = rows[rng.integers(len(rows))]
    particles = zetafem.generate(row["lattice"], float(row["phi2"]))
    moved = (particles.centres + rng.random(dim) * particles.box) % particles.box
    return Case(
        f"{row['lattice']} at phi {row['phi2']}",
        replace(particles, centres=moved),
        (1.0, float(row["contrast"])),
        np.full(dim, float(row["sigma_eff"])),
        sizes=(32, 256) if dim == 2 else (20, 56),
    )


def squares(rng: np.random.Generator) -> Case:
    """Obnosov's square array of squares, which fill a quarter of the plane."""
    contrast = rng.choice(CONTRASTS)
    exact = np.sqrt(3.0 if contrast == np.inf else (1 + 3 * contrast) / (3 + contrast))
    square = zetafem.Polygon([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    particles = zetafem.Particles.of(rng.random((1, 2)), 0.25, shape=square)
    return Case("squares", particles, (1.0, contrast), np.full(2, exact))


def strip(rng: np.random.Generator) -> Case:
    """A laminate, as a rectangle that is longer than the box."""
    phi, contrast = rng.uniform(0.1, 0.9), rng.choice(CONTRASTS[1:-1])
    shape = zetafem.Polygon([(-0.6, -phi / 2), (0.6, -phi / 2), (0.6, phi / 2), (-0.6, phi / 2)])
    particles = zetafem.Particles.of(rng.random((1, 2)), 1.0, shape=shape)
    exact = np.array([1 - phi + phi * contrast, 1 / (1 - phi + phi / contrast)])
    return Case(f"strip at phi {phi:.3f}", particles, (1.0, contrast), exact)


def layers(rng: np.random.Generator) -> Case:
    """A laminate, as an image of random layers of three phases."""
    labels = rng.permutation(np.append([0, 1, 2], rng.integers(3, size=rng.integers(20))))
    sigma = np.array([1.0, rng.choice(CONTRASTS), rng.choice(CONTRASTS[1:-1])])
    shape = (len(labels), *rng.integers(2, 9, size=rng.integers(1, 3)))
    with np.errstate(divide="ignore"):
        exact = [1 / np.mean(1 / sigma[labels]), *[sigma[labels].mean()] * (len(shape) - 1)]
    image = np.broadcast_to(labels, shape[::-1]).T
    return Case(f"layers {shape}", image, tuple(sigma), np.array(exact))


def checkerboard(rng: np.random.Generator) -> Case:
    """Dykhne's regular checkerboard, as an image."""
    contrast, cell = rng.choice(CONTRASTS[1:-1]), rng.integers(2, 65)
    image = np.roll(np.kron(np.eye(2, dtype=int), np.ones((cell, cell), int)), rng.integers(9), 0)
    return Case(f"checkerboard of {cell}", image, (1.0, contrast), np.full(2, np.sqrt(contrast)))


def dilute(rng: np.random.Generator, dim: int) -> Case:
    """One small ellipse or spheroid of aspect up to 50, by Maxwell Garnett's formula.

    The formula leaves out the octupoles that the neighbouring cells induce, whose effect is of the
    order of (σe − 1)² times the square of the longest semi-axis.
    """
    longest, aspect = (0.06, 0.12)[dim - 2], np.exp(rng.uniform(0, np.log(50)))
    contrast = rng.choice(CONTRASTS)
    semi_axes = np.full(dim, longest)
    semi_axes[rng.integers(1, dim) :] /= aspect
    if dim == 2:
        turn = Rotation.from_euler("z", rng.uniform(0, np.pi)).as_matrix()[:2, :2]
        phi, depolarization = np.pi * semi_axes.prod(), semi_axes[::-1] / semi_axes.sum()
    else:
        turn, squared = Rotation.random(rng=rng).as_matrix(), semi_axes**2
        phi = 4 * np.pi / 3 * semi_axes.prod()
        depolarization = (
            semi_axes.prod() / 3 * elliprd(np.roll(squared, 1), np.roll(squared, 2), squared)
        )
    moments = phi / (depolarization + 1 / (contrast - 1))
    effect = moments / (1 - moments / dim)
    return Case(
        f"semi-axes {np.round(semi_axes, 4)}",
        zetafem.Particles.of(rng.random((1, dim)), [semi_axes], rotations=[turn]),
        (1.0, contrast),
        1 + (turn**2) @ effect,
        exact_error=1e-9 + 10 * longest**2 * np.abs(effect).max() ** 2,
        sizes=(256, 640) if dim == 2 else (48, 80),
    )


type Family = Callable[[np.random.Generator], Case]

# The name, the way that it is discretized, and the number of cases in a full calibration.
FAMILIES: list[tuple[str, Family, str, int]] = [
    ("arrays of disks", lambda rng: array(rng, 2), "meshed", 36),
    ("arrays of disks", lambda rng: array(rng, 2), "rasterized", 50),
    ("arrays of spheres", lambda rng: array(rng, 3), "meshed", 10),
    ("arrays of spheres", lambda rng: array(rng, 3), "rasterized", 20),
    ("arrays of squares", squares, "meshed", 8),
    ("arrays of squares", squares, "rasterized", 16),
    ("laminates", strip, "meshed", 6),
    ("laminates", strip, "rasterized", 12),
    ("laminates", layers, "image", 10),
    ("checkerboards", checkerboard, "image", 12),
    ("dilute ellipses", lambda rng: dilute(rng, 2), "meshed", 24),
    ("dilute ellipses", lambda rng: dilute(rng, 2), "rasterized", 24),
    ("dilute spheroids", lambda rng: dilute(rng, 3), "meshed", 12),
    ("dilute spheroids", lambda rng: dilute(rng, 3), "rasterized", 10),
]
