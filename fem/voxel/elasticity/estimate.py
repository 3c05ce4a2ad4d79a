"""The best estimate between the results from the stress and from the displacement."""

import numpy as np

from ....core.arrays import Floats

# Among voids, a slanted strut one voxel thick carries a load, but not on the staggered grid.
_LEAST_SHARE = 0.25


def best_estimate(
    by_stress: Floats, by_displacement: Floats, strains: int, *, stress_is_bound: bool
) -> Floats:
    """A mean of two matrices of energies, taken along the strains that make both diagonal.

    It is the arithmetic mean while they lie within a factor of four, since the two err about alike.
    A wider gap comes from contacts along edges, and there it tends to the geometric mean.

    The first `strains` loads are mean strains, and only their rows are returned. A thermal load
    after them is mixed with the same weights, so that Levin's formula still holds. Where the two
    cross, the result is the one that is a bound.
    """
    root = np.linalg.cholesky(by_displacement[:strains, :strains])
    inverse = np.linalg.inv(root)
    ratios, vectors = np.linalg.eigh(inverse @ by_stress[:strains, :strains] @ inverse.T)
    least = 0.0 if stress_is_bound else _LEAST_SHARE
    shares = np.clip(np.sqrt(np.abs(ratios)), least, 0.5)  # of the gap, from below
    shares[ratios > 1] = 0.0 if stress_is_bound else 1.0
    mixing = root @ (vectors * shares) @ vectors.T @ inverse
    return np.asarray(by_stress[:strains] + mixing @ (by_displacement - by_stress)[:strains])
