import numpy as np
import pytest

import zetafem
from zetafem import InputError, generate, mixture
from zetafem.generators.models.names import parts_of, with_files_in
from zetafem.generators.models.orientations import aligned_rotations
from zetafem.generators.structures.overlap import overlapping_pairs

TRIANGLE = zetafem.Polygon([(1, 0), (-0.5, 0.8), (-0.5, -0.8)])


def test_each_phase_of_a_penetrable_mixture_has_its_share_on_average():
    model = mixture("disks", "ellipses aspect=3", shares=[3, 1], phases=[4, 2], particles=30)
    images = [zetafem.rasterize(model.sample(0.6, seed), 32).image for seed in range(150)]
    for label, share in ((4, 0.45), (2, 0.15)):
        phis = [(image == label).mean() for image in images]
        assert abs(np.mean(phis) - share) < 3 * np.std(phis) / np.sqrt(len(phis))


def test_a_hard_mixture_has_exact_shares_and_the_given_sizes():
    settings = {"shares": [2, 1], "sizes": [2, 1], "phases": [2, 4], "overlap": False}
    sample = generate(mixture("disks", TRIANGLE, **settings), 0.3, particles=30)
    assert sample.fractions == pytest.approx({1: 0.7, 2: 0.2, 4: 0.1}, abs=1e-6)
    large, small = (sample.volumes[sample.phases == label] for label in (2, 4))
    assert (len(large), len(small)) == (10, 20)
    assert large[0] == pytest.approx(4 * small[0])


def test_a_name_gives_the_same_mixture_as_the_function():
    named = generate("Disks + ellipses aspect=1e+1", 0.3, particles=9)
    built = generate(mixture("disks", "ellipses aspect=10"), 0.3, particles=9)
    assert np.array_equal(named.frames, built.frames)
    assert set((named.scales[:, 0] / named.scales[:, 1]).round(9)) == {1, 10}


def test_a_plus_in_a_path_joins_nothing(tmp_path):
    assert parts_of("c++/grain.stl + spheres") == ["c++/grain.stl", "spheres"]
    assert with_files_in("a.py:A aspect=2+disks", tmp_path) == f"{tmp_path}/a.py:A aspect=2+disks"


@pytest.mark.parametrize(("model", "dim"), [("disks", 2), ("spheres", 3)])
def test_hard_coated_particles_keep_their_shells_apart(model, dim):
    sample = generate(model, 0.15, particles=20, coating=0.2, overlap=False)
    assert sample.fractions[2] == pytest.approx(0.15, abs=1e-9)
    assert sample.fractions[3] == pytest.approx(0.15 * (1.2**dim - 1), abs=3e-5)
    assert not len(overlapping_pairs(sample.bodies.particles.subset(np.arange(20, 40)))[0])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("order", [0.05, 0.5, 0.95])
def test_the_alignment_is_the_order_parameter_of_each_axis(dim, order):
    rotations = aligned_rotations(40_000, dim, order, np.random.default_rng(0))
    assert np.abs(rotations @ rotations.mT - np.eye(dim)).max() < 1e-12
    squared_cosines = (rotations.diagonal(axis1=1, axis2=2) ** 2).mean(axis=0)
    assert (dim * squared_cosines - 1) / (dim - 1) == pytest.approx(order, abs=0.012)


def test_half_aligned_lies_between_random_and_parallel():
    def order(**settings):
        turns = generate("ellipses", 0.3, particles=4000, **settings).rotations
        return 2 * (turns[:, 0, 0] ** 2).mean() - 1

    assert order(aligned=0.5) == order(alignment=0.5) == pytest.approx(0.5, abs=0.03)
    assert order(aligned=True) == 1 and abs(order()) < 0.04


@pytest.mark.parametrize(
    ("model", "parameters", "cause"),
    [
        ("disks+spheres", {}, "all 2D or all 3D"),
        ("disks+debye2d", {}, "not a particle shape"),
        ("disks+", {}, "both sides"),
        ("disks+ellipses", {"aspect": 3}, "after its shape"),
        ("disks+ellipses width=3", {}, "takes aspect, not width"),
        ("disks+ellipses aspect=wide", {}, "must be a number"),
        ("disks+ellipses", {"shares": [1, 2, 3]}, "each of the 2 shapes"),
        ("disks+ellipses", {"shares": [1, -2]}, "shares"),
        ("disks+ellipses", {"phases": [1, 2]}, "a phase"),
        ("disks+ellipses", {"shares": [99, 1], "particles": 5, "count": "fixed"}, "more particles"),
        ("disks", {"shares": [1, 2]}, "takes no shares"),
        ("disks", {"coating": -0.1}, "coating must be 0 or more"),
        ("ellipses", {"aligned": 1.5}, "aligned"),
        ("ellipses", {"aligned": "no"}, "aligned"),
        ("ellipses", {"aligned": True, "alignment": 0.5}, "not both"),
        ("gyroid", {"alignment": 0.5}, "takes no alignment"),
    ],
)
def test_bad_input_is_named(model, parameters, cause):
    with pytest.raises(InputError, match=cause):
        generate(model, 0.3, **parameters)
