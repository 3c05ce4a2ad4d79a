from dataclasses import replace

import numpy as np
import pytest

from support import ROOT, launch
from zetafem.core.errors import ComputationError, InputError
from zetafem.generators.models.registry import generate
from zetafem.generators.shapes.smooth import Rectangle
from zetafem.generators.structures.particles import Particles
from zetafem.meshing.build import mesh_particles
from zetafem.meshing.mesh import MATRIX, PARTICLE
from zetafem.meshing.planar import mesher
from zetafem.meshing.quality import check_mesh
from zetafem.meshing.volume_check import PLANAR_TOLERANCE, check_volume

DISKS = generate("disks", 0.5, particles=10, count="fixed")


@pytest.mark.parametrize("d", [2, 3])
def test_empty_and_covered_boxes_have_one_phase(d):
    box = [1, 2, 3][:d]
    empty, covered = Particles.of(np.empty((0, d)), 1, box=box), Particles.of([box], 1e6, box=box)
    assert check_mesh(mesh_particles(empty)) == {MATRIX: 1}
    assert check_mesh(mesh_particles(covered)) == {PARTICLE: 1}


def test_a_heap_of_large_particles_is_one_phase():
    heap = Particles.of(DISKS.centres, 0.5, shape=Rectangle(), rotations=np.arange(10))
    assert check_mesh(mesh_particles(heap)) == {PARTICLE: 1}


@pytest.mark.parametrize("unit", [1e-9, 1e3])
@pytest.mark.parametrize("model", ["disks", "spherocylinders"])
def test_the_unit_of_length_does_not_matter(model, unit):
    given = generate(model, 0.3, particles=3, count="fixed")
    scaled = replace(
        given, centres=given.centres * unit, scales=given.scales * unit, box=given.box * unit
    )
    mesh = mesh_particles(scaled)
    assert (mesh.points.max(axis=0) == scaled.box).all()
    assert mesh.attempts == 1
    tolerance = {2: 1e-5, 3: 2e-3}[given.dim]
    assert check_mesh(mesh)[PARTICLE] == pytest.approx(given.volume_fraction, abs=tolerance)


def test_a_straight_mesh_has_the_same_vertices():
    curved, straight = mesh_particles(DISKS), mesh_particles(DISKS, curved=False)
    assert (straight.points[straight.cells] == curved.points[curved.cells[:, :3]]).all()
    assert check_mesh(straight)[PARTICLE] < DISKS.volume_fraction


@pytest.mark.parametrize("resolution", [0.1, 0.5])
@pytest.mark.parametrize("model", ["disks", "ellipses", "spherocylinders"])
def test_a_low_resolution_gives_fewer_valid_cells(model, resolution):
    particles = generate(model, 0.5, particles=4, count="fixed")
    coarse = mesh_particles(particles, resolution=resolution)
    assert check_mesh(coarse)[PARTICLE] == pytest.approx(particles.volume_fraction, abs=0.05)
    assert len(coarse.cells) < len(mesh_particles(particles).cells)


def test_a_mesh_of_the_wrong_volume_is_never_returned(monkeypatch):
    wrong = mesh_particles(replace(DISKS, scales=DISKS.scales * 1.0001))
    monkeypatch.setattr(mesher, "mesh_planar", lambda *_: wrong)
    with pytest.raises(ComputationError, match=r"no valid mesh in 6 attempts: the meshed φ₂"):
        mesh_particles(DISKS)


@pytest.mark.parametrize(
    ("particles", "resolution", "message"),
    [
        (DISKS, 0, "resolution"),
        (DISKS, np.nan, "resolution"),
        (DISKS, 1e300, "resolution"),
        (DISKS, 1000, "the limit is"),
        (Particles.of(np.empty((0, 3)), 1), 1000, "the limit is"),
        (Particles.of([[0.5, 0.5]], 1e-9), 1, "same unit"),
        (Particles.of([[0.5, 0.5]], 1e-6, box=[1, 1e-6]), 1, "the limit is"),
    ],
)
def test_what_cannot_be_meshed_is_refused(particles, resolution, message):
    with pytest.raises(InputError, match=message):
        mesh_particles(particles, resolution=resolution)


@pytest.mark.parametrize(("family", "part"), [("planar", "2::125"), ("spheroids", "3:4")])
def test_a_slice_of_the_soak_is_valid(family, part):
    run = launch("python", ROOT / "benchmarks" / "soak.py", family, "--slice", part)
    assert run.returncode == 0, run.stderr
    assert "share of valid meshes" in run.stdout


def test_a_phase_too_small_for_the_volume_check_does_not_vanish_unnoticed():
    disk = Particles.of([[0.5, 0.5]], 0.3)
    with_speck = Particles.of([[0.5, 0.5], [0.1, 0.1]], [0.3, 2e-4], phase=[2, 3])
    (note,) = check_volume(mesh_particles(disk), with_speck, PLANAR_TOLERANCE)
    assert note == "phase 3 fills only 1e-07 of the box, and the mesh has none of it"
