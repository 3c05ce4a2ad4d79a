"""Design inverts approximation (3)."""

import json

import numpy as np
import pytest

from support import launch
from zetafem import InputError, theory


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(("phi", "contrast"), [(0.3, 10), (0.8, 0.01), (0.1, np.inf), (0.2, 0)])
@pytest.mark.parametrize("g", [0.0, 0.1, 0.3])
def test_the_designed_cells_have_the_g_that_made_the_target(dim, phi, contrast, g):
    target = theory.clustered(dim, phi, theory.symmetric_cell_zeta(phi, g), contrast)
    cells = theory.design(dim, phi, contrast, target)
    assert cells.g == pytest.approx(g, abs=1e-9)
    shape_g = theory.ellipse_g if dim == 2 else theory.spheroid_g
    assert shape_g(cells.aspect_ratio) == pytest.approx(g, abs=1e-9)
    assert (cells.prolate_aspect_ratio is not None) == (dim == 3 and g < 0.25)
    if cells.prolate_aspect_ratio:
        assert cells.aspect_ratio <= 1 <= cells.prolate_aspect_ratio
        assert shape_g(cells.prolate_aspect_ratio) == pytest.approx(g, abs=1e-9)


def test_flat_cells_support_themselves_where_round_ones_do_not():
    low, high = theory.design(3, 0.2, 10, 2).reachable
    round_cells, flat_cells = (theory.design(3, 0.2, 10, target) for target in (low, high))
    assert round_cells.phi2c == pytest.approx(2 - np.sqrt(3))
    assert not round_cells.self_supporting
    assert flat_cells.self_supporting


def test_at_equal_volumes_only_one_value_is_reachable():
    assert theory.design(2, 0.5, 9, 3).zeta2 == 0.5
    with pytest.raises(InputError, match="every cell shape"):
        theory.design(2, 0.5, 9, 3.1)


def test_the_design_command_then_the_theory_command_return_the_target():
    common = ("--dim", 3, "--phi", 0.3, "--contrast", 10, "--json")
    cells = json.loads(launch("zetafem", "design", *common, "--target", 2.6).stdout)
    back = json.loads(launch("zetafem", "theory", *common, "--zeta", cells["zeta2"]).stdout)
    assert back["clustered"] == pytest.approx(2.6, rel=1e-12)


def test_an_unreachable_target_exits_2_with_the_range():
    done = launch("zetafem", "design", "--dim", 3, "--phi", 0.3, "--contrast", 10, "--target", 9)
    low, high = theory.clustered(3, 0.3, [0.3, 0.7], 10)
    assert done.returncode == 2
    assert f"{low:.7g} to {high:.7g}" in done.stderr
