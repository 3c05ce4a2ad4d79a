"""Spinodal and dead-leaves media, which treat their two phases alike."""

import numpy as np
import pytest

from zetafem import InputError, generate, theory
from zetafem.generators.models.spinodal import cahn_hilliard


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("spinodal2d", {"size": 256, "length": 16}),
        ("spinodal3d", {"size": 48, "length": 16}),
        ("leaves2d", {"size": 256, "length": 6, "aspect": 4, "exact_phi": True}),
        ("leaves3d", {"size": 48, "length": 6, "aspect": 0.3, "exact_phi": True}),
    ],
)
def test_zeta_and_eta_are_one_half_at_equal_fractions(model, parameters):
    samples = [generate(model, 0.5, seed=seed, **parameters) for seed in range(6)]
    assert [x.phase2.mean() for x in samples] == pytest.approx([0.5] * 6, abs=2e-3)
    found = np.array([theory.image_zeta_and_eta(x) for x in samples])[..., 0]
    errors = found.std(axis=0, ddof=1) / np.sqrt(len(found))
    assert (np.abs(found.mean(axis=0) - 0.5) < 3 * errors).all()
    assert errors.max() < 0.02


def test_a_small_wave_grows_at_cahns_rate():
    k, x = 0.5, np.arange(32) / 32
    wave = 1e-6 * np.tile(np.cos(2 * np.pi * x), (32, 1))
    grown = cahn_hilliard(0.2 + wave, 2 * np.pi / k, duration=5, step=0.005) - 0.2
    assert grown == pytest.approx(wave * np.exp(5 * k**2 * (1 - 3 * 0.2**2 - k**2)), abs=5e-9)


def test_a_flat_interface_settles_to_the_hyperbolic_tangent():
    x = np.tile(np.arange(64.0) + 0.5, (64, 1))
    distance = 16 - np.abs(x - 32)
    settled = cahn_hilliard(np.tanh(distance), 64, duration=600, step=1)
    assert settled == pytest.approx(np.tanh(distance / np.sqrt(2)), abs=2e-3)


@pytest.mark.parametrize("length", [8, 32])
def test_length_is_the_wavelength_of_a_spinodal_pattern(length):
    chi = generate("spinodal2d", 0.5, size=8 * length, length=length).phase2
    k = np.hypot(*np.ix_(*[np.fft.fftfreq(len(chi))] * 2))
    power = np.abs(np.fft.fft2(chi - 0.5)) ** 4
    assert 1 / np.average(k, weights=power) == pytest.approx(length, rel=0.15)


@pytest.mark.parametrize(("model", "size", "aspect"), [("leaves2d", 512, 3), ("leaves3d", 96, 0.4)])
def test_dead_leaves_have_matherons_covariance(model, size, aspect):
    # Two points lie in one leaf with probability γ/(2 − γ), where γ is the grain's covariogram.
    chi = generate(model, 0.3, size=size, length=8, aspect=aspect).phase2
    d, lag = chi.ndim, 3
    directions = np.random.default_rng(0).normal(size=(20_000, d))
    diameters = 8 * np.array([aspect, 1, 1][:d]) / aspect ** (1 / d)
    x = lag * np.linalg.norm(directions / diameters, axis=1) / np.linalg.norm(directions, axis=1)
    lens = (
        2 / np.pi * (np.arccos(x) - x * np.sqrt(1 - x**2)) if d == 2 else (1 - x) ** 2 * (1 + x / 2)
    )
    measured = [np.corrcoef(chi.ravel(), np.roll(chi, lag, k).ravel())[0, 1] for k in range(d)]
    assert measured == pytest.approx([lens.mean() / (2 - lens.mean())] * d, abs=0.02)


@pytest.mark.parametrize("model", ["spinodal2d", "leaves2d"])
@pytest.mark.parametrize("phi", [0, 1])
def test_one_phase_fills_the_box(model, phi):
    assert generate(model, phi, size=32).phase2.mean() == phi


@pytest.mark.parametrize(
    ("model", "parameters", "cause"),
    [
        ("spinodal3d", {"size": 16}, "length from 6"),
        ("leaves3d", {"aspect": 1e-4}, "voxels thick"),
        ("leaves2d", {"aspect": 1000, "size": 64}, "wind round"),
    ],
)
def test_grains_that_the_grid_cannot_hold_are_refused(model, parameters, cause):
    with pytest.raises(InputError, match=cause):
        generate(model, 0.3, **parameters)
