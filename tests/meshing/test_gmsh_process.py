import operator
import os
import signal
import threading
import time

import psutil
import pytest

from support import launch
from zetafem.core.errors import ComputationError
from zetafem.generators.structures.particles import Particles
from zetafem.meshing import gmsh_process
from zetafem.meshing.build import mesh_particles
from zetafem.meshing.quality import check_mesh

DISK = Particles.of([[0.5, 0.5]], 0.3)


class Statement:
    """Unpickles in the worker as a function of gmsh that runs some code."""

    def __init__(self, code):
        self.code = code

    def __reduce__(self):
        return eval, (f"lambda gmsh: exec({self.code!r}, dict(gmsh=gmsh))", {})


def worker_id():
    gmsh_process.start()
    (worker,) = (p for p in psutil.Process().children() if "gmsh_process" in " ".join(p.cmdline()))
    return worker.pid


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("gmsh.model.mesh.embed(1, [7], 2, 9)", "gmsh failed: .*does not exist"),
        ("import os; os.kill(os.getpid(), 9)", "gmsh crashed"),
        ("while True: pass", "did not finish"),
    ],
    ids=["error", "crash", "hang"],
)
def test_the_mesh_after_a_failure_is_sound(code, message):
    before = mesh_particles(DISK)
    with pytest.raises(ComputationError, match=message):
        gmsh_process.call(Statement(code), seconds=0.5)
    after = mesh_particles(DISK)
    assert after.attempts == 1
    assert (after.points == before.points).all()


def test_a_worker_that_sleeps_for_ever_is_given_up():
    mesh_particles(DISK)
    with pytest.raises(ComputationError, match="did not finish"):
        gmsh_process.call(Statement("import time; time.sleep(1e6)"), seconds=0.05)


def test_a_crash_in_the_middle_of_a_mesh_costs_one_attempt():
    worker = worker_id()
    os.kill(worker, signal.SIGSTOP)
    threading.Timer(0.5, os.kill, (worker, signal.SIGKILL)).start()
    mesh = mesh_particles(DISK)
    assert mesh.attempts == 2
    assert check_mesh(mesh)[2] == pytest.approx(DISK.volume_fraction, abs=1e-5)


def test_one_worker_serves_many_calls_and_may_print():
    worker = worker_id()
    gmsh_process.call(Statement("print('noise', flush=True)"), seconds=20)
    assert gmsh_process.call(operator.attrgetter("__name__"), seconds=20) == "gmsh"
    assert worker_id() == worker


def test_the_worker_ignores_the_launcher_and_the_working_directory(tmp_path, monkeypatch):
    (tmp_path / "gmsh.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PMI_RANK", "1")
    gmsh_process.stop()
    assert mesh_particles(DISK).attempts == 1
    assert "PMI_RANK" not in psutil.Process(worker_id()).environ()
    gmsh_process.stop()


def test_a_busy_worker_dies_with_its_parent():
    script = """
import os, threading, psutil
from zetafem.meshing import gmsh_process
class Spin:
    def __reduce__(self):
        return exec, ("while True: pass", {})
gmsh_process.call(repr, seconds=20)
print(psutil.Process().children()[0].pid, flush=True)
threading.Timer(0.3, os.kill, (os.getpid(), 9)).start()
gmsh_process.call(Spin(), seconds=100)
"""
    # The worker holds the standard error open, so this returns only as it ends.
    worker = int(launch("python", "-c", script, timeout=60).stdout)
    time.sleep(0.5)
    assert not psutil.pid_exists(worker) or psutil.Process(worker).status() == "zombie"
