import numpy as np
import pytest

from zetafem import LevelSet
from zetafem.generators.models.registry import find_model
from zetafem.theory.percolation.level_sets import level_set_threshold


class Eggbox(LevelSet):
    dim = 2

    def level(self, points):
        return np.cos(2 * np.pi * points[:, 0]) + 0.5 * np.cos(2 * np.pi * points[:, 1])


@pytest.mark.parametrize(
    ("model", "saddle"), [("schwarz_p", -1), ("gyroid", -(2**0.5)), (Eggbox(), -0.5)]
)
def test_a_phase_pinches_off_at_the_level_of_the_saddle_points(model, saddle):
    model = find_model(model)
    points = np.random.default_rng(0).random((10**6, model.dim))
    value, error = level_set_threshold(model, 2)
    assert value == pytest.approx(np.mean(model.level(points) < saddle), abs=error + 1e-3)
    assert error < 0.01
