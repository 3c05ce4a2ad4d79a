"""The approximations and bounds, against the equations as printed and their known limits."""

import dataclasses
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import launch
from zetafem import InputError, theory

INF = np.inf
DIMS = pytest.mark.parametrize("d", [2, 3])
PHI, ZETA, GAMMA = np.meshgrid(
    [0.05, 0.3, 0.5, 0.8], [0.0, 0.2, 0.45, 0.7, 1.0], [1e-3, 0.2, 3.0, 10.0, 1e3], indexing="ij"
)


@DIMS
def test_clustered_solves_equation_3_between_the_two_conductivities(d):
    sigma = theory.clustered(d, PHI, ZETA, GAMMA)
    beta = (GAMMA - 1) / (GAMMA + d - 1)
    left = PHI * (sigma + d - 1) / (sigma - 1) + (1 - PHI) * (sigma + (d - 1) * GAMMA) / (
        sigma - GAMMA
    )
    right = 2 - d - (d - 1) * beta * ((1 - PHI) * ZETA - PHI * (1 - ZETA) / (1 + (d - 2) * beta))
    np.testing.assert_allclose(left, right, atol=1e-9)
    assert ((sigma - 1) * (sigma - GAMMA) < 0).all()


@DIMS
def test_dispersion_is_equation_1_up_to_its_pole_and_infinite_beyond(d):
    beta = (GAMMA - 1) / (GAMMA + d - 1)
    denominator = 1 - PHI * beta - (d - 1) * (1 - PHI) * ZETA * beta**2
    printed = np.where(denominator > 0, 1 + d * PHI * beta / denominator, INF)
    np.testing.assert_allclose(theory.dispersion(d, PHI, ZETA, GAMMA), printed, rtol=1e-10)


@DIMS
def test_beran_bounds_are_as_printed(d):
    mean, swapped = 1 - PHI + PHI * GAMMA, PHI + (1 - PHI) * GAMMA
    references = 1 / (1 - ZETA + ZETA / GAMMA), 1 - ZETA + ZETA * GAMMA
    printed = [
        mean - PHI * (1 - PHI) * (GAMMA - 1) ** 2 / (swapped + (d - 1) * y) for y in references
    ]
    np.testing.assert_allclose(theory.beran_bounds(d, PHI, ZETA, GAMMA), printed, rtol=1e-9)


@DIMS
def test_self_consistent_makes_the_mean_polarization_vanish(d):
    sigma = theory.self_consistent(d, PHI, GAMMA)
    each = [(own - sigma) / (own + (d - 1) * sigma) for own in (1, GAMMA)]
    np.testing.assert_allclose((1 - PHI) * each[0] + PHI * each[1], 0, atol=1e-12)


@DIMS
def test_the_limits_of_clustered_are_the_closed_forms(d):
    phi, zeta = np.meshgrid(np.linspace(0.013, 0.987, 30), np.linspace(0.011, 0.989, 11))
    top = 1 + phi + (1 - d + d * phi - 2 * phi) * zeta
    bottom = 1 + phi + (1 - d - 2 * phi) * zeta + d * phi * (zeta - 1)
    n = 1 - d + phi + zeta + (d - 2) * phi * zeta
    with np.errstate(divide="ignore"):
        superconducting = np.where(bottom > 1e-12, top / bottom, INF)
    insulating = np.where(n < -1e-12, n / (n - d * phi), 0)
    np.testing.assert_allclose(theory.clustered(d, phi, zeta, INF), superconducting, rtol=1e-9)
    np.testing.assert_allclose(theory.clustered(d, phi, zeta, 0), insulating, rtol=1e-9)


@DIMS
def test_every_formula_is_right_for_one_phase_and_never_nan(d):
    phi, zeta, gamma = np.meshgrid([0, 0.5, 1], [0, 0.5, 1], [0, 1e-300, 1, 7, 1e300, INF])
    values = dataclasses.asdict(theory.predict(d, phi, zeta, gamma))
    del values["within_bounds"]
    for name, sigma in values.items():
        assert (sigma >= 0).all(), name
        assert (sigma[(phi == 0) | (gamma == 1)] == 1).all(), name
        assert (sigma[phi == 1] == gamma[phi == 1]).all(), name


