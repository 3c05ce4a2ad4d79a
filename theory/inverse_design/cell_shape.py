"""Design: the symmetric-cell material to which approximation (3) gives a target conductivity."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ..conduction.approximations import clustered, thresholds, within_bounds
from ..correlations.symmetric_cells import spheroid_g, symmetric_cell_zeta

_ROUNDING = 1e-9
_LOG_ASPECT_LIMIT = 60.0


@dataclass(frozen=True)
class Design:
    """Elliptical or spheroidal cells, each of phase 2 with probability φ₂."""

    zeta2: float
    g: float
    aspect_ratio: float  # 2D: long over short axis. 3D: axis over diameter of an oblate spheroid
    prolate_aspect_ratio: float | None  # the other spheroid with this g, if g < 1/4
    phi2c: float  # the threshold that (3) predicts for such cells
    self_supporting: bool  # whether φ₂ is above it
    within_bounds: bool  # whether the target lies within the Beran bounds for this ζ₂
    reachable: tuple[float, float]  # the range of σe/σ₁ as g runs from 0 to 1


def design(dim: int, phi: float, contrast: float, target: float) -> Design:
    """The cells that give σe/σ₁ = `target` at the volume fraction `phi` and σ₂/σ₁ = `contrast`."""
    target = float(checks.positive("target", target))
    sigma = partial(_sigma, dim, phi, contrast)
    low, high = reachable_range(dim, phi, contrast)
    if not low * (1 - _ROUNDING) <= target <= high * (1 + _ROUNDING):
        raise InputError(
            f"the target {target:g} is out of reach: at phi = {phi:g} and contrast {contrast:g} "
            f"the reachable range is {low:.7g} to {high:.7g}"
            + (", since every cell shape has zeta = 1/2 there" if phi == 0.5 else "")
        )
    g = 0.0 if low == high else _monotone_root(sigma, target, 0, 1)
    zeta = float(symmetric_cell_zeta(phi, g))
    phi2c, _ = thresholds(dim, partial(symmetric_cell_zeta, g=g))
    return Design(
        zeta2=zeta,
        g=g,
        aspect_ratio=_ellipse_aspect(g) if dim == 2 else _spheroid_aspect(g, oblate=True),
        prolate_aspect_ratio=_spheroid_aspect(g, oblate=False) if dim == 3 and g < 0.25 else None,
        phi2c=phi2c,
        self_supporting=bool(phi > phi2c),
        within_bounds=bool(within_bounds(dim, phi, zeta, contrast)),
        reachable=(low, high),
    )


def reachable_range(dim: int, phi: float, contrast: float) -> tuple[float, float]:
    """The least and the greatest σe/σ₁ that (3) gives to any shape of cell."""
    low, high = sorted(_sigma(dim, phi, contrast, g) for g in (0, 1))
    return low, high


def _sigma(dim: int, phi: float, contrast: float, g: float) -> float:
    return float(clustered(dim, phi, symmetric_cell_zeta(phi, g), contrast))


def _ellipse_aspect(g: float) -> float:
    return float((1 + np.sqrt(g)) ** 2 / (1 - g)) if g < 1 else np.inf


def _spheroid_aspect(g: float, *, oblate: bool) -> float:
    limit = -_LOG_ASPECT_LIMIT if oblate else _LOG_ASPECT_LIMIT
    return float(np.exp(_monotone_root(lambda x: float(spheroid_g(np.exp(x))), g, 0, limit)))


def _monotone_root(f: Callable[[float], float], value: float, start: float, stop: float) -> float:
    """Where f = `value`, or the nearer end. Bisection, since f may be infinite or flat in parts."""
    rising = f(stop) > f(start)
    if (f(start) >= value) == rising or f(start) == value:
        return float(start)
    for _ in range(60):
        middle = (start + stop) / 2
        start, stop = (middle, stop) if (f(middle) < value) == rising else (start, middle)
    return stop
