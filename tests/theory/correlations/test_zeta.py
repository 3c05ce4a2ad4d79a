"""The routes to ζ₂, against exact values and one another."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import zetafem
from support import reference
from zetafem import InputError, Voxels, theory
from zetafem.theory.correlations.particles import particle_zeta, without_staircase

G = {2: 0.0807956182, 3: 0.1188239319}


def enlarged(image, factor):
    return np.kron(image, np.ones((factor,) * image.ndim, dtype=image.dtype))


def noise(shape, phi, seed=0):
    return np.random.default_rng(seed).random(shape) < phi


def blobs(shape, phi):
    field = gaussian_filter(np.random.default_rng(0).normal(size=shape), 1.5, mode="wrap")
    return field < np.quantile(field, phi)


def agree(a, b, deviations=1):
    return abs(a.value - b.value) <= deviations * a.error + b.error


def test_quadrature_matches_the_reference_table():
    for row in reference("penetrable_zeta.csv"):
        zeta = theory.penetrable_zeta(int(row["dim"]), row["phi2"])
        assert zeta == pytest.approx(row["zeta2"], abs=1e-6)


@pytest.mark.parametrize(("dim", "slope"), [(2, 0.61261), (3, 0.56147)])
def test_quadrature_has_the_dilute_slope_and_finite_ends(dim, slope):
    zeta = theory.penetrable_zeta(dim, [0, 1e-3, 2e-3, 1])
    assert zeta[0] == 0
    assert (zeta[2] - zeta[1]) / 1e-3 == pytest.approx(slope, abs=2e-4)
    assert 0.7 < zeta[3] < 0.8


@pytest.mark.parametrize(("dim", "cells"), [(2, 64), (3, 12)])
@pytest.mark.parametrize("length", [1, 2, 3])
def test_a_lone_cell_has_the_g_of_its_shape(dim, cells, length):
    image = np.zeros((cells,) * dim, dtype=bool)
    image.flat[0] = True
    assert theory.image_zeta(enlarged(image, length)).value == pytest.approx(G[dim], abs=3e-4)


@pytest.mark.parametrize(("shape", "length"), [((1024,) * 2, 1), ((96,) * 3, 1), ((64,) * 3, 2)])
def test_random_checkerboards_have_the_g_of_their_cells(shape, length):
    image = enlarged(noise(shape, 0.1), length)
    phi = image.mean()
    g = (theory.image_zeta(image).value - phi) / (1 - 2 * phi)
    assert g == pytest.approx(G[len(shape)], abs=1e-3)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("periodic", [True, False])
def test_a_laminate_has_zeta_equal_to_the_other_volume_fraction(axis, periodic):
    image = np.indices((3, 5, 7))[axis] < 2
    zeta = theory.image_zeta(Voxels.of(image, [1, 0.7, 1.2]), periodic=periodic)
    assert abs(zeta.value - (1 - image.mean())) < zeta.error < 1e-4


@pytest.mark.parametrize("length", [1, 2, 16])
def test_obnosovs_array_of_squares_is_within_the_stated_error(length):
    zeta = theory.image_zeta(enlarged(np.array([[1, 0], [0, 0]]), length))
    assert abs(zeta.value - 1 / 12) < zeta.error < 1e-3


@pytest.mark.parametrize(
    "image",
    [
        noise((31, 24), 0.3),
        noise((9, 10, 11), 0.3),
        blobs((12, 12, 12), 0.2),
        np.indices((6, 6, 6)).sum(axis=0) % 3 == 0,
        np.indices((6, 6, 6)).sum(axis=0) % 6 < 2,
        (np.indices((4, 4, 4)) % 2 == 0).all(axis=0),
    ],
    ids=["noise2d", "noise3d", "blobs", "thin stairs", "stairs", "lattice"],
)
def test_the_stated_error_covers_the_change_under_subdivision(image):
    coarse, fine = theory.image_zeta(image), theory.image_zeta(enlarged(image, 6))
    assert agree(coarse, fine)
    assert fine.error < 4e-4


@pytest.mark.parametrize("shape", [(20, 13), (10, 9, 7), (60, 60, 40)])
def test_a_long_voxel_is_a_row_of_cubes(shape):
    image = blobs(shape, 0.35)
    stretched = theory.image_zeta(Voxels.of(image, [2e-9] * (len(shape) - 1) + [6e-9]))
    assert agree(stretched, theory.image_zeta(image.repeat(3, axis=-1)))
    assert stretched.error < 2e-3


@pytest.mark.parametrize("image", [noise((15, 16), 0.3), np.arange(64).reshape(4, 4, 4) % 6 < 3])
def test_zeta_of_the_two_phases_adds_up_to_one_wherever_the_box_is(image):
    zeta = theory.image_zeta(image).value
    assert zeta + theory.image_zeta(~image).value == pytest.approx(1, abs=1e-12)
    assert theory.image_zeta(np.roll(image.T, 3, axis=0)).value == pytest.approx(zeta, abs=1e-5)


@pytest.mark.parametrize("shape", [(9, 14), (5, 6, 7), (1, 6, 7)])
def test_an_image_that_is_not_periodic_is_mirrored(shape):
    image = noise(shape, 0.4)
    mirrored = np.pad(image, [(0, n) for n in shape], mode="symmetric")
    expected = theory.image_zeta(mirrored).value
    assert theory.image_zeta(image, periodic=False).value == pytest.approx(expected, abs=1e-6)


def test_parallel_fibres_have_the_zeta_that_their_section_implies():
    section = blobs((24, 24), 0.3)
    # D of the section gains a zz part, which depends on the phase alone.
    expected = 0.75 * theory.image_zeta(section).value + 0.25 * (1 - section.mean())
    assert theory.image_zeta(section[..., None]).value == pytest.approx(expected, abs=3e-4)


@pytest.mark.parametrize("route", [theory.image_zeta, theory.monte_carlo_zeta])
def test_a_uniform_image_has_zeta_equal_to_phi_and_three_phases_are_refused(route):
    assert route(np.zeros((4, 4))) == (0, 0)
    assert route(np.ones((4, 4, 4))) == (1, 0)
    with pytest.raises(InputError, match="two phases"):
        route(np.arange(9).reshape(3, 3) % 3)


@pytest.mark.parametrize(
    ("image", "periodic"),
    [(blobs((32, 24), 0.2), True), (blobs((12, 12, 12), 0.2), False), (np.eye(4)[[0] * 4], True)],
)
def test_monte_carlo_agrees_with_the_fft(image, periodic):
    sampled = theory.monte_carlo_zeta(image, samples=25_000, periodic=periodic)
    assert agree(sampled, theory.image_zeta(image, periodic=periodic), deviations=3)
    assert sampled.error < 0.015


def test_the_monte_carlo_error_is_the_scatter_between_seeds():
    image = blobs((32, 32), 0.3)
    runs = np.array(
        [theory.monte_carlo_zeta(image, samples=500, arms=64, seed=s) for s in range(50)]
    )
    assert runs[:, 0].std(ddof=1) == pytest.approx(runs[:, 1].mean(), rel=0.3)


@pytest.mark.parametrize(
    ("lattice", "phi", "size"), [("square", 0.5, 512), ("simple_cubic", 0.3, 96)]
)
def test_particles_without_a_mesh_give_the_multipole_value(lattice, phi, size):
    rows = reference("arrays.csv")
    exact = next(row["zeta2"] for row in rows if (row["lattice"], row["phi2"]) == (lattice, phi))
    zeta = particle_zeta(zetafem.generate(lattice, phi), size)
    assert abs(zeta.value - exact) < zeta.error < 0.02


def test_the_images_errors_enter_with_the_weights_of_the_extrapolation():
    images = [theory.Estimate(0.3, error) for error in (1e-3, 1e-4, 1e-5)]
    assert without_staircase([16, 32, 64], images) == pytest.approx((0.3, (1e-3 + 6e-4 + 8e-5) / 3))
    uneven = [theory.Estimate(0.3 + 0.5 / n + 2 / n**2, 0) for n in (12, 25, 51)]
    assert without_staircase([12, 25, 51], uneven).value == pytest.approx(0.3)


def test_mesh_image_and_monte_carlo_agree_on_one_sample_of_ellipses():
    sample = zetafem.generate("ellipses", 0.3, particles=12, seed=1)
    solution = zetafem.solve(sample, [1, 2])
    meshed = theory.Estimate(solution.zeta2, solution.zeta2_error)
    assert agree(particle_zeta(sample, 1024), meshed)
    assert agree(theory.monte_carlo_zeta(sample, samples=8000), meshed, deviations=3)


def test_sampled_points_see_each_shape_of_a_mixture():
    sample = zetafem.generate("disks+rectangles", 0.3, particles=12)
    assert theory.sampled_s3(sample, 0, 0, 0) == pytest.approx(sample.volume_fraction, abs=5e-3)


def test_an_ensemble_of_disks_agrees_with_the_quadrature():
    samples = [zetafem.generate("disks", 0.5, particles=400, seed=s) for s in range(8)]
    excess = [
        particle_zeta(sample, 512).value - theory.penetrable_zeta(2, sample.volume_fraction)
        for sample in samples
    ]
    assert abs(np.mean(excess)) < 3 * np.std(excess, ddof=1) / np.sqrt(len(excess)) < 0.015
