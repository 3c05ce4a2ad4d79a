"""Spinodal decomposition, by the Cahn–Hilliard equation ∂c/∂t = Δ(c³ − c − Δc).

The phases are c = ±1, and lengths are in units of the interface's width.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...core.arrays import Floats
from ...core.errors import ComputationError, InputError
from ..structures.voxels import Voxels
from .images import ImageModel, lowest

_NOISE = 0.3  # standard deviation of the first c in one cell
_DURATION = 300
_TIME_STEP = 1.0
_STABILIZER = 0.5
_WAVELENGTH = 21.0  # the peak of the final spectrum at φ = 1/2: 22 in 2D and 20 in 3D
_CELL = 1.25  # the spectral grid resolves the interface at this spacing
_MOST_MEAN = 0.5  # a mixture is unstable for |c| < 1/√3, and very slow near that limit


@dataclass(frozen=True, kw_only=True)
class Spinodal(ImageModel):
    """A quenched mixture of composition φ, after it has separated and begun to coarsen.

    `length` is the pattern's wavelength in voxels: about one domain of each phase. The field is
    cut at the level that gives φ exactly. Below φ = 1/4 a mixture hardly decomposes, so the
    droplets are those of φ = 1/4, cut smaller; likewise above 3/4.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 6 <= self.length <= self.size:
            raise InputError(
                f"{self.name} needs a length from 6 to its size {self.size}, "
                f"not {self.length:g}: change --length or --size"
            )

    def draw(self, phi: float, rng: np.random.Generator) -> Voxels:
        from scipy import fft

        side = self.size / self.length * _WAVELENGTH
        cells = fft.next_fast_len(round(side / _CELL), real=True)
        self._check_memory(round(24 + 40 * (cells / self.size) ** self.dim))
        if phi in (0, 1):
            return Voxels.of(np.full((self.size,) * self.dim, phi == 1))
        noise = _NOISE * rng.standard_normal((cells,) * self.dim, dtype=np.float32)
        mean = float(np.clip(1 - 2 * phi, -_MOST_MEAN, _MOST_MEAN))
        field = cahn_hilliard(noise - noise.mean() + mean, side, _DURATION, _TIME_STEP)
        return Voxels.of(lowest(_resampled(field, self.size), phi))


def cahn_hilliard(field: Floats, side: float, duration: float, step: float) -> Floats:
    """The `field` c in a periodic cube after this `duration`, by semi-implicit spectral steps."""
    from scipy import fft

    n = len(field)
    waves = [np.fft.fftfreq(n)] * (field.ndim - 1) + [np.fft.rfftfreq(n)]
    k2 = reduce(np.add.outer, [(2 * np.pi * n / side * k) ** 2 for k in waves])
    gain = step * k2 / (1 + step * k2 * (_STABILIZER + k2))
    linear, cubic = (1 + gain * (1 - k2)).astype(field.dtype), gain.astype(field.dtype)
    for count in range(round(duration / step)):
        if count % 10 == 0:  # or else rounding would grow a part that no real field has
            spectrum = fft.rfftn(field)
        spectrum *= linear
        spectrum -= cubic * fft.rfftn(field * field * field)
        field = fft.irfftn(spectrum, field.shape)
    if not np.abs(field).max() < 2:
        raise ComputationError("the Cahn–Hilliard equation's time steps became unstable")
    return field


def _resampled(field: Floats, size: int) -> Floats:
    """The trigonometric interpolant at `size` points along each axis, up to a constant factor."""
    from scipy import fft

    kept = (min(len(field), size) + 1) // 2
    for axis in range(field.ndim):
        field = fft.irfft(fft.rfft(field, axis=axis).take(range(kept), axis), size, axis=axis)
    return field
