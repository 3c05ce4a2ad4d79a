"""Phase-inversion symmetry: whether phase 2 at φ₂ = φ looks like phase 1 at φ₁ = φ."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import InputError
from ...generators.structures.voxels import Voxels
from .images import image_zeta
from .sampling import sampled_s2


@dataclass(frozen=True)
class Asymmetry:
    """How far two media are from being each other's phase inverse: noise about 0 if they are."""

    two_point: float  # the largest difference between their (S₂ − φ₂²)/φ₁φ₂
    three_point: float  # ζ₂ of the first, less ζ₁ of the second


def inversion_asymmetry(
    image: Voxels | ArrayLike, inverse: Voxels | ArrayLike, *, periodic: bool = True
) -> Asymmetry:
    """Compare phase 2 of `image` with phase 1 of `inverse`, a sample of the same model at 1 − φ₂.

    The two must be alike in size and resolution. At φ₂ = 1/2 they may be one image.
    """
    pair = [x if isinstance(x, Voxels) else Voxels.of(x) for x in (image, inverse)]
    phi = np.array([np.mean(x.phase2) for x in pair])
    if pair[0].shape != pair[1].shape or not np.allclose(pair[0].spacing, pair[1].spacing):
        raise InputError("the two images must have the same shape and spacing")
    if abs(phi.sum() - 1) > 0.05 or not np.all(phi * (1 - phi)):
        raise InputError(
            f"the volume fractions must lie inside (0, 1) and add up to about 1, "
            f"and are {phi[0]:.3g} and {phi[1]:.3g}"
        )
    s2 = np.transpose([sampled_s2(x, periodic=periodic)[1] for x in pair])
    zetas = [image_zeta(x, periodic=periodic).value for x in pair]
    return Asymmetry(float(np.ptp((s2 - phi**2) / (phi * (1 - phi)), axis=1).max()), sum(zetas) - 1)
