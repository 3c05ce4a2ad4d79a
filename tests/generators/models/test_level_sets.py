from dataclasses import dataclass

import numpy as np
import pytest

import zetafem
from zetafem import InputError, generate
from zetafem.generators.models.registry import find_model
from zetafem.meshing.quality import check_mesh

SURFACES = ("gyroid", "schwarz_p", "schwarz_d")


class Balls(zetafem.LevelSet):
    """The square or simple cubic array."""

    def level(self, points):
        return np.linalg.norm(points - 0.5, axis=1)


class Disks(Balls):
    dim = 2


@dataclass(frozen=True)
class Layers(zetafem.LevelSet):
    dim = 2
    count: int = 1

    def level(self, points):
        return np.sin(2 * np.pi * self.count * points[:, 0] + 0.3)


def level_set(function):
    return type("Own", (zetafem.LevelSet,), {"dim": 2, "level": lambda _, p: function(p)})


@pytest.mark.parametrize(("model", "volume"), [(Disks, np.pi * 0.3**2), (Balls, np.pi * 0.036)])
def test_the_threshold_gives_the_volume_fraction(model, volume):
    assert generate(model, volume).shape.threshold == pytest.approx(0.3, rel=1e-4)


def test_many_periods_in_the_box_have_the_threshold_of_one():
    class Fine(zetafem.LevelSet):
        def level(self, points):
            return np.cos(2 * np.pi * 9 * points).sum(axis=1)

    one, many = (generate(model, 0.1).shape.threshold for model in ("schwarz_p", Fine))
    assert many == pytest.approx(one, abs=1e-3)


def test_a_phase_too_small_to_measure_is_refused():
    with pytest.raises(InputError, match=r"from 0\.001 to 0\.999"):
        generate("gyroid", 1e-4)


@pytest.mark.parametrize("name", SURFACES)
def test_a_minimal_surface_halves_the_box_and_has_zeta_one_half(name):
    region = generate(name, 0.5)
    assert region.shape.threshold == pytest.approx(0, abs=1e-5)
    solution = zetafem.solve(region, [1, 2], bracket=False)
    assert abs(solution.zeta2 - 0.5) <= solution.zeta2_error < 0.01


@pytest.mark.parametrize(
    ("name", "phi", "sheet"), [("gyroid", 0.1, True), ("schwarz_p", 0.21, False)]
)
def test_meshes_and_voxels_have_the_volume_fraction(name, phi, sheet):
    mesh = zetafem.mesh(generate(name, phi, sheet=sheet))
    assert len(mesh.cells) < 20_000
    assert check_mesh(mesh)[2] == pytest.approx(phi, rel=5e-3)
    assert generate(name, phi, sheet=sheet, size=80).fractions[1] == pytest.approx(phi, rel=2e-2)


def test_a_sheet_divides_the_matrix_in_two():
    def conducts(sheet):
        cell = generate("schwarz_p", 0.3, sheet=sheet, size=24).image
        return cell[0, 0, 0] == 0, cell[12, 12, 12] == 0

    assert conducts(sheet=True) == (True, True) and conducts(sheet=False) == (True, False)


def test_a_gyroids_voxels_converge_to_its_mesh():
    region = generate("gyroid", 0.5)
    meshed = zetafem.solve(region, [1, 10], rtol=1e-3)
    images = (zetafem.rasterize(region, size) for size in (16, 32, 64))
    errors = [abs(zetafem.solve(each, [1, 10]).sigma_eff / meshed.sigma_eff - 1) for each in images]
    assert meshed.converged and errors[0] > 1.6 * errors[1] > 2.5 * errors[2]
    assert errors[2] < 0.01


def test_a_users_level_set_meets_the_square_array():
    solution = zetafem.solve(generate(Disks, 0.5), [1, 10])
    zetafem.testing.assert_matches(solution, 2.4155, rtol=3e-5)


def test_a_users_level_set_has_parameters_and_meets_the_laminate():
    assert find_model(Layers, count=3).parameters == {"size": None, "sheet": False, "count": 3}
    solution = zetafem.solve(generate(Layers, 0.25, count=3), [1, 9])
    assert solution.tensor.diagonal() == pytest.approx([9 / 7, 3], rel=3e-5)


@pytest.mark.parametrize("phi", [0, 1])
@pytest.mark.parametrize("model", ["gyroid", Disks])
def test_the_ends_of_the_range_are_one_phase(model, phi):
    assert set(zetafem.mesh(generate(model, phi)).phases) == {1 + phi}


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda p: p[:, 1], "differs at y = 0 and y = 1"),
        (lambda p: np.ones(len(p)), "is constant"),
        (lambda p: np.sin(2 * np.pi * p), "one finite value for each point"),
        (lambda p: np.full(len(p), np.nan), "one finite value"),
        (lambda p: np.cos(2 * np.pi * p[:, 0]).clip(0), "constant on a region"),
    ],
)
def test_a_faulty_level_function_is_named(function, cause):
    with pytest.raises(InputError, match=cause):
        generate(level_set(function), 0.3)
