"""The field D of an image inside one of its voxels, with every voxel a true brick.

D has an even `order` ℓ: it is the traceless part of the ℓ-th gradient of Δ^(−ℓ/2) χ, scaled so that
⟨|D|²⟩ = φ₁φ₂. Order 2 gives ζ₂, and order 4 enters η₂. As (−Δ)^(−ℓ/2) = ∫ t^(ℓ/2) exp(tΔ) d ln t,
and the heat flow of a brick is a product over the axes, each quantity here is a short sum over
times t of products of 1D factors.

Within a voxel D is split into modes, which are constant or linear, and a remainder. Distant voxels
feed little but the modes, and those are convolutions of the image. The remainder holds the
singularities along edges, and depends on little more than the nearby voxels.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, reduce

import numpy as np

from ...core.arrays import Floats
from .harmonics import harmonic_polynomials, harmonic_tensors, orthonormalized

_LOG_TIME_STEP = {2: 0.7, 4: 0.55}  # by order: the trapezoidal rule in ln t then errs by 1e-5
_FIRST_TIME = 1e-11
_SHORT_TIME = 0.01  # until then heat reaches the adjacent voxels only
_ALIASES = np.arange(-9, 10)  # after it these are all the harmonics that survive
_NEGLIGIBLE = 1e-12  # dropped, so that single precision meets no subnormal numbers
_SYMBOL_NODES = 20
_REMAINDER_NODES = {2: 24, 3: 12}


@dataclass(frozen=True)
class Multiplier:
    """A mode's Fourier multiplier: i^(odd axes) Σ_r Π_axes factors[axis][r, k]."""

    factors: list[Floats]
    odd: tuple[bool, ...]  # whether it is odd along each axis

    def values(self) -> Floats:
        """The real sum, on the grid of wavenumbers."""
        *leading, last = self.factors
        if len(leading) == 1:
            return leading[0].T @ last
        return leading[1].T @ (leading[0].T[:, :, None] * last)


def mode_multipliers(
    order: int, spacing: tuple[float, ...], wavenumbers: list[Floats]
) -> list[Multiplier]:
    """What takes the image's transform to that of each mode's amplitude.

    The least `spacing` is 1, and `wavenumbers` are in radians per voxel, from 0 to π.
    """
    axes = list(zip(spacing, wavenumbers, strict=True))
    longest_wave = max(h / k[1:].min(initial=np.pi) for h, k in axes)
    times = _times(order, 20 * float(longest_wave) ** 2)
    symbols = [_symbols(order, times, h, k) for h, k in axes]
    weights = _time_weights(order, times)
    return [_multiplier(order, mode, symbols, weights) for mode in _modes(order, spacing)]


