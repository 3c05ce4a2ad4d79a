"""ζ₂ and η₂ of an image by FFT.

With the field D of order ℓ from `voxel_field`, zℓ = ⟨χ|D|²⟩/⟨|D|²⟩ is the share of its energy that
lies in phase 2. Then ζ₂ = z₂, and η₂ = z₄ in 2D and (5z₂ + 16z₄)/21 in 3D.

Under MPI each rank holds a slab of the image along axis 0, and a slab of its spectrum along axis 1.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Bools, Floats, Ints
from ...core.ranks import Ranks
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


@dataclass(frozen=True, eq=False)
class Indicator:
    """This rank's slab of a phase's indicator χ. A lone process holds the whole image."""

    slab: Bools
    shape: tuple[int, ...]
    spacing: Floats
    periodic: bool
    threads: int
    ranks: Ranks

    @cached_property
    def fraction(self) -> float:
        return float(self.ranks.sum(np.count_nonzero(self.slab)) / math.prod(self.shape))


def image_zeta(voxels: Voxels | ArrayLike, *, periodic: bool = True, threads: int = 1) -> Estimate:
    """ζ₂ of a two-phase image whose voxels are true bricks, and an estimate of the absolute error.

    An image that is not `periodic` is continued by its mirror images. In a uniform image ζ₂ is
    undefined and has no effect on σe; it is then given as φ₂.
    """
    return slab_zeta(_whole(voxels, periodic, threads))


def image_zeta_and_eta(
    voxels: Voxels | ArrayLike, *, periodic: bool = True, threads: int = 1
) -> tuple[Estimate, Estimate]:
    """ζ₂ and η₂, the second three-point parameter of elasticity, each as in `image_zeta`."""
    return slab_zeta_and_eta(_whole(voxels, periodic, threads))


def slab_zeta(chi: Indicator) -> Estimate:
    """`image_zeta`, called by every rank with its slab of phase 2."""
    return _energy_share(chi, 2)


def slab_zeta_and_eta(chi: Indicator) -> tuple[Estimate, Estimate]:
    zeta, fourth = _energy_share(chi, 2), _energy_share(chi, 4)
    weight = 0 if len(chi.shape) == 2 else 5 / 21
    return zeta, Estimate(*(z4 + weight * (z2 - z4) for z2, z4 in zip(zeta, fourth, strict=True)))


def _whole(image: Voxels | ArrayLike, periodic: bool, threads: int) -> Indicator:
    voxels = image if isinstance(image, Voxels) else Voxels.of(image)
    threads = checks.whole("threads", threads)
    return Indicator(voxels.phase2, voxels.shape, voxels.spacing, periodic, threads, Ranks())


def _energy_share(chi: Indicator, order: int) -> Estimate:
    """zℓ, for ℓ = `order`."""
    from threadpoolctl import threadpool_limits

    phi = chi.fraction
    if phi in (0, 1):
        return Estimate(phi, 0.0)
    chi.ranks.require_memory("ζ₂ of this image", _BYTES_PER_VOXEL * chi.slab.size)
    # The scarcer phase has fewer voxels to visit, and the shares of the two phases add up to 1.
    swapped = phi > 0.5 or (phi == 0.5 and chi.ranks.allgather(chi.slab.flat[0])[0])
    chi = _subdivided(replace(chi, slab=~chi.slab) if swapped else chi)
    # Threads change the single-precision rounding by about 1e-7, and do not help a small image.
    chi = chi if chi.slab.size >= 2**18 else replace(chi, threads=1)
    with threadpool_limits(chi.threads, user_api="blas"):
        remainder = _remainder_energy(order, chi)
        modes = _mode_energy(
            chi, (_periodic_modes if chi.periodic else _mirrored_modes)(order, chi)
        )
    total = phi * (1 - phi)
    share = min(1.0, (modes + remainder.value) / total)
    return Estimate(
        float(1 - share if swapped else share), float(_QUADRATURE + remainder.error / total)
    )


def _subdivided(chi: Indicator) -> Indicator:
    """The same medium in voxels nearer to cubes, with their sides in units of the shortest."""
    slab, shape, sides = chi.slab, list(chi.shape), chi.spacing / chi.spacing.min()
    while sides.max() > 1.5 and 2 * math.prod(shape) <= _SMALL:
        axis = int(sides.argmax())
        slab = chi.ranks.redistribute(slab.repeat(2, axis), 0, 0)
        sides[axis], shape[axis] = sides[axis] / 2, shape[axis] * 2
    return replace(chi, slab=slab, shape=tuple(shape), spacing=sides / sides.min())


def _periodic_modes(order: int, chi: Indicator) -> Iterator[Floats]:
    """Each mode's amplitude in every voxel, up to its sign, in one reused array."""
    from ducc0 import fft

    ranks, threads, within = chi.ranks, chi.threads, list(range(1, len(chi.shape)))
    amplitude = np.subtract(chi.slab, chi.fraction, dtype=np.float32)
    spectrum = fft.r2c(amplitude, within, inorm=2, nthreads=threads)
    own = ranks.share(spectrum.shape[1])
    spectrum = ranks.redistribute(spectrum, gather=0, scatter=1)
    if spectrum.size:  # a narrow 2D image can leave a rank no waves
        fft.c2c(spectrum, [0], inorm=2, out=spectrum, nthreads=threads)
    product = np.empty_like(spectrum)
    wavenumbers = [2 * np.pi * np.arange(n // 2 + 1) / n for n in chi.shape]
    for multiplier in mode_multipliers(order, tuple(chi.spacing.tolist()), wavenumbers):
        _apply(multiplier, chi.shape, own, spectrum, product)
        if product.size:
            fft.c2c(product, [0], forward=False, out=product, nthreads=threads)
        yield fft.c2r(
            ranks.redistribute(product, gather=1, scatter=0),
            within,
            lastsize=chi.shape[-1],
            forward=False,
            out=amplitude,
            nthreads=threads,
            allow_overwriting_input=True,
        )


def _apply(
    multiplier: Multiplier,
    shape: tuple[int, ...],
    own: slice,
    spectrum: np.ndarray,
    out: np.ndarray,
) -> None:
    """Multiply the part of a real FFT that lies in the range `own` of axis 1 by `multiplier`.

    The multiplier's parity gives it at the negative wavenumbers.
    """
    waves = np.arange(shape[1])[own]
    needed, position = np.unique(np.minimum(waves, shape[1] - waves), return_inverse=True)
    values = _restricted(multiplier, needed).values()
    signs = np.where(multiplier.odd[1] & (2 * waves > shape[1]), -1, 1) * 1j ** sum(multiplier.odd)
    signs = signs.astype(np.complex64).reshape(-1, *[1] * (len(shape) - 2))
    # A 2D image has few numbers in a row, so it goes in larger batches than single planes.
    batch = _BATCH * 16 // max(spectrum[0].size, 1) + 1
    for first in range(0, len(values), batch):
        rising = np.arange(first, min(first + batch, len(values)))
        factors = values[rising].take(position, axis=1) * signs
        out[rising] = spectrum[rising] * factors
        is_paired = (rising > 0) & (2 * rising < shape[0])
        falling = -rising[is_paired]
        out[falling] = spectrum[falling] * factors[is_paired] * (-1 if multiplier.odd[0] else 1)


def _restricted(multiplier: Multiplier, waves: Ints | slice) -> Multiplier:
    """The multiplier at some of its wavenumbers along axis 1."""
    first, second, *others = multiplier.factors
    return replace(multiplier, factors=[first, second[:, waves], *others])


def _mirrored_modes(order: int, chi: Indicator) -> Iterator[Floats]:
    """As `_periodic_modes`. The mirrored image is a cosine series, and an odd mode makes sines."""
    from ducc0 import fft

    ranks, threads, within = chi.ranks, chi.threads, list(range(1, len(chi.shape)))
    spectrum = np.subtract(chi.slab, chi.fraction, dtype=np.float32)
    fft.dct(spectrum, 2, within, inorm=2, out=spectrum, nthreads=threads)
    spectrum = ranks.redistribute(spectrum, gather=0, scatter=1)
    fft.dct(spectrum, 2, [0], inorm=2, out=spectrum, nthreads=threads)
    wavenumbers = [np.pi * np.arange(n) / n for n in chi.shape]
    for multiplier in mode_multipliers(order, tuple(chi.spacing.tolist()), wavenumbers):
        amplitude = spectrum * _restricted(multiplier, ranks.share(chi.shape[1])).values()
        for axis, odd in enumerate(multiplier.odd):
            # A sine series starts at the first harmonic; the zero that it drops serves as the last.
            amplitude = np.roll(amplitude, -1, axis) if odd else amplitude
            (fft.dst if odd else fft.dct)(amplitude, 3, [axis], out=amplitude, nthreads=threads)
            if axis == 0:
                amplitude = ranks.redistribute(amplitude, gather=1, scatter=0)
        yield amplitude


def _mode_energy(chi: Indicator, amplitudes: Iterator[Floats]) -> float:
    """The modes' part of ⟨χ|D|²⟩."""
    energy = np.zeros(chi.slab.shape, dtype=np.float32)
    for amplitude in amplitudes:
        energy += np.square(amplitude, out=amplitude)
    energy *= chi.slab
    own = float(energy.sum())  # summed pairwise, which single precision needs
    return float(chi.ranks.sum(own)) / math.prod(chi.shape)


def _remainder_energy(order: int, chi: Indicator) -> Estimate:
    """The remainder's part of ⟨χ|D|²⟩, from all voxels of χ or a stratified sample of them."""
    ranks, inside, size = chi.ranks, np.flatnonzero(chi.slab), math.prod(chi.shape)
    counts = ranks.allgather(len(inside))
    total, count = sum(counts), min(sum(counts), _SAMPLES)
    strata = np.arange(count + 1) * total // count
    picks = np.random.default_rng(0).integers(strata[:-1], strata[1:]) - sum(counts[: ranks.rank])
    own = _remainder_at(order, inside[picks[(picks >= 0) & (picks < len(inside))]], chi)
    energies = np.hstack(ranks.allgather(own))
    mean, from_smaller_block = energies @ np.diff(strata) / size
    sampling = energies[0].std() * math.sqrt(total * (total / count - 1)) / size
    truncation = abs(mean - from_smaller_block) + _TRUNCATION * chi.spacing.max() * mean
    return Estimate(mean, 3 * sampling + truncation)


def _remainder_at(order: int, chosen: Ints, chi: Indicator) -> Floats:
    """The remainder's mean square (2, n) in the `chosen` voxels, from two sizes of block."""
    spacing = tuple(chi.spacing.tolist())
    radii = _block_radii(spacing)
    factor = remainder_factor(order, spacing, radii)
    shape = [2 * r + 1 for r in radii]
    inward = [np.arange(n).clip(1, n - 2) if n > 3 else np.arange(n) for n in shape]
    smaller = np.zeros_like(factor)
    np.add.at(smaller, np.ravel_multi_index(np.ix_(*inward), shape).ravel(), factor)
    factors = np.hstack([factor, smaller])

    blocks = np.lib.stride_tricks.sliding_window_view(~_padded(chi, radii), shape)
    energies = np.empty((2, len(chosen)))
    for start in range(0, len(chosen), _BATCH):
        near = blocks[np.unravel_index(chosen[start : start + _BATCH], chi.slab.shape)]
        remainder = (near.reshape(len(near), -1).astype(np.float32) @ factors).reshape(
            len(near), 2, -1
        )
        energies[:, start : start + _BATCH] = np.vecdot(remainder, remainder).T
    return energies


def _padded(chi: Indicator, radii: tuple[int, ...]) -> Bools:
    """The slab, with the voxels up to `radii` beyond it along each axis."""
    slab, ranks = chi.slab, chi.ranks
    for halos in range(radii[0]):
        low, high = slab[2 * halos], slab[-1 - 2 * halos]
        below, above = ranks.shift(high, 1), ranks.shift(low, -1)
        if not chi.periodic:
            below, above = low if ranks.rank == 0 else below, high if ranks.is_last else above
        slab = np.concatenate([[below], slab, [above]])
    widths = [(0, 0), *((r, r) for r in radii[1:])]
    return np.pad(slab, widths, mode="wrap" if chi.periodic else "symmetric")


def _block_radii(spacing: tuple[float, ...]) -> tuple[int, ...]:
    """Voxels each way in the block nearest to a cube that the budget allows."""
    radii = np.ones(len(spacing), dtype=int)
    while True:
        larger = radii.copy()
        larger[np.argmin((radii + 0.5) * spacing)] += 1
        if np.prod(2 * larger + 1) > _BLOCK[len(spacing)]:
            return tuple(radii.tolist())
        radii = larger
