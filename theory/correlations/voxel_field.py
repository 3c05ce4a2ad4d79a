"""The field D of an image inside one of its voxels, with every voxel a true brick.

D is the traceless part of ∇∇Δ⁻¹χ. As Δ⁻¹ = −∫ exp(tΔ) dt, and the heat flow of a brick is a product
over the axes, each quantity here is a short sum over times t of products of 1D factors.

Within a voxel D is split into modes, the Hessians of harmonic polynomials of degree 2 and 3, and a
remainder. Distant voxels feed the modes alone, and those are convolutions of the image. The
remainder holds the singularities along edges, and depends on little more than the nearby voxels.
"""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from ...core.arrays import Floats

_LOG_TIME_STEP = 0.7  # the trapezoidal rule in ln t errs by about exp(−π²/step)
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


def mode_multipliers(spacing: tuple[float, ...], wavenumbers: list[Floats]) -> list[Multiplier]:
    """What takes the image's transform to that of each mode's amplitude.

    The least `spacing` is 1, and `wavenumbers` are in radians per voxel, from 0 to π.
    """
    axes = list(zip(spacing, wavenumbers, strict=True))
    longest_wave = max(h / k[1:].min(initial=np.pi) for h, k in axes)
    times = _times(20 * float(longest_wave) ** 2)
    symbols = [_symbols(times, h, k) for h, k in axes]
    return [_multiplier(mode, symbols, times) for mode in _modes(spacing)]


@lru_cache(maxsize=16)
def remainder_factor(spacing: tuple[float, ...], radii: tuple[int, ...]) -> Floats:
    """R, such that |χR|² is the remainder's mean square in the middle of a flattened block χ.

    The block reaches `radii` voxels each way. Its outer voxels are taken to extend to infinity,
    which makes flat faces exact.
    """
    dim = len(spacing)
    nodes, weights, legendre = _graded_rule(_REMAINDER_NODES[dim])
    root_weights = np.sqrt(_on_grid([weights] * dim))
    polynomials = np.array([_on_grid(list(legendre[_orders(dim, k)])) for k in range(dim + 1)])
    field = _block_field(spacing, radii, nodes)
    field *= root_weights.astype(np.float32)
    remainder = field.reshape(len(field), -1)
    modes = (_modes(spacing) @ polynomials * root_weights).reshape(-1, remainder.shape[1])
    modes = modes.astype(np.float32)
    remainder -= remainder @ modes.T @ modes
    energies, vectors = np.linalg.eigh(remainder @ remainder.T)
    kept = energies > 1e-6 * energies[-1]
    return vectors[:, kept] * np.sqrt(energies[kept])


def _block_field(spacing: tuple[float, ...], radii: tuple[int, ...], nodes: Floats) -> Floats:
    """D (block, d, d, nodes) in the middle voxel, due to each voxel of the block."""
    dim = len(spacing)
    times = _times(1e7 * max(spacing) ** 2)
    profiles = [_profiles(times, h, r, nodes) for h, r in zip(spacing, radii, strict=True)]
    sources = math.prod(2 * r + 1 for r in radii)
    field = np.empty((sources, dim, dim, len(nodes) ** dim), dtype=np.float32)
    product = "t,tax,tby->abxy" if dim == 2 else "t,tax,tby,tcz->abcxyz"
    for i, j in itertools.combinations_with_replacement(range(dim), 2):
        factors = [profiles[axis][n] for axis, n in enumerate(_orders(dim, i, j))]
        hessian = np.einsum(product, -_LOG_TIME_STEP * times, *factors, optimize=("greedy", 2**24))
        field[:, i, j] = field[:, j, i] = hessian.reshape(sources, -1)
    diagonal = np.einsum("aiix->aix", field)
    diagonal -= diagonal.mean(axis=1, keepdims=True)
    return field


def _modes(spacing: tuple[float, ...]) -> Floats:
    """Orthonormal modes (m, d, d, d + 1), as coefficients of √12 x, √12 y, … and 1 in the voxel."""
    dim = len(spacing)
    constant, linear = _harmonic_tensors(dim, 2), _harmonic_tensors(dim, 3)
    modes = np.zeros((len(constant) + len(linear), dim, dim, dim + 1))
    modes[: len(constant), ..., dim] = constant
    modes[len(constant) :, ..., :dim] = linear * spacing
    flat = modes.reshape(len(modes), -1)
    # Gram–Schmidt mixes only modes of one parity, since the others are orthogonal already.
    return np.linalg.solve(np.linalg.cholesky(flat @ flat.T), flat).reshape(modes.shape)


