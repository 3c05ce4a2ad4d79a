"""Finite-size scaling: its error bars, and the thresholds that it finds."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import logit, ndtr, ndtri

import zetafem
from support import launch
from zetafem import ComputationError, InputError, theory
from zetafem.theory.percolation import finite_size_scaling

KNOWN = [
    ("disks", {}, 0.676348),
    ("spheres", {"phase": 2}, 0.289573),
    ("checkerboard2d", {"neighbours": 4}, 0.592746),
    ("checkerboard2d", {"neighbours": 8}, 0.407254),
    ("checkerboard3d", {"neighbours": 6}, 0.311608),
    ("checkerboard3d", {"neighbours": 18}, 0.1372),
    ("checkerboard3d", {"neighbours": 26}, 0.0976),
]


@dataclass(frozen=True, kw_only=True)
class Sites(zetafem.Model):
    size: int = 32

    def draw(self, phi, rng):
        return zetafem.Voxels.of(rng.random((self.size, self.size)) < phi)


@dataclass(frozen=True, kw_only=True)
class Empty(Sites):
    def draw(self, phi, rng):
        return super().draw(0, rng)


@pytest.mark.parametrize(("model", "options", "known"), KNOWN)
def test_a_quick_run_finds_the_known_threshold_within_its_error(model, options, known):
    found = theory.percolate(model, budget=0.04, **options)
    assert abs(found.phi2c - known) < 3 * found.phi2c_error < 0.03
    assert found.published_phi2c == known


@pytest.mark.slow
@pytest.mark.parametrize(("model", "options", "known"), KNOWN)
def test_the_default_run_is_within_three_thousandths(model, options, known):
    found = theory.percolate(model, **options)
    assert abs(found.phi2c - known) < min(0.003, 3 * found.phi2c_error)


@pytest.mark.slow
def test_ellipses_and_the_void_between_spheres_are_within_a_hundredth():
    assert theory.percolate("ellipses", predict=False).phi2c == pytest.approx(0.455, abs=0.01)
    assert theory.percolate("spheres", phase=1).phi1c == pytest.approx(0.031, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "options", "known"), [KNOWN[0], KNOWN[4]])
def test_error_bars_match_the_scatter_about_the_known_threshold(model, options, known):
    runs = [
        theory.percolate(model, budget=0.03, seed=s, predict=False, **options) for s in range(30)
    ]
    scores = [(run.phi2c - known) / run.phi2c_error for run in runs]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_a_crossing_has_an_honest_error_on_a_known_curve():
    rng, centre, width = np.random.default_rng(0), -1.3, 0.07

    def trials(phis):
        # Sharing this much noise correlates the axes' outcomes by about a third.
        z = ndtri(finite_size_scaling.CRITICAL_WRAPPING[3]) + (logit(phis) - centre) / width
        shared = rng.normal(size=len(phis)) * np.sqrt(0.53)
        return rng.binomial(3, ndtr((z + shared) / np.sqrt(0.47)))

    runs = [
        finite_size_scaling.refine(trials, 3, finite_size_scaling.locate(trials, 3), 1, 60)
        for _ in range(25)
    ]
    scores = [(run.centre - centre) / run.error for run in runs]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_a_users_model_has_both_phases_measured():
    found = theory.percolate(Sites, budget=0.04, predict=False)
    assert {box.phase for box in found.boxes} == {1, 2}
    assert abs(found.phi2c - 0.592746) < 3 * found.phi2c_error
    assert abs(found.phi1c - 0.592746) < 3 * found.phi1c_error
    assert found.bicontinuous is found.published_phi2c is None


def test_rasterized_disks_extrapolate_to_the_exact_threshold():
    found = theory.percolate("disks", particles=100, size=160, budget=0.1)
    assert abs(found.phi2c - 0.676348) < 3 * found.phi2c_error < 0.12
    assert "rasterized" in found.notes[0]


def test_a_model_that_never_percolates_is_an_error():
    with pytest.raises(ComputationError, match="no percolation threshold"):
        theory.percolate(Empty, phase=2)


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        ("square", {}, "not random"),
        ("disks", {"overlap": False}, "do not overlap"),
        ("disks", {"neighbours": 4}, "applies to images"),
        ("disks", {"particles": 5}, "24 or more"),
        ("disks", {"budget": 0}, "budget"),
        ("disks", {"phase": 3}, "phase"),
        ("checkerboard3d", {"neighbours": 8}, "6 or 18 or 26"),
        ("checkerboard3d", {"size": 10**5}, "memory"),
        ("debye3d", {"size": 40}, "60 or more"),
    ],
)
def test_bad_options_are_named(model, options, cause):
    with pytest.raises(InputError, match=cause):
        theory.percolate(model, **options)


def test_the_command_gives_the_same_on_one_rank_and_on_three():
    command = ("zetafem", "percolate", "checkerboard3d", "--budget", "0.005", "--json")
    alone, shared = (json.loads(launch(*command, ranks=ranks).stdout) for ranks in (None, 3))
    assert alone == shared
    assert alone["phi2c"] == pytest.approx(0.3116, abs=3 * alone["phi2c_error"])
    assert alone["predicted_bicontinuous"] == pytest.approx([0.2363, 0.7637], abs=1e-4)


def test_a_failure_on_one_rank_reaches_all():
    script = """if True:
        import numpy as np
        from mpi4py.MPI import COMM_WORLD as comm
        from zetafem import ComputationError
        from zetafem.theory.sampler import Sampler
        try:
            sampler = Sampler(np.random.default_rng(0), comm)
            sampler.map(lambda phi, _: 1 / phi, np.array([1.0, 0.0]))
        except ComputationError as error:
            print(error)
    """
    assert launch("python", "-c", script, ranks=2, timeout=120).stdout.count("by zero") == 2


def test_a_level_set_pinches_off_at_its_saddle_points():
    # cos x + cos y + cos z has its saddles at ±1.
    waves = np.cos(2 * np.pi * np.random.default_rng(0).random((3, 10**6))).sum(axis=0)
    found = theory.percolate("schwarz_p", phase=2, predict=False)
    assert found.phi2c == pytest.approx(np.mean(waves < -1), abs=2e-3)


def test_more_than_two_phases_are_refused():
    with pytest.raises(InputError, match="two phases"):
        theory.percolate("disks", coating=0.1)
