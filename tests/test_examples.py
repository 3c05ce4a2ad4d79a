import csv

import pytest

from support import ROOT, launch

EXAMPLES = ROOT / "examples"


def samples(folder):
    with (folder / "samples.csv").open() as file:
        return list(csv.DictReader(file))


def beran_bounds(dim, phi, zeta, contrast):
    """Written out here, so that the check does not rest on the package's theory."""
    mean, swapped = 1 + phi * (contrast - 1), contrast + phi * (1 - contrast)
    references = (1 / (1 - zeta + zeta / contrast), 1 - zeta + zeta * contrast)
    spread = phi * (1 - phi) * (contrast - 1) ** 2
    return [mean - spread / (swapped + (dim - 1) * reference) for reference in references]


@pytest.mark.parametrize(("name", "dim", "count"), [("stars", 2, 6), ("rings", 3, 2)])
def test_a_new_shape_is_studied_and_obeys_its_beran_bounds(tmp_path, name, dim, count):
    done = launch("python", EXAMPLES / f"{name}.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    rows = samples(tmp_path / "results" / name)
    assert len(rows) == count
    for row in rows:
        lower, upper = beran_bounds(dim, float(row["phi2"]), float(row["zeta2"]), 10)
        assert lower < float(row["sigma_eff"]) < upper


def test_each_approximation_wins_on_its_own_medium():
    done = launch("python", EXAMPLES / "hard_particles.py")
    assert done.returncode == 0, done.stderr
    rows = done.stdout.splitlines()[1:]
    errors = {row[:18].strip(): [abs(float(x)) for x in row.split()[-2:]] for row in rows}
    assert 5 * errors["hard spheres"][0] < errors["hard spheres"][1]
    assert 2 * errors["penetrable disks"][1] < errors["penetrable disks"][0]