@lru_cache(maxsize=16)
def remainder_factor(order: int, spacing: tuple[float, ...], radii: tuple[int, ...]) -> Floats:
    """R, such that |χR|² is the remainder's mean square in the middle of a flattened block χ.

    The block reaches `radii` voxels each way. Its outer voxels are taken to extend to infinity,
    which makes flat faces exact.
    """
    dim, count = len(spacing), _REMAINDER_NODES[len(spacing)]
    # One octant of the voxel is integrated. The others see the mirror images of the block.
    nodes, weights, legendre = (x[..., count // 2 :] for x in _graded_rule(count))
    root_weights = np.sqrt(_on_grid([weights] * dim))
    polynomials = np.array([_on_grid(list(legendre[_degrees(dim, k)])) for k in range(dim + 1)])
    modes = _modes(order, spacing)
    field = _block_field(order, spacing, radii, nodes) * root_weights
    field = field.reshape(len(field), -1)
    octant_energy = field @ field.T
    octant_modes = field @ (modes @ polynomials * root_weights).reshape(len(modes), -1).T
    odd = np.array([_odd_axes(order, mode) for mode in modes])
    sources = np.arange(len(field)).reshape([2 * r + 1 for r in radii])
    energy, amplitudes = np.zeros_like(octant_energy), np.zeros_like(octant_modes)
    for flipped in map(np.flatnonzero, np.ndindex((2,) * dim)):
        mirror = np.flip(sources, tuple(flipped)).ravel()
        energy += octant_energy[mirror][:, mirror]
        amplitudes += octant_modes[mirror] * (-1) ** odd[:, flipped].sum(axis=1)
    energies, vectors = np.linalg.eigh(energy - amplitudes @ amplitudes.T)
    kept = energies > 1e-6 * energies[-1]
    return (vectors[:, kept] * np.sqrt(energies[kept])).astype(np.float32)


def _block_field(
    order: int, spacing: tuple[float, ...], radii: tuple[int, ...], nodes: Floats
) -> Floats:
    """D (block, component, node) in the middle voxel, due to each voxel of the block."""
    dim = len(spacing)
    times = _times(order, 1e7 * max(spacing) ** 2)
    profiles = [_profiles(order, times, h, r, nodes) for h, r in zip(spacing, radii, strict=True)]
    exponents, coefficients = harmonic_polynomials(dim, order)
    derivatives = []
    for exponent in exponents:
        *leading, last = (profile[n] for profile, n in zip(profiles, exponent, strict=True))
        product = _time_weights(order, times)[:, None]
        for factor in leading:
            product = (product[:, :, None] * factor.reshape(len(times), 1, -1)).reshape(
                len(times), -1
            )
        derivatives.append(product.T @ last.reshape(len(times), -1))
    by_axis = [n for r in radii for n in (2 * r + 1, len(nodes))]
    field = np.tensordot(coefficients, derivatives, 1).reshape(-1, *by_axis)
    field = field.transpose(*range(1, 2 * dim, 2), 0, *range(2, 2 * dim + 1, 2))
    return field.reshape(-1, len(coefficients), len(nodes) ** dim)


def _modes(order: int, spacing: tuple[float, ...]) -> Floats:
    """Orthonormal modes (m, component, d + 1), as coefficients of √12 x, √12 y, … and 1.

    The linear ones are those that distant voxels can make: the gradient of D is then a harmonic
    tensor of rank ℓ + 1 and, at order 4, a second one of rank 3.
    """
    dim = len(spacing)
    components = harmonic_tensors(dim, order)
    count = len(components)
    higher = harmonic_tensors(dim, order + 1).reshape(-1, dim**order, dim)
    gradients = components.reshape(count, -1) @ higher
    if order == 4:
        lower = np.einsum("mijk,cijkx->mcx", harmonic_tensors(dim, 3), components)
        gradients = np.concatenate([gradients, lower])
    modes = np.zeros((count + len(gradients), count, dim + 1))
    modes[:count, :, dim] = np.eye(count)
    modes[count:, :, :dim] = gradients * spacing
    return orthonormalized(modes)


def _terms(order: int, mode: Floats) -> Iterator[tuple[float, list[int], list[int]]]:
    """Each term of a mode: its factor, and along each axis the derivative and Legendre degree."""
    dim = mode.shape[1] - 1
    exponents, coefficients = harmonic_polynomials(dim, order)
    factors = coefficients.T @ mode
    for monomial, k in np.argwhere(np.abs(factors) > _NEGLIGIBLE):
        yield factors[monomial, k], exponents[monomial].tolist(), _degrees(dim, k)


def _odd_axes(order: int, mode: Floats) -> tuple[bool, ...]:
    _, derivatives, degrees = next(_terms(order, mode))
    return tuple((n + p) % 2 == 1 for n, p in zip(derivatives, degrees, strict=True))


def _multiplier(order: int, mode: Floats, symbols: list[Floats], weights: Floats) -> Multiplier:
    terms = []
    for factor, derivatives, degrees in _terms(order, mode):
        first, *others = (s[n, p] for s, n, p in zip(symbols, derivatives, degrees, strict=True))
        terms.append([first * factor * weights[:, None], *others])
    factors = [np.concatenate(axis) for axis in zip(*terms, strict=True)]
    return Multiplier(_balanced(factors), _odd_axes(order, mode))


def _balanced(factors: list[Floats]) -> list[Floats]:
    """The same sum of products in single precision, with each term's size in its first factor."""
    peaks = np.array([np.abs(factor).max(axis=1, keepdims=True) for factor in factors])
    sizes = peaks.prod(axis=0)
    keep = sizes[:, 0] > _NEGLIGIBLE
    scaled = [factor[keep] / peak[keep] for factor, peak in zip(factors, peaks, strict=True)]
    scaled[0] *= sizes[keep]
    return [np.where(np.abs(f) > _NEGLIGIBLE, f, 0).astype(np.float32) for f in scaled]


def _symbols(order: int, times: Floats, side: float, k: Floats) -> Floats:
    """1D multipliers (derivative, Legendre degree, time, k), without the i of the odd ones."""
    short = times < _SHORT_TIME * side**2
    nodes, weights, legendre = _graded_rule(_SYMBOL_NODES)
    profiles = _profiles(order, times[short], side, 1, nodes)
    moments = np.einsum("ntax,px->npta", profiles, legendre * weights)
    early = moments @ np.exp(1j * np.outer((-1, 0, 1), k))

    half = k[:, None] / 2 + np.pi * _ALIASES
    j0 = np.sinc(half / np.pi)
    j1 = (j0 - np.cos(half)) / np.where(half == 0, 1, half)
    kappa = 2 * half / side
    projections = np.array([j0 * j0, 1j * math.sqrt(3) * j0 * j1])
    waves = [(1j * kappa) ** n * projections for n in range(order + 1)]
    late = np.einsum("npkm,tkm->nptk", waves, np.exp(-times[~short, None, None] * kappa**2))
    symbols = np.concatenate([early, late], axis=2)
    return symbols.real + symbols.imag  # one of the two is zero


def _profiles(order: int, times: Floats, side: float, radius: int, nodes: Floats) -> Floats:
    """Heat (derivative, time, source, node) in the middle of a row whose end voxels are endless."""
    width = np.sqrt(2 * times)[:, None, None]
    z = (nodes - np.arange(0.5 - radius, radius)[:, None]) * side / width
    density = np.exp(-(z**2) / 2) / (math.sqrt(2 * math.pi) * width)
    cumulative = (1 + np.vectorize(math.erf)(z / math.sqrt(2))) / 2
    hermite = [z**0, z, z**2 - 1, z**3 - 3 * z]
    steps = np.array([cumulative, *(hermite[n] * density / (-width) ** n for n in range(order))])
    profiles = -np.diff(steps, axis=2, prepend=0, append=0)
    profiles[0, :, 0] += 1
    return profiles


@cache
def _graded_rule(count: int) -> tuple[Floats, Floats, Floats]:
    """Nodes in (−1/2, 1/2) crowded toward the singular ends, weights, and 1 and √12 x there."""
    x, w = np.polynomial.legendre.leggauss(count)
    nodes = (3 * x - x**3) / 4
    return nodes, w * 3 * (1 - x**2) / 4, np.array([np.ones(count), math.sqrt(12) * nodes])


def _times(order: int, last: float) -> Floats:
    return np.exp(np.arange(math.log(_FIRST_TIME), math.log(last), _LOG_TIME_STEP[order]))


def _time_weights(order: int, times: Floats) -> Floats:
    return _LOG_TIME_STEP[order] * times ** (order // 2)


def _degrees(dim: int, axis: int) -> list[int]:
    """The degree along each axis of the polynomial x[axis], or of 1 if `axis` is `dim`."""
    return [int(axis == other) for other in range(dim)]


def _on_grid(factors: list[Floats]) -> Floats:
    return reduce(np.multiply.outer, factors).ravel()
