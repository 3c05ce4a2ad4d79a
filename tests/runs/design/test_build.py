"""A built design meets its target when its file is solved again."""

import json
import re

import numpy as np
import pytest

import zetafem
from support import launch
from zetafem import InputError

SMALL = {"size": 192, "length": 12}


def test_the_command_builds_a_2d_medium_that_meets_the_target(tmp_path):
    path = tmp_path / "cells.tif"
    goal = ("--dim", 2, "--phi", 0.25, "--contrast", 10, "--target", 1.78)
    done = launch(
        "zetafem", "design", *goal, "--size", 256, "--length", 12, "--build", path, "--json"
    )
    built, again = json.loads(done.stdout), zetafem.solve(zetafem.read(path), (1, 10))
    assert again.sigma_eff == pytest.approx(1.78, rel=1e-3)
    assert (built["built_sigma_eff"], built["built_phi2"]) == pytest.approx(
        (again.sigma_eff, again.phi2)
    )
    assert again.phi2 == pytest.approx(0.25, abs=1e-3)
    assert built["built_lower"] < built["built_sigma_eff"] < built["built_upper"]
    assert (built["solid_spans"], built["aspect_ratio"] > 1) == ([False, False], True)

    leaves = zetafem.generate(
        "leaves2d", 0.25, size=256, length=12, aspect=built["aspect_ratio"], exact_phi=True
    )
    assert built["theory_miss"] == pytest.approx(
        zetafem.solve(leaves, (1, 10)).sigma_eff / 1.78 - 1
    )


def test_a_target_beyond_real_cells_is_refused_with_a_range_that_they_reach(tmp_path):
    path = tmp_path / "cells.npy"
    with pytest.raises(InputError, match="out of reach of real cells") as refusal:
        zetafem.design(2, 0.7, 0.1, 0.5, build=path, **SMALL)
    assert not path.exists()
    middle = np.mean(
        [float(x) for x in re.search(r"is (\S+) to (\S+)\.", str(refusal.value)).groups()]
    )
    built = zetafem.design(2, 0.7, 0.1, middle, build=path, rtol=3e-3, **SMALL)
    assert built.built_sigma_eff == pytest.approx(middle, rel=3e-3)


@pytest.mark.parametrize("contrast", [10, 0])
def test_a_3d_design_is_written_as_a_closed_solid(contrast, tmp_path):
    import trimesh

    grid = {"size": 32, "length": 6}
    leaves = zetafem.generate("leaves3d", 0.3, aspect=0.6, exact_phi=True, **grid)
    target = zetafem.solve(leaves, (1, contrast)).sigma_eff
    built = zetafem.design(3, 0.3, contrast, target, build=tmp_path / "a.stl", rtol=5e-3, **grid)
    assert zetafem.solve(built.image, (1, contrast)).sigma_eff == pytest.approx(target, rel=5e-3)
    solid = trimesh.load(tmp_path / "a.stl")
    assert solid.is_watertight
    assert solid.volume / 32**3 == pytest.approx(0.3 if contrast else 0.7, rel=0.01)
    assert built.solid_spans.any()
    assert 0 < built.loose_fraction < 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"size": 64}, "add --build"),
        ({"build": "a.doc"}, "cannot write"),
        ({"build": "absent/a.npy"}, "no folder"),
        ({"build": "a.npy", "length": 2}, "length must lie"),
        ({"build": "a.npy", "rtol": 0}, "rtol"),
    ],
)
def test_bad_options_are_named_before_any_solve(options, cause):
    with pytest.raises(InputError, match=cause):
        zetafem.design(2, 0.25, 10, 1.78, **options)
