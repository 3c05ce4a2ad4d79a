"""Analytic S₂ and S₃ against samples, and the measure of phase-inversion symmetry."""

import itertools

import numpy as np
import pytest
from scipy.stats import qmc

import zetafem
from zetafem import InputError, Voxels, theory

# Acute and small, obtuse and small, obtuse and wide, acute and wide, collinear, far apart.
R, S, THETA = np.transpose(
    [(0.8, 0.9, 1.1), (0.7, 0.5, 2.0), (0.9, 0.8, 2.8), (1.8, 1.8, 1.05), (0.5, 1.0, 0), (3, 4, 1)]
)


@pytest.mark.parametrize("dim", [2, 3])
def test_s3_of_penetrable_particles_follows_from_the_union_of_three_balls(dim):
    ball = 2 * qmc.Sobol(dim, seed=0).random(2**18) - 1
    ball = ball[np.linalg.norm(ball, axis=1) < 1]
    for r, s, theta in zip(R, S, THETA, strict=True):
        centres = np.array([[0, 0, 0], [r, 0, 0], [s * np.cos(theta), s * np.sin(theta), 0]])[
            :, :dim
        ]
        outside = {
            (a, b): np.linalg.norm(ball + centres[a] - centres[b], axis=1) > 1
            for a, b in [(1, 0), (2, 0), (2, 1)]
        }
        union = 1 + outside[1, 0].mean() + (outside[2, 0] & outside[2, 1]).mean()
        pairs = sum(0.5 ** (1 + beyond.mean()) for beyond in outside.values())
        s3 = theory.penetrable_s3(dim, 0.5, 2 * r, 2 * s, theta, radius=2)
        assert s3 == pytest.approx(1 - 1.5 + pairs - 0.5**union, abs=3e-4)


@pytest.mark.parametrize("model", ["disks", "spheres"])
def test_sampled_s3_of_penetrable_particles_is_the_analytic_one(model):
    sample = zetafem.generate(model, 0.4, particles=3000, count="fixed")
    radius = sample.scales[0, 0]
    r, s = R * radius, S * radius
    analytic = theory.penetrable_s3(sample.dim, sample.volume_fraction, r, s, THETA, radius=radius)
    assert theory.sampled_s3(sample, r, s, THETA, samples=20_000) == pytest.approx(
        analytic, abs=0.01
    )


def test_s2_of_penetrable_disks_runs_from_phi_to_its_square():
    sample = zetafem.generate("disks", 0.4, particles=2000, count="fixed")
    r, s2 = theory.sampled_s2(zetafem.rasterize(sample, 1000))
    analytic = theory.penetrable_s2(2, s2[0], r, radius=sample.scales[0, 0])
    assert s2 == pytest.approx(analytic, abs=2e-3)
    assert analytic[[0, -1]] == pytest.approx([s2[0], s2[0] ** 2])


def test_s2_of_checkerboards_is_the_closed_form_within_a_cell():
    x = np.linspace(0, 1, 6)
    in_one_cell = {2: 1 + (x**2 - 4 * x) / np.pi, 3: 1 - 1.5 * x + (8 * x**2 - x**3) / (4 * np.pi)}
    for dim, chance in in_one_cell.items():
        s2 = theory.checkerboard_s2(dim, 0.3, 6 * x, length=6)
        assert s2 == pytest.approx(0.21 * chance + 0.09, abs=1e-5)


@pytest.mark.parametrize(("model", "size"), [("checkerboard2d", 400), ("checkerboard3d", 80)])
def test_sampled_s3_of_checkerboards_is_the_analytic_one(model, size):
    image = zetafem.generate(model, 0.3, size=size, length=2, exact_phi=True)
    analytic = theory.checkerboard_s3(image.dim, 0.3, R, S, THETA, length=2)
    assert theory.sampled_s3(image, R, S, THETA) == pytest.approx(analytic, abs=4e-3)


def test_debye_s2_decays_by_e_over_its_length():
    assert theory.debye_s2(0.2, [0, 5], length=5) == pytest.approx([0.2, 0.16 / np.e + 0.04])


@pytest.mark.parametrize("periodic", [True, False])
def test_sampled_s2_is_the_mean_over_all_offsets_in_a_shell(periodic):
    image, spacing = np.random.default_rng(0).random((9, 7)) < 0.4, np.array([1.0, 1.3])
    shells = {}
    for offset in itertools.product(range(-4, 5), range(-3, 4)):
        if (r := np.linalg.norm(offset * spacing)) <= 4.5:
            to = np.indices(image.shape).reshape(2, -1).T + offset
            inside = periodic | ((to >= 0) & (to < image.shape)).all(axis=1)
            both = image.ravel() & image[*(to % image.shape).T]
            shells.setdefault(round(r), []).append((r, both[inside].mean()))
    expected = np.transpose([np.mean(shells[k], axis=0) for k in sorted(shells)])
    found = theory.sampled_s2(Voxels.of(image, spacing), periodic=periodic)
    np.testing.assert_allclose(found, expected)


def test_checkerboards_are_symmetric_under_phase_inversion_and_disks_are_not():
    def asymmetry(model, **parameters):
        pair = (
            zetafem.generate(model, phi, size=512, seed=s, **parameters)
            for s, phi in [(0, 0.2), (1, 0.8)]
        )
        return theory.inversion_asymmetry(*pair)

    cells, disks = asymmetry("checkerboard2d", length=2), asymmetry("disks", particles=2000)
    assert max(cells.two_point, abs(cells.three_point)) < 0.015
    assert disks.two_point > 0.1
    assert disks.three_point < -0.15


def test_media_that_cannot_be_inverses_are_refused():
    with pytest.raises(InputError, match="add up"):
        theory.inversion_asymmetry(np.eye(8), np.eye(8))
    with pytest.raises(InputError, match="negative"):
        theory.debye_s2(0.5, -1)
