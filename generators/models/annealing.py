"""Yeong–Torquato annealing to the two-point function of Debye random media.

The energy is the squared error in S₂, averaged over all directions on shells out to 10a. Swaps of
interface voxels are accepted by the Metropolis rule as the temperature falls.

Counting a far shell at every swap would cost (10a)ᵈ operations. But its mean about a voxel is
smooth in space and slow in time, so it is read from a grid of half the resolution, which an FFT
renews after every sweep. The four nearest shells are counted exactly.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import ComputationError
from . import metropolis
from .radial_statistics import debye_misfit, distances, inverse, spectrum

TOLERANCE = 1e-3  # on S₂

_SWEEPS = {2: 150, 3: 50}
_HOT, _COLD = 3e-3, 2e-5  # temperature per voxel


@dataclass(frozen=True)
class _Shells:
    offsets: Ints  # to each near neighbour, with the unit of its shell's byte
    near_sizes: Floats  # voxels on each near shell
    far_spectra: Floats  # of each far shell's weights, at the waves that the coarse grid holds
    far_filters: Floats  # the same with the shells last, so that one FFT serves them all
    to_coarse: Floats  # turns those waves into the coarse grid's own
    target: Floats  # S₂ − φ² on each shell, near ones first
    window: int  # side of the cube within which two voxels are swapped


def anneal(noise: Bools, length: float, rng: np.random.Generator) -> Bools:
    """An image with as many phase-2 voxels as the cubic `noise`, and Debye's S₂."""
    # Threads would change the rounding of a sum, and from there on the whole image.
    with threadpool_limits(1):
        return _anneal(noise, length, rng)


def _anneal(noise: Bools, length: float, rng: np.random.Generator) -> Bools:
    phi, side = float(noise.mean()), len(noise)
    if phi in (0, 1):
        return noise
    cutoff = min(10 * length, side / 2 - 1)
    shells = _shells(noise.shape, phi, length, cutoff)
    words = metropolis.pack(noise.reshape(-1, side, side), shells.offsets).copy()  # to huge pages
    schedule = np.geomspace(_HOT, _COLD, _SWEEPS[noise.ndim]) * 4 * phi * (1 - phi)
    for _ in range(8):
        for temperature in schedule:
            _sweep(words, noise.shape, phi, shells, temperature, rng)
        image = (words >> metropolis.PHASE_BIT).astype(np.bool_).reshape(noise.shape)
        if (misfit := debye_misfit(image, length, cutoff)) <= TOLERANCE:
            return image
        schedule = np.full(len(schedule) // 2 + 20, schedule[-1] / 2)
    if misfit > (limit := _limit(noise.shape, length)):
        raise ComputationError(f"annealing left an error of {misfit:.1e} in S2, above {limit:.1e}")
    return image


def _limit(shape: tuple[int, ...], length: float) -> float:
    """A box of few correlation lengths, or a length of few voxels, cannot hold S₂ to TOLERANCE."""
    lengths_needed = 100 if len(shape) == 2 else 20
    return TOLERANCE * max(1, lengths_needed * length / shape[0], 3 / length) ** 1.5


def _sweep(
    words: metropolis.Words,
    shape: tuple[int, ...],
    phi: float,
    shells: _Shells,
    temperature: float,
    rng: np.random.Generator,
) -> None:
    """Measure the shells afresh, then give each interface voxel about one trial."""
    side, voxels = shape[0], words.size
    coarse_side = _coarse_side(side)
    waves = _long_waves(spectrum((words >> metropolis.PHASE_BIT).reshape(shape))) / voxels
    waves.flat[0] = 0
    power = np.abs(waves) ** 2
    power[..., 1:] *= 2
    near = metropolis.near_pairs(words) / shells.near_sizes / voxels - phi**2
    far = shells.far_spectra.reshape(metropolis.FAR_SHELLS, -1) @ power.ravel()
    excess = (np.concatenate([near, far]) - shells.target) * voxels / 2

    waves *= shells.to_coarse
    means = inverse(waves[..., None] * shells.far_filters, coarse_side, len(shape))
    metropolis.sweep(
        words,
        shells.offsets,
        shells.near_sizes,
        means.reshape(-1, coarse_side, coarse_side, metropolis.FAR_SHELLS),
        ((2 * np.arange(side) + 1) * coarse_side // (2 * side)).astype(np.uint32),
        excess.astype(np.float32),
        temperature * voxels,
        shells.window,
        int(rng.integers(1, 2**63)),
    )


def _shells(shape: tuple[int, ...], phi: float, length: float, cutoff: float) -> _Shells:
    d = len(shape)
    steps = np.array(list(itertools.product([0] if d == 2 else range(-2, 3), *[range(-2, 3)] * 2)))
    squared = (steps**2).sum(axis=1)
    near = np.unique(squared)[1 : 1 + metropolis.NEAR_SHELLS]
    kept = np.isin(squared, near)
    shell = np.searchsorted(near, squared[kept])

    r = distances(shape)
    variance = phi * (1 - phi)
    wanted = _long_waves(spectrum(variance * np.exp(-r / length))).real / r.size
    wanted[..., 1:] *= 2
    # Overlapping tent functions of r, wider as S₂ flattens.
    t = np.linspace(0, 1, metropolis.FAR_SHELLS + 2)
    knots = 2 + (1.1 * max(cutoff, 8) - 2) * (0.35 * t + 0.65 * t**2.5)
    tents = (
        np.maximum(np.interp(r, knots[j : j + 3], [0, 1, 0]), 1e-30)
        for j in range(metropolis.FAR_SHELLS)
    )
    spectra = np.stack([_long_waves(spectrum(tent / tent.sum())).real for tent in tents])
    return _Shells(
        offsets=np.column_stack([steps[kept], 256**shell]),
        near_sizes=np.bincount(shell).astype(np.float32),
        far_spectra=spectra,
        far_filters=np.moveaxis(spectra, 0, -1).copy(),
        to_coarse=_centring(wanted.shape, shape[0]) * len(wanted) ** d,
        target=np.concatenate(
            [variance * np.exp(-np.sqrt(near) / length), np.tensordot(spectra, wanted, d)]
        ),
        window=shape[0] if d == 2 else int(min(10 * length, shape[0])),
    )


def _coarse_side(side: int) -> int:
    return 2 * (side // 4)


def _wave_numbers(coarse_side: int) -> Ints:
    return np.fft.fftfreq(coarse_side, 1 / coarse_side).round().astype(int)


def _long_waves(half_spectrum: Floats) -> Floats:
    """The part that the coarse grid holds, without its ambiguous shortest waves."""
    d, m = half_spectrum.ndim, _coarse_side(len(half_spectrum))
    part = half_spectrum[np.ix_(*[_wave_numbers(m)] * (d - 1), np.arange(m // 2 + 1))]
    for axis in range(d):
        part.swapaxes(0, axis)[m // 2] = 0
    return part


def _centring(shape: tuple[int, ...], side: int) -> Floats:
    """The phase that moves each coarse node to the middle of the voxels that it serves."""
    k = _wave_numbers(shape[0])
    turn = np.exp(1j * np.pi * k * (1 / shape[0] - 1 / side)).astype(np.complex64)
    return math.prod(np.ix_(*(turn[:n] for n in shape)), start=np.ones(1, dtype=np.complex64))
