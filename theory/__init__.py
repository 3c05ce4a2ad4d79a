"""Three-point theory of two-phase conductivity: formulas, ζ₂, correlations, percolation, design.

Phase 2 is the particle phase. Nothing here loads a solver or MPI.
"""

from .conduction.approximations import (
    Prediction,
    clustered,
    dispersion,
    maxwell,
    predict,
    self_consistent,
    thresholds,
    within_bounds,
)
from .conduction.bounds import beran_bounds, hashin_shtrikman_bounds, wiener_bounds
from .correlations.closed_forms import checkerboard_s2, checkerboard_s3, debye_s2
from .correlations.images import image_zeta
from .correlations.monte_carlo import monte_carlo_zeta
from .correlations.penetrable import penetrable_s2, penetrable_s3, penetrable_zeta
from .correlations.phase_inversion import Asymmetry, inversion_asymmetry
from .correlations.sampling import sampled_s2, sampled_s3
from .correlations.symmetric_cells import (
    CUBE_G,
    SQUARE_G,
    ellipse_g,
    fit_g,
    spheroid_g,
    symmetric_cell_zeta,
)
from .estimate import Estimate
from .inverse_design.cell_shape import Design, design
from .percolation.clusters import Clusters, label_clusters
from .percolation.thresholds import Percolation, percolate
from .statistics import Stats, stats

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
