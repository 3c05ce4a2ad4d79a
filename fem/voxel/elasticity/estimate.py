"""The best estimate between the results from the stress and from the displacement."""

import numpy as np

from ....core.arrays import Floats


def best_estimate(
    by_stress: Floats, by_displacement: Floats, strains: int, *, stress_is_bound: bool
) -> Floats:
    """A mean of two matrices of energies, taken along the strains that make both diagonal.

    The first `strains` loads are mean strains, and only their rows are returned. A thermal load
    after them is mixed with the same weights, so that Levin's formula still holds. Where the two
    cross, the result is the one that is a bound.
    """
    root = np.linalg.cholesky(by_displacement[:strains, :strains])
    inverse = np.linalg.inv(root)
    ratios, vectors = np.linalg.eigh(inverse @ by_stress[:strains, :strains] @ inverse.T)
    shares = np.where(ratios < 1, _share_of_gap(np.clip(ratios, 0, 1)), float(not stress_is_bound))
    mixing = root @ (vectors * shares) @ vectors.T @ inverse
    return np.asarray(by_stress[:strains] + mixing @ (by_displacement - by_stress)[:strains])


def _share_of_gap(ratio: Floats) -> Floats:
    """How far from the lower result toward the upper one the estimate lies, by their `ratio`."""
    return 0.5 + 0 * ratio
