"""Three-point theory of two-phase conductivity: formulas, ζ₂, correlations, percolation, design.

Phase 2 is the particle phase. Nothing here loads a solver or MPI.
"""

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
from .clusters import Clusters, label_clusters
from .correlations import checkerboard_s2, checkerboard_s3, debye_s2
from .estimate import Estimate
from .images import image_zeta
from .inverse import Design, design
from .monte_carlo import monte_carlo_zeta
from .penetrable import penetrable_s2, penetrable_s3, penetrable_zeta
from .percolation import Percolation, percolate
from .sampling import sampled_s2, sampled_s3
from .survey import Stats, stats
from .symmetry import Asymmetry, inversion_asymmetry

__all__ = [
    "CUBE_G",
    "SQUARE_G",
    "Asymmetry",
    "Clusters",
    "Design",
    "Estimate",
    "Percolation",
    "Prediction",
    "Stats",
    "beran_bounds",
    "checkerboard_s2",
    "checkerboard_s3",
    "clustered",
    "debye_s2",
    "design",
    "dispersion",
    "ellipse_g",
    "fit_g",
    "hashin_shtrikman_bounds",
    "image_zeta",
    "inversion_asymmetry",
    "label_clusters",
    "maxwell",
    "monte_carlo_zeta",
    "penetrable_s2",
    "penetrable_s3",
    "penetrable_zeta",
    "percolate",
    "predict",
    "sampled_s2",
    "sampled_s3",
    "self_consistent",
    "spheroid_g",
    "stats",
    "symmetric_cell_zeta",
    "thresholds",
    "wiener_bounds",
    "within_bounds",
]
