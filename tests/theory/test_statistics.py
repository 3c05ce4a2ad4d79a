"""The statistics of a microstructure, and what they predict."""

import json

import numpy as np
import pytest

import zetafem
from support import launch
from zetafem import InputError, Particles, theory

LAYERS = np.indices((8, 6, 4))[0] % 4 == 0


def test_a_laminate_has_its_known_statistics():
    found = theory.stats(LAYERS, sigma=(2, 20))
    assert (found.phi2, found.clusters, found.largest_cluster) == (0.25, 2, 0.5)
    assert found.zeta2 == pytest.approx(0.75, abs=1e-4)
    for axes in (found.spans, found.wraps, found.matrix_spans, found.matrix_wraps):
        assert axes.tolist() == [False, True, True]
    assert (found.r[0], found.s2[0]) == (0, 0.25)
    assert (found.prediction.wiener_lower, found.prediction.wiener_upper) == pytest.approx(
        (80 / 31, 6.5)
    )


def test_the_bounds_from_an_image_hold_its_solved_conductivity():
    image = zetafem.generate("checkerboard2d", 0.3, size=96, length=8)
    solution, found = zetafem.solve(image, (3, 9)), theory.stats(image, sigma=(3, 9))
    assert solution.zeta2 == pytest.approx(found.zeta2)
    assert found.prediction.beran_lower < solution.sigma_eff < found.prediction.beran_upper
    assert found.prediction.clustered == pytest.approx(solution.sigma_eff, rel=5e-3)


def test_an_insulating_first_phase_is_the_limit_of_a_poor_one():
    exact, near = (theory.stats(LAYERS, sigma=(poor, 5)).prediction for poor in (0, 1e-12))
    assert exact.clustered == pytest.approx(near.clustered)
    assert exact.beran_upper == pytest.approx(near.beran_upper)
    assert exact.beran_lower == 0


def test_one_label_of_several_can_be_phase_2():
    image = np.indices((6, 4))[0] % 3 * 85
    assert theory.stats(image, phase=85).phi2 == pytest.approx(1 / 3)
    with pytest.raises(InputError, match="0, 85, 170"):
        theory.stats(image)


def test_conductivities_by_label_follow_the_choice_of_phase_2():
    for phase in (None, 0, 1):
        found = theory.stats(LAYERS, sigma={1: 20, 0: 2}, phase=phase)
        assert found.prediction.wiener_upper == pytest.approx(6.5)


def test_a_cut_out_that_is_taken_as_periodic_gets_a_note():
    image = zetafem.generate("disks", 0.5, particles=200, size=256).index
    assert theory.stats(image).notes == ()
    assert "do not match" in theory.stats(image[:150, :150]).notes[0]
    assert theory.stats(image[:150, :150], periodic=False).wraps is None


def test_particles_are_connected_by_their_exact_overlaps():
    near_miss = theory.stats(Particles.of([[0.1, 0.3], [0.6, 0.3]], 0.25 - 1e-9), size=64)
    assert near_miss.phi2 == pytest.approx(np.pi / 8, abs=1e-6)
    assert (near_miss.clusters, near_miss.spans.tolist()) == (2, [False, False])


@pytest.mark.parametrize("empty", [np.zeros((4, 4)), Particles.of(np.zeros((0, 2)), 0.1)])
def test_a_box_of_matrix_alone_conducts_as_the_matrix(empty):
    found = theory.stats(empty, sigma=(3, 7))
    assert (found.phi2, found.clusters, found.prediction.clustered) == (0, 0, 3)
    assert found.matrix_spans.all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sigma": (1, 2, 3)}, "two values"),
        ({"sigma": (0, np.inf)}, "neither"),
        ({"size": 9}, "size"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        theory.stats(LAYERS, **options)


def test_the_command_prints_statistics_and_predictions_as_one_object(tmp_path):
    np.save(tmp_path / "layers.npy", LAYERS)
    done = launch("zetafem", "stats", tmp_path / "layers.npy", "--sigma", "1,inf", "--json")
    found = json.loads(done.stdout)
    assert (found["phi2"], found["spans"], found["beran_upper"]) == (
        0.25,
        [False, True, True],
        "inf",
    )
    assert found["eta2"] == pytest.approx(0.75, abs=1e-4)
    assert found["input"]["shape"] == [8, 6, 4]


def test_a_void_first_phase_leaves_the_solid_as_the_matrix():
    found = theory.stats(LAYERS, bulk=(0, 4), shear=(0, 3)).elastic_prediction
    holes = theory.stats(~LAYERS, bulk=(4, 0), shear=(3, 0)).elastic_prediction
    assert vars(found) == pytest.approx(vars(holes))
    assert (found.bulk_voigt, found.bulk_lower) == (1, 0)


def test_a_lone_disk_has_neither_zeta_nor_eta():
    found = theory.stats(Particles.of([[0.4, 0.5]], 0.05), size=510)
    assert found.zeta2 < found.zeta2_error < 0.03
    assert found.eta2 < found.eta2_error < 0.03


def test_a_coating_can_be_phase_2():
    coated = Particles.of([[0.5, 0.5]], 0.2, coating=0.1)
    found = theory.stats(coated, phase=3, size=128)
    assert (found.phi2, found.clusters) == (pytest.approx(0.05 * np.pi, rel=1e-3), 1)
    with pytest.raises(InputError, match="labels 1, 2, 3"):
        theory.stats(coated)
