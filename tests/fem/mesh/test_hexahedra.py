"""Images through dolfinx, against exact values and the FFT solver."""

import numpy as np
import pytest

import zetafem
from zetafem.core.errors import InputError

BOUNDARIES = ["periodic", "plates"]


def by_dolfinx(image, sigma, **options):
    return zetafem.solve(image, sigma, method="dolfinx", **options).upper


@pytest.mark.parametrize("bc", BOUNDARIES)
@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("first", [2.0, 0.0])
def test_laminates_are_exact(axis, bc, first):
    image = np.indices((3, 5, 7))[axis] > 0
    phi, expected = image.mean(), np.zeros(3)
    expected[:] = (1 - phi) * first + phi * 9
    expected[axis] = first * 9 / ((1 - phi) * 9 + phi * first)
    upper = by_dolfinx(image, (first, 9), bc=bc)
    np.testing.assert_allclose(upper.diagonal(), expected, rtol=1e-10)


@pytest.mark.parametrize("bc", BOUNDARIES)
@pytest.mark.parametrize("shape", [(9, 8), (5, 6, 7), (1, 2, 4)])
@pytest.mark.parametrize("sigma", [(1, 10, 3), (0, 0, 1), (1e-9, 1, 0)])
def test_it_equals_the_fft_solver(shape, sigma, bc):
    image = np.random.default_rng(1).permutation(np.prod(shape)).reshape(shape) % 3
    voxels = zetafem.Voxels.of(image, spacing=[1.0, 0.6, 1.7][: len(shape)])
    expected = zetafem.solve(voxels, sigma, bc=bc, bracket=False).upper
    np.testing.assert_allclose(by_dolfinx(voxels, sigma, bc=bc), expected, rtol=1e-6, atol=1e-7)


def test_multigrid_equals_the_fft_solver():
    image = np.random.default_rng(2).random((22, 23, 24)) < 0.5
    expected = zetafem.solve(image, (1, 10), bracket=False).upper
    np.testing.assert_allclose(by_dolfinx(image, (1, 10)), expected, atol=1e-6 * expected.max())


def test_an_ideal_conductor_is_sent_to_the_fft_solver():
    with pytest.raises(InputError, match="fft"):
        by_dolfinx(np.eye(4, dtype=bool), (1, np.inf))
