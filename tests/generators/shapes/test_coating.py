import numpy as np
import pytest
from scipy.special import ellipe

import zetafem
from zetafem import InputError, Particles, Polygon
from zetafem.generators.shapes.smooth import Spherocylinder
from zetafem.meshing.quality import check_mesh

SQUARE = Polygon([(-1, -1), (1, -1), (1, 1), (-1, 1)])
L_SHAPE = Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)])
T = 0.04


@pytest.mark.parametrize(
    ("shape", "scales", "area"),
    [
        (None, [0.3, 0.1], 1.2 * ellipe(8 / 9) * T + np.pi * T**2),
        (SQUARE, [0.3, 0.1], 1.6 * T + np.pi * T**2),
        (L_SHAPE, [0.2, 0.2], 1.6 * T + (5 * np.pi / 4 - 1) * T**2),
    ],
)
def test_a_coating_has_steiners_area(shape, scales, area):
    particle = Particles.of([[0.9, 0.2]], [scales], shape=shape, rotations=0.5, coating=T)
    assert particle.fractions[3] == pytest.approx(area, abs=1e-6)
    assert check_mesh(zetafem.mesh(particle))[3] == pytest.approx(area, abs=1e-5)
    assert zetafem.rasterize(particle, 400).fractions[3] == pytest.approx(area, rel=0.01)


@pytest.mark.slow
def test_a_coating_on_a_spheroid_has_steiners_volume():
    a, c = 0.3, 0.1
    e = np.sqrt(1 - (c / a) ** 2)
    area = 2 * np.pi * (a**2 + c**2 * np.arctanh(e) / e)
    mean_width = c + a * np.arcsin(e) / e
    volume = area * T + 2 * np.pi * mean_width * T**2 + 4 / 3 * np.pi * T**3
    particle = Particles.of([[0.5, 0.5, 0.5]], [[a, a, c]], coating=T)
    assert particle.fractions[3] == pytest.approx(volume, rel=2e-3)
    assert check_mesh(zetafem.mesh(particle))[3] == pytest.approx(volume, rel=5e-3)


def test_a_coated_rod_is_a_thicker_rod():
    rod = Particles.of([[0.5, 0.5, 0.5]], 0.1, shape=Spherocylinder(3), coating=T)
    volume = np.pi * (0.14**2 * 0.4 + 4 / 3 * 0.14**3)
    assert rod.fractions[2] + rod.fractions[3] == pytest.approx(volume, rel=2e-3)


def test_cores_win_over_shells_and_lower_labels_over_higher():
    def lens(r, s, apart):
        half_angles = [
            np.arccos((apart**2 + a * a - b * b) / (2 * apart * a)) for a, b in ((r, s), (s, r))
        ]
        return sum(
            a * a * (x - np.sin(2 * x) / 2) for a, x in zip((r, s), half_angles, strict=True)
        )

    pair = Particles.of([[0.4, 0.5], [0.65, 0.5]], 0.2, phase=[4, 2], coating=[0.1, 0])
    disk, outside = np.pi * 0.2**2, np.pi * 0.3**2
    hidden = lens(0.2, 0.2, 0.25)
    exact = {2: disk, 3: outside - disk - lens(0.3, 0.2, 0.25) + hidden, 4: disk - hidden}
    exact[1] = 1 - sum(exact.values())
    assert pair.fractions == pytest.approx(exact, abs=1e-6)
    assert check_mesh(zetafem.mesh(pair)) == pytest.approx(exact, abs=1e-5)
    assert zetafem.rasterize(pair, 400).fractions == pytest.approx(exact, abs=3e-4)


@pytest.mark.parametrize(("model", "dim", "count"), [("disks", 2, 12), ("spheres", 3, 3)])
@pytest.mark.parametrize(("core", "shell"), [(10.0, 0.5), (0.0, 3.0)])
def test_coated_particles_are_neutral_in_their_own_maxwell_medium(model, dim, count, core, shell):
    sample = zetafem.generate(model, 0.08, particles=count, coating=0.3, overlap=False)
    polarization = (core - shell) / (core + (dim - 1) * shell) / 1.3**dim
    neutral = shell * (1 + (dim - 1) * polarization) / (1 - polarization)
    solution = zetafem.solve(sample, [neutral, core, shell])
    assert solution.converged
    zetafem.testing.assert_matches(solution, neutral)


def test_a_coating_that_would_close_over_a_bay_is_refused():
    flask = [(-2, -2), (2, -2), (2, 2), (0.1, 2), (0.1, 1), (1, 1), (1, -1)]
    flask += [(-x, y) for x, y in flask[:1:-1]]
    with pytest.raises(InputError, match="close over a bay"):
        zetafem.mesh(Particles.of([[0.5, 0.5]], 0.1, shape=Polygon(flask), coating=0.03))
