"""Three-point theory of two-phase conductivity."""

from .approximations import (
    Prediction,
    clustered,
    dispersion,
    maxwell,
    predict,
    self_consistent,
    thresholds,
    within_bounds,
)
from .bounds import beran_bounds, hashin_shtrikman_bounds, wiener_bounds
from .cells import CUBE_G, SQUARE_G, ellipse_g, fit_g, spheroid_g, symmetric_cell_zeta
from .estimate import Estimate
from .images import image_zeta

__all__ = [
    "CUBE_G",
    "SQUARE_G",
    "Estimate",
    "Prediction",
    "beran_bounds",
    "clustered",
    "dispersion",
    "ellipse_g",
    "fit_g",
    "hashin_shtrikman_bounds",
    "image_zeta",
    "maxwell",
    "predict",
    "self_consistent",
    "spheroid_g",
    "symmetric_cell_zeta",
    "thresholds",
    "wiener_bounds",
    "within_bounds",
]
