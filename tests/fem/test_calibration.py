"""A slice of benchmarks/calibration.py, and the cases that once overstated their accuracy."""

import importlib

import numpy as np
import pytest

import zetafem
from support import ROOT, reference


@pytest.fixture
def calibration(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("calibration")


@pytest.mark.parametrize(
    "family", ["disks", "spheres", "squares", "laminates", "checkerboards", "ellipses"]
)
def test_the_truth_lies_in_the_widened_bracket(calibration, family):
    found = list(calibration.verdicts(seed=5, share=0.08, only=family))
    assert [each.description for each in found if each.is_inside is False] == []
    assert any(each.is_inside for each in found)


def test_rasterized_particles_state_their_staircase_error():
    rows = reference("arrays.csv")
    key = ("square", 0.5, 10)
    (exact,) = (r["sigma_eff"] for r in rows if (r["lattice"], r["phi2"], r["contrast"]) == key)
    solution = zetafem.solve(zetafem.generate("square", 0.5), (1, 10), size=128, rtol=1e-2)
    actual = solution.sigma_eff / exact - 1
    assert solution.lower[0, 0] > exact  # the bracket alone holds for the voxels
    assert actual < solution.geometric_error < 6 * actual
    assert solution.converged == (solution.geometric_error <= 1e-2)


def test_a_particle_thinner_than_the_voxels_has_an_unknown_error():
    needle = zetafem.Particles.of([[0.5, 0.5]], np.array([[0.3, 0.006]]), rotations=[0.4])
    solution = zetafem.solve(needle, (1, 100), size=48)
    assert solution.geometric_error is None and "not known" in solution.notes[-1]
    assert np.isnan(zetafem.sweep(needle, [2, 100], size=48).geometric_error).all()
