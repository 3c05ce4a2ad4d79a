"""The elastic formulas and η₂, against exact results and a spectral solver."""

import numpy as np
import pytest
from scipy.special import sph_harm_y

import zetafem
from zetafem import InputError, theory
from zetafem.core import mandel

BULK, SHEAR = (2, 20), (1, 10)
ESTIMATES = ("clustered", "dispersion", "lower", "upper", "self_consistent")


def unit_wave_vectors(shape):
    k = np.array(np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))
    return k / np.maximum(np.linalg.norm(k, axis=0), 1e-300)


def spectral_share(chi, order):
    """zℓ of the trigonometric interpolant of an image with odd sides."""
    n = unit_wave_vectors(chi.shape)
    azimuth = np.arctan2(n[1], n[0])
    if chi.ndim == 2:
        harmonics = [np.exp(1j * order * azimuth)]
    else:
        harmonics = [
            sph_harm_y(order, m, np.arccos(n[2]), azimuth) for m in range(-order, order + 1)
        ]
    spectrum = np.fft.fftn(chi - chi.mean())
    energy = sum(np.abs(np.fft.ifftn(spectrum * y)) ** 2 for y in harmonics)
    return energy[chi].sum() / energy.sum()


def spectral_parameters(chi):
    zeta, fourth = spectral_share(chi, 2), spectral_share(chi, 4)
    return zeta, fourth if chi.ndim == 2 else (5 * zeta + 16 * fourth) / 21


def spectral_stiffness(chi, bulk, shear):
    """Moulinec and Suquet's iteration, for a weak contrast."""
    d, n, basis = chi.ndim, unit_wave_vectors(chi.shape), mandel.basis(chi.ndim)
    phases = np.array([mandel.isotropic_stiffness(d, *x) for x in zip(bulk, shear, strict=True)])
    stiffness = phases[chi.astype(int)]
    k, g = np.mean(bulk), np.mean(shear)
    traction = np.einsum("aij,j...->...ai", basis, n)
    normal = np.einsum("...ai,i...->...a", traction, n)[..., None]
    green = traction @ traction.mT / g - normal @ normal.mT * (
        1 / g - 1 / (k + 2 * g * (1 - 1 / d))
    )
    strain, axes = np.broadcast_to(np.eye(len(basis)), stiffness.shape), range(d)
    for _ in range(20):
        correction = green @ np.fft.fftn(stiffness @ strain, axes=axes)
        strain = strain - np.fft.ifftn(correction, axes=axes).real
    return (stiffness @ strain).mean(axis=tuple(axes))


def sample(dim):
    return np.random.default_rng(0).random((5,) * dim) < 0.3


@pytest.mark.parametrize("dim", [2, 3])
def test_the_three_point_formulas_meet_a_solution_to_third_order(dim):
    chi = sample(dim)

    def errors(step):
        bulk, shear = (2, 2 + 3 * step), (1, 1 + step)
        exact = mandel.isotropic_moduli(spectral_stiffness(chi, bulk, shear))
        found = vars(
            theory.predict_elastic(dim, chi.mean(), *spectral_parameters(chi), bulk, shear)
        )
        return np.array(
            [
                [found[f"{modulus}_{name}"] - value for name in ESTIMATES]
                for modulus, value in zip(("bulk", "shear"), exact, strict=True)
            ]
        )

    coarse, fine = errors(0.04), errors(0.02)
    assert np.log2(coarse / fine) == pytest.approx(np.tile([4, 4, 4, 4, 3], (2, 1)), abs=0.25)
    assert (coarse[:, 2] < 0).all()
    assert (coarse[:, 3] > 0).all()


@pytest.mark.parametrize(("dim", "factors"), [(2, (45, 135)), (3, (5, 9))])
def test_eta_of_an_image_is_the_limit_of_finer_spectral_grids(dim, factors):
    chi = sample(dim)[(slice(3),) * dim]
    grids = [np.kron(chi, np.ones((factor,) * dim, bool)) for factor in factors]
    coarse, fine = (spectral_parameters(grid)[1] for grid in grids)
    _, eta = theory.image_zeta_and_eta(chi)
    assert abs(eta.value - fine) < abs(fine - coarse) + eta.error < 0.02
    _, subdivided = theory.image_zeta_and_eta(grids[1])
    assert abs(eta.value - subdivided.value) < eta.error + subdivided.error < 0.01


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("periodic", [True, False])
def test_a_laminate_has_eta_equal_to_the_other_volume_fraction(dim, periodic):
    image = np.indices((7, 5, 3)[:dim])[0] < 2
    _, eta = theory.image_zeta_and_eta(image, periodic=periodic)
    assert abs(eta.value - 5 / 7) < eta.error < 1e-4


@pytest.mark.parametrize("dim", [2, 3])
def test_every_formula_gives_hills_result_for_equal_shear_moduli(dim):
    found = vars(theory.predict(dim, 0.3, 0.2, eta=0.6, bulk=BULK, shear=(3, 3)))
    y = 6 * (dim - 1) / dim
    for name in (*ESTIMATES, "hashin_shtrikman_lower", "hashin_shtrikman_upper"):
        assert found[f"bulk_{name}"] == pytest.approx(1 / (0.7 / (2 + y) + 0.3 / (20 + y)) - y)
        assert found[f"shear_{name}"] == pytest.approx(3)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_bounds_are_nested_and_the_sum_of_equations_treats_the_phases_alike(dim):
    rng = np.random.default_rng(0)
    for bulk, shear in 10 ** rng.uniform(-4, 4, (20, 2, 2)):
        phi, zeta, eta = rng.random((3, 50))
        eta = theory.nearest_possible_eta(dim, zeta, eta)
        found = vars(theory.predict_elastic(dim, phi, zeta, eta, bulk, shear))
        swapped = vars(
            theory.predict_elastic(dim, 1 - phi, 1 - zeta, 1 - eta, bulk[::-1], shear[::-1])
        )
        for modulus in ("bulk", "shear"):
            low, high = "hashin_shtrikman_lower", "hashin_shtrikman_upper"
            for chain in [
                ("reuss", low, "lower", "upper", "voigt"),
                (low, "self_consistent", high, "voigt"),
            ]:
                values = np.log([found[f"{modulus}_{name}"] for name in chain])
                assert np.diff(values, axis=0).min() > -1e-9
            name = f"{modulus}_clustered"
            assert found[name] == pytest.approx(swapped[name], rel=1e-6)


