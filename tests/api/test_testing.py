import dataclasses
import runpy

import numpy as np
import pytest

import zetafem
from support import ROOT
from zetafem import InputError
from zetafem.runs.results import load_results
from zetafem.testing import assert_agrees, assert_matches, assert_resolved, assert_within_bounds

EXAMPLE = runpy.run_path(ROOT / "examples" / "test_accuracy.py")
SQUARES = np.kron([[1, 0], [0, 0]], np.ones((8, 8), dtype=int))


@pytest.mark.parametrize("name", [name for name in EXAMPLE if name.startswith("test_")])
def test_the_example_passes(name, tmp_path):
    EXAMPLE[name](*[tmp_path] * EXAMPLE[name].__code__.co_argcount)


def scaled(solution, factor):
    tensors = {name: factor * getattr(solution, name) for name in ("tensor", "lower", "upper")}
    return dataclasses.replace(solution, **tensors)


@pytest.mark.parametrize("sigma", [(1, 10), (10, 1), (3, 0), (0, 3), (np.inf, 2), (2, np.inf)])
def test_a_true_solution_is_within_its_bounds(sigma):
    assert_within_bounds(zetafem.solve(SQUARES, sigma))


@pytest.mark.parametrize(("factor", "name"), [(0.9, "Beran"), (1.2, "Beran"), (3, "Wiener")])
def test_a_wrong_solution_is_outside_its_bounds(factor, name):
    with pytest.raises(AssertionError, match=name):
        assert_within_bounds(scaled(zetafem.solve(SQUARES, (1, 10)), factor))


def test_a_reference_matches_along_each_axis_or_not_at_all():
    laminate = zetafem.solve([[0, 0], [1, 1]], (1, 3))
    assert_matches(laminate, [1.5, 2])
    assert_matches(laminate, 1.76, rtol=0.01)
    for wrong in ([2, 1.5], 1.76):
        with pytest.raises(AssertionError, match="not between"):
            assert_matches(laminate, wrong)


def test_a_missing_or_wide_bracket_does_not_pass():
    with pytest.raises(InputError, match="needs the bracket"):
        assert_matches(zetafem.solve(SQUARES, (1, 10), bracket=False), 1.5)
    with pytest.raises(AssertionError, match="wide"):
        assert_resolved(zetafem.solve(SQUARES, (1, 10)), 1e-4)


def test_an_unresolved_point_is_not_agreement():
    with pytest.raises(AssertionError, match=r"checkerboard2d, phi 0\.5, contrast 10: "):
        assert_agrees(load_results(ROOT / "tests" / "runs" / "format1"), within=0.01)


def test_a_users_own_number_or_tensor_is_held_to_the_bounds():
    solution = zetafem.solve(SQUARES, (1, 10))
    exact = np.sqrt(31 / 13)
    for value in (exact, [exact, exact], exact * np.eye(2)):
        assert_within_bounds(solution, value)
        assert_matches(solution, value)
    with pytest.raises(AssertionError, match="Beran"):
        assert_within_bounds(solution, 1.2 * exact)
    with pytest.raises(AssertionError, match="oblique load"):
        assert_matches(solution, [[exact, 0.1], [0.1, exact]])
    with pytest.raises(InputError, match="one number or 2"):
        assert_matches(solution, [1, 2, 3])
