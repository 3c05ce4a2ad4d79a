"""ζ₂ and η₂ of an image by FFT.

With the field D of order ℓ from `voxel_field`, zℓ = ⟨χ|D|²⟩/⟨|D|²⟩ is the share of its energy that
lies in phase 2. Then ζ₂ = z₂, and η₂ = z₄ in 2D and (5z₂ + 16z₄)/21 in 3D.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Bools, Floats, Ints
from ...core.memory import require_memory
from ...generators.structures.voxels import Voxels
from ..estimate import Estimate
from .voxel_field import Multiplier, mode_multipliers, remainder_factor

_BYTES_PER_VOXEL = 28
_SMALL = 2**17  # long voxels are cut toward cubes while the image stays under this size
_BLOCK = {2: 121, 3: 343}  # voxels that a voxel's remainder is taken from
_SAMPLES = 2**16  # voxels at which the remainder is taken
_BATCH = 2**10

# Allowances in the error estimate, which the tests hold against finely subdivided images.
_QUADRATURE = 6e-5  # of ζ
_TRUNCATION = 6e-3  # of the remainder, where two sizes of block happen to agree


def image_zeta(voxels: Voxels | ArrayLike, *, periodic: bool = True, threads: int = 1) -> Estimate:
    """ζ₂ of a two-phase image whose voxels are true bricks, and an estimate of the absolute error.

    An image that is not `periodic` is continued by its mirror images. In a uniform image ζ₂ is
    undefined and has no effect on σe; it is then given as φ₂.
    """
    return _energy_share(_as_voxels(voxels), 2, periodic, threads)


def image_zeta_and_eta(
    voxels: Voxels | ArrayLike, *, periodic: bool = True, threads: int = 1
) -> tuple[Estimate, Estimate]:
    """ζ₂ and η₂, the second three-point parameter of elasticity, each as in `image_zeta`."""
    voxels = _as_voxels(voxels)
    zeta, fourth = (_energy_share(voxels, order, periodic, threads) for order in (2, 4))
    weight = 0 if voxels.dim == 2 else 5 / 21
    return zeta, Estimate(*(z4 + weight * (z2 - z4) for z2, z4 in zip(zeta, fourth, strict=True)))


def _as_voxels(voxels: Voxels | ArrayLike) -> Voxels:
    return voxels if isinstance(voxels, Voxels) else Voxels.of(voxels)


def _energy_share(voxels: Voxels, order: int, periodic: bool, threads: int) -> Estimate:
    """zℓ, for ℓ = `order`."""
    from threadpoolctl import threadpool_limits

    chi = voxels.phase2
    phi = np.count_nonzero(chi) / chi.size
    if phi in (0, 1):
        return Estimate(float(phi), 0.0)
    require_memory("ζ₂ of this image", _BYTES_PER_VOXEL * chi.size)
    # The scarcer phase has fewer voxels to visit, and the shares of the two phases add up to 1.
    swapped = phi > 0.5 or (phi == 0.5 and chi.flat[0])
    chi, spacing = _subdivided(~chi if swapped else chi, voxels.spacing)
    # Threads change the single-precision rounding by about 1e-7, and do not help a small image.
    threads = checks.whole("threads", threads) if chi.size >= 2**18 else 1
    with threadpool_limits(threads, user_api="blas"):
        remainder = _remainder_energy(order, chi, spacing, periodic)
        find_modes = _periodic_modes if periodic else _mirrored_modes
        modes = _mode_energy(chi, find_modes(order, chi, spacing, threads))
    total = phi * (1 - phi)
    share = min(1.0, (modes + remainder.value) / total)
    return Estimate(
        float(1 - share if swapped else share), float(_QUADRATURE + remainder.error / total)
    )


def _subdivided(chi: Bools, spacing: Floats) -> tuple[Bools, tuple[float, ...]]:
    """The same medium in voxels nearer to cubes, and their sides in units of the shortest."""
    sides = spacing / spacing.min()
    while sides.max() > 1.5 and 2 * chi.size <= _SMALL:
        axis = int(sides.argmax())
        chi = chi.repeat(2, axis)
        sides[axis] /= 2
    return chi, tuple((sides / sides.min()).tolist())


def _centred(chi: Bools) -> Floats:
    return np.subtract(chi, np.count_nonzero(chi) / chi.size, dtype=np.float32)


def _periodic_modes(
    order: int, chi: Bools, spacing: tuple[float, ...], threads: int
) -> Iterator[Floats]:
    """Each mode's amplitude in every voxel, up to its sign, in one reused array."""
    from ducc0 import fft

    amplitude = _centred(chi)
    spectrum = fft.r2c(amplitude, inorm=2, nthreads=threads)
    product = np.empty_like(spectrum)
    wavenumbers = [2 * np.pi * np.arange(n // 2 + 1) / n for n in chi.shape]
    for multiplier in mode_multipliers(order, spacing, wavenumbers):
        _apply(multiplier, spectrum, product)
        yield fft.c2r(
            product,
            lastsize=chi.shape[-1],
            forward=False,
            out=amplitude,
            nthreads=threads,
            allow_overwriting_input=True,
        )


def _apply(multiplier: Multiplier, spectrum: np.ndarray, out: np.ndarray) -> None:
    """Multiply a real FFT by `multiplier`, whose parity gives it at the negative wavenumbers."""
    values = multiplier.values() * np.complex64(1j ** sum(multiplier.odd))
    for negative in itertools.product((False, True), repeat=spectrum.ndim - 1):
        halves = [
            (slice(-1, n // 2, -1), slice(1, (n + 1) // 2)) if below else (slice(n // 2 + 1),) * 2
            for n, below in zip(spectrum.shape, negative, strict=False)
        ]
        here, mirrored = zip(*halves, strict=True)
        flips = sum(itertools.compress(multiplier.odd, negative))
        factor = -values[mirrored] if flips % 2 else values[mirrored]
        np.multiply(spectrum[here], factor, out=out[here])


def _mirrored_modes(
    order: int, chi: Bools, spacing: tuple[float, ...], threads: int
) -> Iterator[Floats]:
    """As `_periodic_modes`. The mirrored image is a cosine series, and an odd mode makes sines."""
    from ducc0 import fft

    spectrum = fft.dct(_centred(chi), type=2, inorm=2, nthreads=threads)
    wavenumbers = [np.pi * np.arange(n) / n for n in chi.shape]
    for multiplier in mode_multipliers(order, spacing, wavenumbers):
        amplitude = spectrum * multiplier.values()
        # A sine series starts at the first harmonic; the zero that it drops serves as the last.
        amplitude = np.roll(amplitude, [-int(odd) for odd in multiplier.odd], range(chi.ndim))
        for axis, odd in enumerate(multiplier.odd):
            transform = fft.dst if odd else fft.dct
            transform(amplitude, type=3, axes=(axis,), out=amplitude, nthreads=threads)
        yield amplitude


def _mode_energy(chi: Bools, amplitudes: Iterator[Floats]) -> float:
    """The modes' part of ⟨χ|D|²⟩."""
    energy = np.zeros(chi.shape, dtype=np.float32)
    for amplitude in amplitudes:
        energy += np.square(amplitude, out=amplitude)
    energy *= chi
    return float(energy.sum()) / chi.size  # summed pairwise, which single precision needs


def _remainder_energy(
    order: int, chi: Bools, spacing: tuple[float, ...], periodic: bool
) -> Estimate:
    """The remainder's part of ⟨χ|D|²⟩, from all voxels of χ or a stratified sample of them."""
    inside = np.flatnonzero(chi)
    count = min(len(inside), _SAMPLES)
    strata = np.arange(count + 1) * len(inside) // count
    chosen = inside[np.random.default_rng(0).integers(strata[:-1], strata[1:])]
    energies = _remainder_at(order, chosen, chi, spacing, periodic)
    mean, from_smaller_block = energies @ np.diff(strata) / chi.size
    sampling = energies[0].std() * math.sqrt(len(inside) * (len(inside) / count - 1)) / chi.size
    return Estimate(
        mean, 3 * sampling + abs(mean - from_smaller_block) + _TRUNCATION * max(spacing) * mean
    )


def _remainder_at(
    order: int, chosen: Ints, chi: Bools, spacing: tuple[float, ...], periodic: bool
) -> Floats:
    """The remainder's mean square (2, n) in the `chosen` voxels, from two sizes of block."""
    radii = _block_radii(spacing)
    factor = remainder_factor(order, spacing, radii)
    shape = [2 * r + 1 for r in radii]
    inward = [np.arange(n).clip(1, n - 2) if n > 3 else np.arange(n) for n in shape]
    smaller = np.zeros_like(factor)
    np.add.at(smaller, np.ravel_multi_index(np.ix_(*inward), shape).ravel(), factor)
    factors = np.hstack([factor, smaller])

    padded = np.pad(~chi, [(r, r) for r in radii], mode="wrap" if periodic else "symmetric")
    blocks = np.lib.stride_tricks.sliding_window_view(padded, shape)
    energies = np.empty((2, len(chosen)))
    for start in range(0, len(chosen), _BATCH):
        near = blocks[np.unravel_index(chosen[start : start + _BATCH], chi.shape)]
        remainder = (near.reshape(len(near), -1).astype(np.float32) @ factors).reshape(
            len(near), 2, -1
        )
        energies[:, start : start + _BATCH] = np.vecdot(remainder, remainder).T
    return energies


def _block_radii(spacing: tuple[float, ...]) -> tuple[int, ...]:
    """Voxels each way in the block nearest to a cube that the budget allows."""
    radii = np.ones(len(spacing), dtype=int)
    while True:
        larger = radii.copy()
        larger[np.argmin((radii + 0.5) * spacing)] += 1
        if np.prod(2 * larger + 1) > _BLOCK[len(spacing)]:
            return tuple(radii.tolist())
        radii = larger
