"""Maxwell's formula for disks or spheres that have a resistive interface or a coating.

Seen from outside, either is a plain particle of an equivalent conductivity. Each formula gives
σe/σ₁, and is exact to first order in the particles' volume fraction `phi`. Arrays broadcast.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ..mixtures import Scale, shifted_mean
from .approximations import maxwell
from .limits import broadcast, dimension


def hasselman_johnson(
    dim: int, phi: ArrayLike, contrast: ArrayLike, resistance: ArrayLike
) -> Floats:
    """Hasselman and Johnson's formula, for particles of radius a with an interface resistance R.

    `resistance` is Rσ₁/a. It acts in series, so the equivalent contrast is 1/(σ₁/σ₂ + Rσ₁/a).
    """
    gamma, resistance = broadcast(
        checks.conductivity("contrast", contrast), checks.conductivity("resistance", resistance)
    )
    with np.errstate(divide="ignore"):
        return maxwell(dim, phi, 1 / (1 / gamma + resistance))


def coated_particles(
    dim: int, phi: ArrayLike, core_share: ArrayLike, core: ArrayLike, shell: ArrayLike
) -> Floats:
    """The formula for coated particles, which fill the fraction `phi` with their shells.

    `core_share` is the core's share of a particle's volume. `core` and `shell` are conductivities
    over σ₁. The equivalent conductivity is Maxwell's, for the core in a matrix of the shell.
    """
    share, core, shell = broadcast(
        checks.fraction("core_share", core_share),
        checks.conductivity("core", core),
        checks.conductivity("shell", shell),
    )
    sigma = np.stack([core, shell], axis=-1)
    scale, fractions = Scale(sigma), np.stack([share, 1 - share], axis=-1)
    sigma = scale.reduced(sigma)
    equivalent = shifted_mean(fractions, sigma, (dimension(dim) - 1) * sigma[..., 1])
    return maxwell(dim, phi, scale.restored(equivalent))