@given(st.sampled_from([2, 3]), st.floats(0, 1), st.floats(0, 1), st.floats(-9, 9))
def test_the_bounds_are_nested(d, phi, zeta, exponent):
    p = theory.predict(d, phi, zeta, 10.0**exponent)
    chain = [
        *(p.wiener_lower, p.hashin_shtrikman_lower, p.beran_lower),
        *(p.beran_upper, p.hashin_shtrikman_upper, p.wiener_upper),
    ]
    assert (np.diff(np.log(chain)) > -1e-12).all()
    hashin_shtrikman = p.hashin_shtrikman_lower if exponent > 0 else p.hashin_shtrikman_upper
    assert p.maxwell == pytest.approx(hashin_shtrikman)


def test_clustered_gives_dykhnes_exact_value():
    gamma = np.array([0, 1e-9, 0.1, 10, 1e9, INF])
    np.testing.assert_allclose(theory.clustered(2, 0.5, 0.5, gamma), np.sqrt(gamma), rtol=1e-14)


@pytest.mark.parametrize("gamma", [0.1, 10.0, 1000.0])
def test_within_bounds_is_the_papers_condition(gamma):
    phi, z = np.meshgrid(np.linspace(0.02, 0.98, 25), np.linspace(0.03, 0.97, 24))
    f = (z * (1 + 2 * gamma) * (2 * (1 - z) + (2 * z + 1) * gamma)) / (
        2 * (z**2 - 4 * z + 3) + (-4 * z**2 + 4 * z + 3) * gamma + 2 * z * (z + 2) * gamma**2
    )
    assert (theory.within_bounds(3, phi, z, gamma) == np.where(z < 0.5, phi < f, phi > f)).all()
    assert theory.within_bounds(2, phi, z, gamma).all()


@pytest.mark.parametrize("g", [0.0, 0.1188, 0.2643, 0.45])
def test_thresholds_of_symmetric_cells_are_the_closed_form(g):
    zeta = partial(theory.symmetric_cell_zeta, g=g)
    closed = (-4 + 5 * g + np.sqrt(12 - 24 * g + 9 * g**2)) / (4 * g - 2)
    assert theory.thresholds(3, zeta) == pytest.approx((closed, closed))
    assert theory.thresholds(2, zeta) == pytest.approx((0.5, 0.5))


def test_thresholds_of_penetrable_particles_use_the_exact_zeta():
    disks, spheres = (theory.thresholds(d, partial(theory.penetrable_zeta, d)) for d in (2, 3))
    assert disks == pytest.approx((0.614, 0.386), abs=5e-4)
    assert spheres == pytest.approx((0.339, 0.088), abs=5e-4)


def test_a_phase_with_a_large_zeta_is_connected_at_any_volume_fraction():
    assert theory.thresholds(3, 0.6)[0] == 0


def test_cell_shapes_have_the_known_g():
    assert theory.ellipse_g([1, 3, 1 / 3]) == pytest.approx([0, 0.25, 0.25])
    assert theory.spheroid_g([1e-9, 1, 1e9]) == pytest.approx([1, 0, 0.25], abs=1e-7)
    e = np.sqrt(3) / 2
    depolarization = (1 - e**2) / e**3 * (np.arctanh(e) - e)
    assert theory.spheroid_g(2) == pytest.approx(((3 * depolarization - 1) / 2) ** 2)


def test_the_fit_of_g_has_an_honest_error():
    rng, phi = np.random.default_rng(0), np.linspace(0.1, 0.9, 40)
    exact = theory.symmetric_cell_zeta(phi, 0.25)
    fits = np.array([theory.fit_g(phi, rng.normal(exact, 0.01)) for _ in range(300)])
    assert np.sqrt(np.mean(((fits[:, 0] - 0.25) / fits[:, 1]) ** 2)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((4, 0.5, 0.5, 10), "dim"),
        ((3, 1.1, 0.5, 10), "phi"),
        ((3, 0.5, -0.1, 10), "zeta"),
        ((3, 0.5, 0.5, np.nan), "contrast"),
        ((3, [0.1, 0.2], 0.5, [1, 2, 3]), "shapes"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        theory.predict(*arguments)


def test_importing_the_theory_loads_nothing_heavy():
    heavy = "{'dolfinx', 'gmsh', 'mpi4py', 'numba', 'scipy', 'matplotlib'}"
    done = launch("python", "-c", f"import sys, zetafem.theory; print({heavy} & set(sys.modules))")
    assert done.stdout.strip() == "set()", done.stderr