def _harmonic_tensors(dim: int, rank: int) -> Floats:
    """A basis of the symmetric traceless tensors, each of one parity along every axis."""
    last = dim - 1
    free = itertools.combinations_with_replacement(range(dim), rank)
    basis = [index for index in free if index.count(last) < 2]

    def entry(base: tuple[int, ...], index: tuple[int, ...]) -> int:
        ordered = tuple(sorted(index))
        if ordered.count(last) < 2:
            return int(ordered == base)
        return -sum(entry(base, (*ordered[:-2], axis, axis)) for axis in range(last))

    entries = [[entry(base, index) for index in np.ndindex((dim,) * rank)] for base in basis]
    return np.reshape(entries, (-1, *(dim,) * rank)).astype(float)


def _multiplier(mode: Floats, symbols: list[Floats], times: Floats) -> Multiplier:
    dim = len(symbols)
    terms = []
    for i, j, k in np.argwhere(np.abs(mode) > _NEGLIGIBLE):
        if i <= j:
            derivatives, degrees = _orders(dim, i, j), _orders(dim, k)
            term = [s[n, p] for s, n, p in zip(symbols, derivatives, degrees, strict=True)]
            weights = -_LOG_TIME_STEP * times * mode[i, j, k] * (1 if i == j else 2)
            terms.append([term[0] * weights[:, None], *term[1:]])
    odd = tuple((n + p) % 2 == 1 for n, p in zip(derivatives, degrees, strict=True))
    return Multiplier(_balanced([np.concatenate(axis) for axis in zip(*terms, strict=True)]), odd)


def _balanced(factors: list[Floats]) -> list[Floats]:
    """The same sum of products in single precision, with each term's size in its first factor."""
    peaks = np.array([np.abs(factor).max(axis=1, keepdims=True) for factor in factors])
    sizes = peaks.prod(axis=0)
    keep = sizes[:, 0] > _NEGLIGIBLE
    scaled = [factor[keep] / peak[keep] for factor, peak in zip(factors, peaks, strict=True)]
    scaled[0] *= sizes[keep]
    return [np.where(np.abs(f) > _NEGLIGIBLE, f, 0).astype(np.float32) for f in scaled]


def _symbols(times: Floats, side: float, k: Floats) -> Floats:
    """1D multipliers (derivative, Legendre degree, time, k), without the i of the odd ones."""
    short = times < _SHORT_TIME * side**2
    nodes, weights, legendre = _graded_rule(_SYMBOL_NODES)
    profiles = _profiles(times[short], side, 1, nodes)
    moments = np.einsum("ntax,px->npta", profiles, legendre * weights)
    early = moments @ np.exp(1j * np.outer((-1, 0, 1), k))

    half = k[:, None] / 2 + np.pi * _ALIASES
    j0 = np.sinc(half / np.pi)
    j1 = (j0 - np.cos(half)) / np.where(half == 0, 1, half)
    kappa = 2 * half / side
    waves = [[(1j * kappa) ** n * j0 * j for j in (j0, 1j * math.sqrt(3) * j1)] for n in range(3)]
    late = np.einsum("npkm,tkm->nptk", waves, np.exp(-times[~short, None, None] * kappa**2))
    symbols = np.concatenate([early, late], axis=2)
    return symbols.real + symbols.imag  # one of the two is zero


def _profiles(times: Floats, side: float, radius: int, nodes: Floats) -> Floats:
    """Heat (derivative, time, source, node) in the middle of a row whose end voxels are endless."""
    width = np.sqrt(2 * times)[:, None, None]
    z = (nodes - np.arange(0.5 - radius, radius)[:, None]) * side / width
    density = np.exp(-(z**2) / 2) / (math.sqrt(2 * math.pi) * width)
    cumulative = (1 + np.vectorize(math.erf)(z / math.sqrt(2))) / 2
    steps = np.array([cumulative, density, -z / width * density])
    profiles = -np.diff(steps, axis=2, prepend=0, append=0)
    profiles[0, :, 0] += 1
    return profiles


def _graded_rule(count: int) -> tuple[Floats, Floats, Floats]:
    """Nodes in (−1/2, 1/2) crowded toward the singular ends, weights, and 1 and √12 x there."""
    x, w = np.polynomial.legendre.leggauss(count)
    nodes = (3 * x - x**3) / 4
    return nodes, w * 3 * (1 - x**2) / 4, np.array([np.ones(count), math.sqrt(12) * nodes])


def _times(last: float) -> Floats:
    return np.exp(np.arange(math.log(_FIRST_TIME), math.log(last), _LOG_TIME_STEP))


def _orders(dim: int, *axes: int) -> list[int]:
    """How often each axis occurs among `axes`."""
    return [sum(int(given == axis) for given in axes) for axis in range(dim)]


def _on_grid(factors: list[Floats]) -> Floats:
    return reduce(np.multiply.outer, factors).ravel()
