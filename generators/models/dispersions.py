"""Random particles of any shape in a periodic box, free to overlap or not."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...core import checks
from ...core.arrays import Floats
from ...core.errors import InputError
from ..shapes.base import Shape
from ..structures.particles import Particles
from .base import Model

MAX_PARTICLES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Dispersion(Model):
    """`particles` copies of `shape`, scaled to give the volume fraction.

    Penetrable particles have independent, uniform centres, and reach φ on average unless
    `exact_phi` rescales each sample. Without `overlap` they are placed by random sequential
    addition, with a fixed count and exact φ.
    """

    shape: Shape
    particles: int
    count: Literal["poisson", "fixed"] = "poisson"
    exact_phi: bool = False
    overlap: bool = True
    aligned: bool = False
    polydispersity: float = 0.0  # standard deviation over mean of a log-normal size
    sizes: Sequence[float] = (1.0,)  # relative sizes, equally likely
    box: float | Sequence[float] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "dim", self.shape.dim)
        object.__setattr__(self, "particles", checks.whole("particles", self.particles))
        if self.particles > MAX_PARTICLES:
            raise InputError(f"particles is limited to {MAX_PARTICLES:,}, not {self.particles:,}")
        checks.one_of("count", self.count, ("poisson", "fixed"))
        checks.fraction("polydispersity", self.polydispersity)
        if checks.positive("a size", self.sizes).ndim != 1 or len(self.sizes) == 0:
            raise InputError("sizes must be a list of one or more numbers")
        self._empty()

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {
            name: value
            for name, value in vars(self.shape).items()
            if isinstance(value, int | float) and name not in ("reach", "volume")
        }

    def draw(self, phi: float, rng: np.random.Generator) -> Particles:
        empty = self._empty()
        if phi == 0:
            return empty
        if phi == 1 and self.overlap:
            return Particles.of([empty.box / 2], np.linalg.norm(empty.box), box=empty.box)
        fixed = self.count == "fixed" or not self.overlap
        n = self.particles if fixed else rng.poisson(self.particles)
        unscaled = Particles.of(
            rng.random((n, self.dim)) * empty.box,
            self._relative_sizes(n, rng),
            shape=self.shape,
            rotations=None if self.aligned else random_rotations(n, self.dim, rng),
            box=empty.box,
        )
        if not self.overlap:
            from .sequential_addition import add_sequentially

            return add_sequentially(_scaled(unscaled, phi / _density(unscaled)), rng)
        # The matrix is what every particle misses: φ₁ = (1 − v)ⁿ, or exp(−nv) if n is Poisson.
        per_particle = -np.log1p(-phi) / self.particles
        volume = -np.expm1(-per_particle) if fixed else per_particle
        sample = _scaled(unscaled, volume * empty.box.prod() / self.shape.volume)
        return _with_exact_phi(sample, phi) if self.exact_phi else sample

    def _empty(self) -> Particles:
        return Particles.of(np.empty((0, self.dim)), 1.0, shape=self.shape, box=self.box)

    def _relative_sizes(self, n: int, rng: np.random.Generator) -> Floats:
        """Sizes whose d-th power is 1 on average."""
        variance = np.log1p(self.polydispersity**2)
        spread = rng.lognormal(-self.dim * variance / 2, np.sqrt(variance), n)
        sizes = np.asarray(self.sizes, dtype=float)
        return spread * rng.choice(sizes, n) / np.mean(sizes**self.dim) ** (1 / self.dim)


def random_rotations(n: int, dim: int, rng: np.random.Generator) -> Floats:
    """Uniformly distributed rotation matrices (n, dim, dim)."""
    q, r = np.linalg.qr(rng.standard_normal((n, dim, dim)))
    q *= np.sign(r.diagonal(axis1=1, axis2=2))[:, None, :]
    q[:, :, 0] *= np.sign(np.linalg.det(q))[:, None]
    return q


def _density(particles: Particles) -> float:
    """Summed volume of the particles over that of the box."""
    volumes = particles.shape.volume * particles.scales.prod(axis=1)
    return float(volumes.sum() / particles.box.prod())


def _scaled(particles: Particles, volume_factor: float) -> Particles:
    scales = particles.scales * volume_factor ** (1 / particles.dim)
    return dataclasses.replace(particles, scales=scales)


def _with_exact_phi(particles: Particles, phi: float) -> Particles:
    """Grow or shrink all particles by one factor until they cover `phi`."""
    from scipy.optimize import brentq

    if len(particles) == 0:
        raise InputError("the Poisson count came out as 0, so phi cannot be met: fix the count")

    def excess(volume_factor: float) -> float:
        return _scaled(particles, volume_factor).volume_fraction - phi

    low, high = 0.9, 1.1
    while excess(low) > 0:
        low, high = low / 2, low
    while excess(high) < 0:
        low, high = high, 2 * high
    return _scaled(particles, brentq(excess, low, high, xtol=1e-10))
