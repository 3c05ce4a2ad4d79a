"""Two-point statistics of a periodic image over shells of distance."""

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Bools, Floats


def distances(shape: tuple[int, ...]) -> Floats:
    """From voxel 0 to the nearest periodic copy of each voxel."""
    steps = np.ix_(*(np.minimum(np.arange(n), n - np.arange(n)) for n in shape))
    return np.sqrt(sum(step**2 for step in steps), dtype=np.float32)


def spectrum(field: ArrayLike) -> Floats:
    """The real-to-complex Fourier transform, in single precision."""
    from ducc0 import fft

    return fft.r2c(np.asarray(field, dtype=np.float32))


def inverse(half_spectrum: Floats, side: int, dim: int) -> Floats:
    """The inverse of `spectrum` on the first `dim` axes, for a cubic image. It spoils its input."""
    from ducc0 import fft

    return fft.c2r(
        half_spectrum,
        axes=list(range(dim)),
        lastsize=side,
        forward=False,
        inorm=2,
        allow_overwriting_input=True,
    )


def debye_misfit(image: Bools, length: float, cutoff: float) -> float:
    """The largest error in S₂ out to `cutoff`, averaged over shells one voxel thick."""
    phi, r = image.mean(), distances(image.shape)
    covariance = (
        inverse(np.abs(spectrum(image - phi)) ** 2 + 0j, len(image), image.ndim) / image.size
    )
    near = r <= cutoff
    error = covariance[near] - phi * (1 - phi) * np.exp(-r[near] / length)
    shell = np.rint(r[near]).astype(int)
    return float(np.abs(np.bincount(shell, error) / np.bincount(shell)).max())
