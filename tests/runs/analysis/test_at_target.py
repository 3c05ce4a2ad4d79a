import numpy as np
import pytest

from zetafem.runs.analysis.at_target import mean_at_target


@pytest.mark.parametrize("count", [3, 4, 20])
def test_the_interval_holds_the_truth_95_times_in_100(count):
    rng = np.random.default_rng(count)
    phi = rng.normal(0.5, 0.04, (600, count))
    sigma = (1 + 8 * phi**2) * rng.normal(1, 0.02, phi.shape)
    means = [mean_at_target(0.5, *each, True) for each in zip(phi, sigma, strict=True)]
    given = [mean for mean in means if mean is not None]
    assert len(given) > 0.9 * len(means)
    assert np.mean([m.low <= 3 <= m.high for m in given]) == pytest.approx(0.95, abs=0.03)
    assert np.std([mean.value for mean in given]) < sigma.mean(axis=1).std() / 2


def test_the_interval_allows_for_a_scatter_that_grows_with_phi():
    rng = np.random.default_rng(0)
    phi = rng.normal(0.4, 0.09, (600, 12))
    spread = 0.25 * np.exp(5 * (phi - 0.4))
    sigma = np.exp(5 * (phi - 0.4)) * rng.lognormal(-(spread**2) / 2, spread)
    means = [mean_at_target(0.4, *each, True) for each in zip(phi, sigma, strict=True)]
    assert np.mean([mean.low <= 1 <= mean.high for mean in means]) > 0.93


def test_the_interval_allows_for_a_few_samples_far_above_the_rest():
    """Student's interval alone would hold the mean of these 86 times in 100."""
    rng = np.random.default_rng(0)
    phi = rng.normal(0.4, 0.05, (1000, 20))
    sigma = np.exp(5 * (phi - 0.4)) * (1 + rng.exponential(0.3, phi.shape) ** 2)
    means = [mean_at_target(0.4, *each, True) for each in zip(phi, sigma, strict=True)]
    assert np.mean([mean.low <= 1 + 2 * 0.3**2 <= mean.high for mean in means]) > 0.9


def test_the_correction_follows_the_data_and_no_formula():
    """No medium's σe falls so with φ₂ at a contrast above 1."""
    phi = np.array([0.42, 0.47, 0.51])
    assert mean_at_target(0.5, phi, 10 ** (1 - phi), True).value == pytest.approx(10**0.5)


@pytest.mark.parametrize(
    ("phi", "sigma"),
    [
        ([0.3, 0.34], [2.7, 2.9]),  # too few for a fit
        ([0.30, 0.32, 0.34, 0.35], [2.6, 2.8, 2.9, 3.0]),  # all far to one side
        ([0.55, 0.6, 0.65], [9.0, np.inf, np.inf]),
        ([0.55, 0.6, 0.65], [0.1, 0.0, 0.0]),
    ],
)
def test_there_is_no_value_where_the_samples_cannot_tell_it(phi, sigma):
    assert mean_at_target(0.6, np.array(phi), np.array(sigma), True) is None


def test_samples_that_meet_the_target_are_averaged():
    mean = mean_at_target(0.6, np.array([0.6, 0.6001]), np.array([2.0, 4.0]), True)
    assert (mean.value, mean.error) == pytest.approx((3, 1))


def test_an_empty_box_does_not_meet_a_dilute_target():
    assert mean_at_target(0.001, np.zeros(2), np.ones(2), True) is None
