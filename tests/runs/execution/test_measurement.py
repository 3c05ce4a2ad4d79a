"""Each physics through a whole study, in this process, against results that are known exactly."""

import numpy as np
import pytest

import zetafem
from zetafem import InputError, Study
from zetafem.runs.execution.compute import compute
from zetafem.runs.results import load_results
from zetafem.runs.spec.defaults import make_plan
from zetafem.runs.store.folder import open_store


class Layers(zetafem.Model):
    """Three layers, of which phase 2 and phase 3 each take a quarter of the box."""

    size = 8
    random = False

    def draw(self, phi, rng):
        return zetafem.Voxels.of(np.tile(np.repeat([1, 1, 2, 3], 2), (8, 1)))


def results_of(folder, model, **settings):
    plan = make_plan(Study(model, **settings))
    with open_store(folder, plan) as store:
        for case in plan.cases:
            for phi in case.phi:
                for sample in range(plan.samples_of(case) if case.random else 1):
                    store.save(compute(plan.task(case, phi, sample)))
    return load_results(folder)


def test_three_phases_are_held_to_two_point_bounds_and_to_no_formula(tmp_path):
    results = results_of(tmp_path, Layers(), phi=0.25, sigma=[1, 10, 0.5])
    (row,) = results.summary
    shares, sigma = np.array([0.5, 0.25, 0.25]), np.array([1, 10, 0.5])
    assert row["sigma_eff"] == pytest.approx((shares @ sigma + 1 / (shares @ (1 / sigma))) / 2)
    hashin_shtrikman = [1 / (shares @ (1 / (sigma + end))) - end for end in (0.5, 10)]
    assert [row["bounds_lower"], row["bounds_upper"]] == pytest.approx(hashin_shtrikman)
    assert not {"clustered", "beran_lower"} & row.keys()
    assert "bounds alone" in results.conclusion and "(3)" not in repr(results)


def test_a_missing_conductivity_is_named(tmp_path):
    with pytest.raises(InputError, match="3 phases: give sigma with 3 values"):
        results_of(tmp_path, Layers(), phi=0.25)
    with pytest.raises(InputError, match="3 phases: give sigma with 3 values"):
        make_plan(Study({"name": "disks", "coating": 0.2}))


def test_a_coating_can_hide_its_core(tmp_path):
    """By Maxwell's formula, for a core of σ that has half of the area: s² + 3(σ − 1)s = σ."""
    shell = max(np.roots([1, 3 * (10 - 1), -10]))
    disks = {"name": "disks", "particles": 3, "overlap": False, "coating": 2**0.5 - 1}
    (row,) = results_of(tmp_path, disks, phi=0.1, samples=1, sigma=[1, 10, shell]).summary
    assert row["phi2"] == pytest.approx(0.1)
    assert row["sigma_eff"] == pytest.approx(1, abs=1e-3) and row["outside_bounds"] == 0


def test_each_resistance_is_a_model_and_the_neutral_one_changes_nothing(tmp_path):
    neutral = (0.3 / np.pi) ** 0.5 * (1 - 1 / 10)
    results = results_of(tmp_path, "square", phi=0.3, resistance=[0, neutral])
    perfect, resistive = results.summary
    assert resistive["model"].startswith("square resistance=0.278")
    assert resistive["sigma_eff"] == pytest.approx(1, abs=1e-3)
    assert (perfect["clustered_verdict"], resistive["clustered_verdict"]) == ("agrees", None)
    assert (resistive["bounds_lower"], resistive["outside_bounds"]) == (0, 0)


@pytest.mark.parametrize(
    "model",
    [
        {"name": "checkerboard2d", "size": 16, "length": 4},
        {"name": "disks", "particles": 3, "count": "fixed"},
    ],
)
def test_with_equal_shear_moduli_the_solver_and_every_formula_give_hills_result(tmp_path, model):
    results = results_of(tmp_path, model, phi=0.4, samples=2, bulk=[2, 20], shear=[1, 1])
    for row in results.samples:
        hill = 1 / ((1 - row["phi2"]) / 3 + row["phi2"] / 21) - 1
        assert row["bulk_lower"] * (1 - 1e-6) <= hill <= row["bulk_upper"] * (1 + 1e-6)
        assert [row["bulk_clustered"], row["bulk_dispersion"]] == pytest.approx([hill] * 2)
        assert row["shear"] == pytest.approx(1, rel=1e-2) and 0 < row["eta2"] < 1
        assert row["bulk_within_bounds"] and row["shear_within_bounds"]


def test_a_stiffness_ratio_scales_both_moduli(tmp_path):
    board = {"name": "checkerboard2d", "size": 8, "length": 2}
    results = results_of(tmp_path, board, phi=1, samples=1, bulk=2, shear=1, contrast=[0.1, 100])
    moduli = [(row["bulk"], row["shear"]) for row in results.summary]
    assert moduli == [pytest.approx((0.2, 0.1)), pytest.approx((200, 100))]


def test_a_sweep_of_a_mesh_is_refined_to_the_default_tolerance(tmp_path):
    results = results_of(tmp_path, "square", phi=0.75, contrast=[0.01, 3, 10, 1000])
    assert results.report_data.plan.cases[0].solver.sweep
    for row in results.samples:
        assert row["converged"] and row["upper"] - row["lower"] <= 1e-3 * row["sigma_eff"]


def test_a_model_that_swaps_its_phases_is_warned_of_and_gets_no_value_at_the_target(tmp_path):
    class Swapped(zetafem.Model):
        size = 16

        def draw(self, phi, rng):
            return zetafem.Voxels.of(rng.random((16, 16)) > phi)

    results = results_of(tmp_path, Swapped(), phi=0.2)
    assert results.summary[0]["sigma_at_target"] is None
    assert f"far from its target: {results.summary[0]['phi2']:.3g} for 0.2" in results.warnings[0]
    assert "gives phase 2 the higher label" in results.warnings[0]
