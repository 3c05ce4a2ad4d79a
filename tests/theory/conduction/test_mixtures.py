"""Particles with a resistance or a coating, and bounds for many phases."""

import numpy as np
import pytest

from zetafem import InputError, theory


@pytest.mark.parametrize("dim", [2, 3])
def test_neutral_inclusions_leave_the_matrix_as_it_is(dim):
    assert theory.hasselman_johnson(dim, 0.4, 10, 1 - 1 / 10) == pytest.approx(1)
    matrix = 2 * theory.maxwell(dim, 0.6, 7 / 2)
    assert theory.coated_particles(dim, 0.4, 0.6, 7 / matrix, 2 / matrix) == pytest.approx(1)


def test_hasselman_and_johnsons_formula_for_spheres_is_as_published():
    phi, gamma, r = 0.3, 8, 0.05
    above = gamma * (1 + 2 * r) + 2 + 2 * phi * (gamma * (1 - r) - 1)
    below = gamma * (1 + 2 * r) + 2 - phi * (gamma * (1 - r) - 1)
    assert theory.hasselman_johnson(3, phi, gamma, r) == pytest.approx(above / below)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("core", [0, 5, np.inf])
def test_a_thin_poor_coating_is_a_resistance(dim, core):
    thickness, resistance = 1e-7, 0.3
    coated = theory.coated_particles(dim, 0.3, (1 - thickness) ** dim, core, thickness / resistance)
    assert coated == pytest.approx(theory.hasselman_johnson(dim, 0.3, core, resistance), rel=1e-5)


@pytest.mark.parametrize("contrast", [0, 1e-9, 10, np.inf])
def test_bounds_for_many_phases_reduce_to_those_for_two(contrast):
    found = theory.multiphase_bounds(3, [0.5, 0.2, 0.3, 0], [2, 2, 2 * contrast, 1e6])
    assert found == pytest.approx(2 * np.array(theory.hashin_shtrikman_bounds(3, 0.3, contrast)))


def test_a_four_phase_checkerboard_lies_within_its_bounds():
    # Mortola and Steffé's values along and across the rows (1, 2) and (3, 5).
    along = 2.5435599
    across = (1 * 2 * 3 + 1 * 2 * 5 + 1 * 3 * 5 + 2 * 3 * 5) / 11 / along
    lower, upper = theory.multiphase_bounds(2, [0.25] * 4, [1, 2, 3, 5])
    assert lower == pytest.approx(4 / (1 / 2 + 1 / 3 + 1 / 4 + 1 / 6) - 1)
    assert lower < (along + across) / 2 < upper < 2.75


def test_fractions_must_add_up_to_one():
    with pytest.raises(InputError, match="add up to 1"):
        theory.multiphase_bounds(2, [0.5, 0.4], [1, 2])
