"""Thin particles against their exact polarizability, and a gyroid's mesh against its voxels.

Everything is solved at the defaults, but for the gyroid's mesh. This takes about three minutes.
"""

import numpy as np
from scipy.special import elliprd

import zetafem
from measure import show

CONTRASTS = (0.0, 10.0, 1000.0, np.inf)
TILT = np.linalg.qr([[1.0, 2, 3], [0, 1, 4], [5, 6, 0]])[0]
LONGEST = 0.1  # semi-axis. At this size the copies act as dipoles, to about 1e-4 of the effect.


def depolarization(semi_axes: np.ndarray) -> np.ndarray:
    if len(semi_axes) == 2:
        return semi_axes[::-1] / semi_axes.sum()
    return semi_axes.prod() / 3 * elliprd(*(np.roll(semi_axes, k) ** 2 for k in (1, 2, 0)))


def exact_effect(particle: zetafem.Particles, contrast: float) -> float:
    """σe/σ₁ − 1 of a dilute square or cubic array, as the mean over the axes."""
    dipoles = particle.volume_fraction / (depolarization(particle.scales[0]) + 1 / (contrast - 1))
    return float(np.mean(dipoles / (1 - dipoles / particle.dim)))


def lone_particle(name: str, proportions: tuple[float, ...]) -> None:
    dim, semi_axes = len(proportions), LONGEST * np.array(proportions) / max(proportions)
    turn = TILT if dim == 3 else 0.4
    particle = zetafem.Particles.of([[0.97, 0.45, 0.52][:dim]], [semi_axes], rotations=turn)
    mesh = zetafem.mesh(particle)
    solutions = [zetafem.solve(mesh, [1, contrast]) for contrast in CONTRASTS]
    errors = [
        (solution.sigma_eff - 1) / exact_effect(particle, contrast) - 1
        for solution, contrast in zip(solutions, CONTRASTS, strict=True)
    ]
    volume = solutions[0].phi2 / particle.volume_fraction - 1
    each = ", ".join(f"{error:+.2%}" for error in errors)
    detail = f"{each} at contrasts 0, 10, 1000, inf; volume {volume:+.3%}; {len(mesh.cells)} cells"
    target = "<= 1" if max(proportions) == 20 else "-"
    show(f"{name}: error of sigma_e - 1, per cent", 100 * np.abs(errors).max(), target, detail)


def gyroid(phi: float) -> None:
    region = zetafem.generate("gyroid", phi)
    meshed = zetafem.solve(region, [1, 10], rtol=5e-4)
    low, high = (bound.diagonal().mean() for bound in (meshed.lower, meshed.upper))
    sizes = (16, 32, 64, 128)
    values = [zetafem.solve(zetafem.rasterize(region, n), [1, 10]).sigma_eff for n in sizes]
    each = ", ".join(f"{value:.4f} at {n}" for value, n in zip(values, sizes, strict=True))
    first, last = (abs(value - meshed.sigma_eff) for value in (values[0], values[-1]))
    detail = f"mesh {low:.4f} to {high:.4f}; voxels {each}"
    show(f"gyroid, phi {phi}: voxels' error at 16 over that at 128", first / last, ">= 4", detail)


def main() -> None:
    for aspect in (20, 50):
        lone_particle(f"{aspect}:1 ellipse", (aspect, 1))
        lone_particle(f"{aspect}:1 oblate spheroid", (aspect, aspect, 1))
        lone_particle(f"{aspect}:1 prolate spheroid", (aspect, 1, 1))
    gyroid(0.3)


if __name__ == "__main__":
    main()