def test_the_analogue_of_3_solves_the_sum_of_the_two_equations():
    phi, zeta, total = (0.6, 0.4), (0.7, 0.3), 0.0
    found = theory.predict_elastic(2, phi[1], zeta[1], 0.5, BULK, SHEAR)
    for q, p in [(0, 1), (1, 0)]:
        k, g = BULK[q], SHEAR[q]
        kappa = (BULK[p] - k) / (BULK[p] + g)
        mu = (SHEAR[p] - g) / (SHEAR[p] + g * k / (k + 2 * g))
        a = 2 * phi[q] * zeta[p] * g * kappa * mu / (k + 2 * g)
        total += phi[p] * (found.bulk_clustered + g) / (found.bulk_clustered - k) - (1 - a) / kappa
    assert total == pytest.approx(0, abs=1e-12)
    assert found.bulk_within_bounds == (found.bulk_lower < found.bulk_clustered < found.bulk_upper)


def test_voids_give_the_known_self_consistent_lines_and_no_lower_bound():
    phi = np.array([0, 0.2, 0.4, 0.6, 1])
    solid = theory.predict_elastic(3, phi, 0.3, 0.3, (4, 0), (3, 0))  # Poisson's ratio 1/5
    assert solid.bulk_self_consistent == pytest.approx(4 * np.maximum(1 - 2 * phi, 0))
    assert solid.shear_hashin_shtrikman_upper == pytest.approx(3 * (1 - phi) / (1 + phi))
    assert solid.shear_lower.tolist() == [3, 0, 0, 0, 0]
    sheet = theory.predict_elastic(2, phi, 0.3, 0.3, (2, 0), (1, 0))  # Poisson's ratio 1/3
    assert sheet.shear_self_consistent == pytest.approx(np.maximum(1 - 3 * phi, 0))
    soft = theory.predict_elastic(3, phi, 0.3, 0.3, (4, 4e-12), (3, 3e-12))
    for name in (f"{modulus}_{name}" for modulus in ("bulk", "shear") for name in ESTIMATES):
        assert vars(solid)[name] == pytest.approx(vars(soft)[name], abs=1e-5)


def test_bounds_for_many_phases_reduce_to_those_for_two():
    two = theory.predict_elastic(3, 0.3, 0.2, 0.2, BULK, SHEAR)
    bulk, shear = theory.multiphase_elastic_bounds(
        3, [0.7, 0.1, 0.2, 0], (2, 20, 20, 0), (1, 10, 10, 0)
    )
    assert bulk == pytest.approx((two.bulk_hashin_shtrikman_lower, two.bulk_hashin_shtrikman_upper))
    assert shear == pytest.approx(
        (two.shear_hashin_shtrikman_lower, two.shear_hashin_shtrikman_upper)
    )


def test_levins_formula_gives_a_laminates_expansion():
    # In 2D with K = G, Poisson's ratio is 0: the layers expand freely across, and as one along.
    young, alpha, phi = np.array([2.0, 20.0]), np.array([5.0, 1.0]), np.array([0.7, 0.3])
    across = 1 / (phi @ (1 / young))
    tensor = theory.levin_expansion(np.diag([across, phi @ young, across]), young / 2, alpha)
    assert tensor == pytest.approx(np.diag([phi @ alpha, (phi * young) @ alpha / (phi @ young)]))
    assert theory.levin_expansion([1, 10], young / 2, alpha) == pytest.approx(alpha)
    assert theory.levin_expansion(0.3, (1, 0), alpha) == pytest.approx(5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"eta": 0.01}, "between 0.047619 and"),
        ({"eta": None}, "eta is missing"),
        ({"contrast": 10}, "does not go with"),
        ({"bulk": (2, 0)}, "a void has both zero"),
        ({"bulk": (2, -1)}, "positive"),
        ({"bulk": (1, 2, 3), "shear": (1, 2, 3)}, "two values"),
        ({"shear": (1, np.inf)}, "finite"),
    ],
)
def test_impossible_input_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        theory.predict(3, 0.3, 0.2, **{"eta": 0.3, "bulk": BULK, "shear": SHEAR} | options)


def test_a_mesh_and_images_of_ellipses_give_the_same_eta_and_bounds_that_hold():
    sample = zetafem.generate("ellipses", 0.3, particles=8, seed=1)
    solution = zetafem.elastic(sample, bulk=BULK, shear=SHEAR, bracket=False)
    found = theory.stats(sample, bulk=BULK, shear=SHEAR, size=512)
    assert abs(found.eta2 - solution.eta2) < found.eta2_error + solution.eta2_error < 0.02
    bounds = found.elastic_prediction
    assert bounds.bulk_lower < solution.bulk < bounds.bulk_upper
    assert bounds.shear_lower < solution.shear < bounds.shear_upper
