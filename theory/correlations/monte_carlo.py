"""ζ₂ from its definition, an integral of S₃ over all triangles, by Monte Carlo.

With χ₀, χᵣ and χₛ the indicator of phase 2 at the vertices, and ⟨·⟩ the mean over places and
directions, the integral in d dimensions is

    ζ₂ = φ₂ + d³/((d − 1)φ₁φ₂) ∫dr/r ∫ds/s ⟨(cos²θ − 1/d)(χ₀ − φ₂) χᵣ χₛ⟩.

The angular factor averages to zero, so any number may be taken from χᵣ and χₛ, to cut the variance.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ...generators.structures.particles import Particles
from ...generators.structures.voxels import Voxels
from ..estimate import Estimate
from .sampling import BATCH, Medium, as_medium, directions


def monte_carlo_zeta(
    structure: Particles | Voxels | ArrayLike,
    *,
    samples: int = 20_000,
    arms: int = 256,
    seed: int = 0,
    periodic: bool = True,
) -> Estimate:
    """ζ₂ of an image or of particles, and its standard error.

    Each of the `samples` is a random vertex with `arms` random points about it, and every two arms
    make a triangle. `arms=2` draws independent triangles, which takes far longer to a given error.
    """
    medium = as_medium(structure, periodic)
    samples, arms = checks.whole("samples", samples, least=2), checks.whole("arms", arms, least=2)
    rng = np.random.default_rng(checks.whole("seed", seed, least=0))
    if medium.phi in (0, 1):
        return Estimate(float(medium.phi), 0.0)
    length = _correlation_length(medium, rng)
    total = squares = 0.0
    batch = max(1, BATCH // arms)
    for start in range(0, samples, batch):
        values = _integrand(medium, length, min(batch, samples - start), arms, rng)
        total, squares = total + float(values.sum()), squares + float(values @ values)
    variance = (squares - total**2 / samples) / (samples - 1)
    return Estimate(float(medium.phi + total / samples), float(np.sqrt(variance / samples)))


def _integrand(
    medium: Medium, length: float, count: int, arms: int, rng: np.random.Generator
) -> Floats:
    """`count` independent, unbiased values of ζ₂ − φ₂."""
    d, phi = len(medium.box), medium.phi
    origins = medium.random_points(count, rng)
    excess = medium.covers(origins) - phi
    r, weight = _arm_lengths(length, medium.box, (count, arms), rng)
    unit = directions((d, count, arms), rng)
    expected = phi + excess[:, None] * np.exp(-r / length)
    weight *= medium.covers(origins[..., None] + r * unit) - expected
    # The sum over pairs of distinct arms, without forming the pairs.
    moments = np.einsum("ina,jna->nij", unit * weight, unit)
    pairs = np.sum(moments**2, axis=(1, 2)) - weight.sum(axis=1) ** 2 / d
    pairs -= (1 - 1 / d) * np.sum(weight**2, axis=1)
    return d**3 / ((d - 1) * phi * (1 - phi)) * excess * pairs / (arms * (arms - 1))


def _arm_lengths(
    length: float, box: Floats, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Random r, and weights for ∫dr/r: about even in ln r above `length`, and as √r below it.

    In a periodic medium the integral converges only conditionally. Scattering r as below makes its
    cut-off a Gaussian in wavenumber, which takes 1e-4 of the box's longest wave and no more.
    """
    span = np.log(box.max() / length)
    u = (1 - rng.random(shape)) * (2 + span) - 2
    thinning = np.minimum(1 + u / 2, 1)
    scatter = np.sqrt(rng.standard_gamma(len(box) / 2 + 1, shape))
    return length * thinning**2 * np.exp(np.maximum(u, 0)) * scatter, (2 + span) / thinning


def _correlation_length(medium: Medium, rng: np.random.Generator) -> float:
    """Roughly the distance at which S₂ has fallen most of the way. It sets the variance only."""
    origins = medium.random_points(BATCH // 8, rng)
    here, steps = medium.covers(origins), directions(origins.shape, rng)
    length = float(medium.box.max()) / 2
    for _ in range(40):
        differ = np.mean(here != medium.covers(origins + length / 1.5 * steps))
        if differ < 1.3 * medium.phi * (1 - medium.phi):
            break
        length /= 1.5
    return length
