"""Models that misbehave on purpose. Tests name them as rigged.py:Name."""

import ctypes
import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

import zetafem
from zetafem.core.parallel import launched_ranks


@dataclass(frozen=True, kw_only=True)
class Treacherous(zetafem.Model):
    """Raises at phi 0.1, crashes in C at 0.2 and hangs at 0.3, unless BEHAVE is set."""

    size: int = 8

    def draw(self, phi, rng):
        print("@done chatter on standard output")
        if "BEHAVE" not in os.environ:
            if phi == 0.1:
                raise ZeroDivisionError("<b>rigged</b>")
            if phi == 0.2:
                ctypes.string_at(0)
            if phi == 0.3:
                time.sleep(1000)
        return zetafem.Voxels.of(rng.random((self.size,) * 2) < phi)


@dataclass(frozen=True, kw_only=True)
class Watched(zetafem.Model):
    """Two disks. Each draw logs its process and that one's memory to the file named by LOG."""

    def draw(self, phi, rng):
        with Path(os.environ["LOG"]).open("a") as log:
            print(os.getpid(), psutil.Process().memory_info().rss, file=log)
        return zetafem.Particles.of(rng.random((2, 2)), np.sqrt(phi / 2 / np.pi))


class Striped(zetafem.Model):
    """A laminate with a layer of phase 2, a quarter thick, for each rank that shares the solve."""

    size = 4

    def draw(self, phi, rng):
        return zetafem.Voxels.of(np.indices((4, 4))[0] < launched_ranks())


class Unclosed(zetafem.Shape2D):
    def outline(self, t):
        return np.stack([t, t**2], axis=1)
