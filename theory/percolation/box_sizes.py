"""The boxes on which a model's threshold is measured, and how many samples each gets.

Work is shared out by nominal costs, in seconds of one core, and never by the clock: a seed gives
the same result on any machine and any number of ranks.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.memory import require_memory
from ...generators.models.base import Model
from ...generators.models.dispersions import Dispersion
from ...generators.models.images import Checkerboard, Debye, GaussianCut
from ...generators.structures.particles import Particles
from .wrapping import is_exact

_SHARES = (0.25, 0.2, 0.55)  # of the work: the largest box weighs most in the extrapolation
_LEAST_SAMPLES = 8
_LEAST_PARTICLES = 16
_LEAST_LENGTHS = 8  # cells or correlation lengths along a side
_BYTES_PER_VOXEL = 24
_OVERHEAD = 1.5e-3  # of a sample


@dataclass(frozen=True)
class Rung:
    """One size of box."""

    model: Model
    side: float  # in any unit that the rungs of a ladder share
    samples: int
    raster: int | None = None  # voxels along a side, if particles are rasterized
    coarseness: float = 0.0  # the voxel's side, relative to the finest on the ladder


def ladder(
    model: Model, phase: int, budget: float, particles: int | None, size: int | None
) -> list[Rung]:
    """Rungs from the smallest box to the largest, which has `particles` or `size` if given."""
    if size:
        require_memory(f"a box of size {size}", _BYTES_PER_VOXEL * float(size) ** model.dim)
    if isinstance(model, Dispersion):
        return _dispersion_ladder(model, phase, budget, particles, size)
    if isinstance(model, Checkerboard):
        cells = size or _shrunk({2: 256, 3: 48}[model.dim], budget, model.dim)
        sites = dataclasses.replace(model, length=1, exact_phi=False)
        return _image_ladder(sites, _LEAST_LENGTHS, cells, 20 * budget, 8e-8)
    if isinstance(model, Debye | GaussianCut):
        # In 2D a box of few lengths holds too few features to have the right S₂.
        least = math.ceil({2: 2, 3: 1}[model.dim] * _LEAST_LENGTHS * model.length)
        usual = _shrunk({2: 3, 3: 2.4}[model.dim] * least, budget, model.dim)
        annealing = {2: 2e-5, 3: 4e-6}[model.dim]
        seconds, rate = (120, annealing) if isinstance(model, Debye) else (30, 3e-7)
        largest = size or max(usual, math.ceil(1.5 * least))
        return _image_ladder(model, least, largest, seconds * budget, rate)
    # A user's model is taken at its own size, and at two smaller ones.
    if "particles" in model.parameters:
        return _particle_ladder(model, model.parameters["particles"], 16, 20 * budget, 1e-5)
    if model.size is None:
        raise InputError(f"{model.name} needs a parameter `size` or `particles` to be scaled by")
    return _image_ladder(model, _LEAST_LENGTHS, model.size, 20 * budget, 2e-7)


def is_isotropic(model: Model) -> bool:
    """Whether a cube of this model is known to wrap with the universal probability."""
    if isinstance(model, Dispersion):
        return not model.aligned or _unit(model).is_round
    return isinstance(model, Checkerboard | Debye | GaussianCut)


def _dispersion_ladder(
    model: Dispersion, phase: int, budget: float, particles: int | None, size: int | None
) -> list[Rung]:
    if not model.overlap:
        raise InputError("particles that do not overlap have no percolation threshold")
    unit = _unit(model)
    # None of these moves the threshold, and the universal probability is that of a Poisson cube.
    model = dataclasses.replace(
        model, count="poisson", exact_phi=False, box=1.0, aligned=model.aligned or unit.is_round
    )
    if size or not is_exact(unit, phase):
        return _raster_ladder(model, budget, particles or 800, size)
    if phase == 1:
        return _particle_ladder(model, particles or _shrunk(1600, budget), 6, 12 * budget, 3e-4)
    seconds, rate = {2: 36, 3: 24}[model.dim], 3e-6 if unit.is_round else 1.5e-5
    return _particle_ladder(model, particles or _shrunk(8000, budget), 16, seconds * budget, rate)


def _particle_ladder(
    model: Model, largest: int, spread: float, seconds: float, rate: float
) -> list[Rung]:
    counts = _three_sizes("particles", _LEAST_PARTICLES, largest, spread)
    return [
        Rung(_with(model, particles=n), n ** (1 / model.dim), _samples(share * seconds, rate * n))
        for n, share in zip(counts, _SHARES, strict=True)
    ]


def _image_ladder(
    model: Model, least: int, largest: int, seconds: float, rate: float
) -> list[Rung]:
    sizes = _three_sizes("size", least, largest, 16 ** (1 / model.dim))
    return [
        Rung(_with(model, size=n), n, _samples(share * seconds, rate * n**model.dim))
        for n, share in zip(sizes, _SHARES, strict=True)
    ]


def _raster_ladder(
    model: Dispersion, budget: float, particles: int, size: int | None
) -> list[Rung]:
    """Two boxes, at two resolutions each."""
    dim = model.dim
    size = size or round({2: 36, 3: 14}[dim] * particles ** (1 / dim))
    fewest = _three_sizes("particles", _LEAST_PARTICLES, particles, 4)[0]
    rate = 1e-7 if _unit(model).is_ellipsoidal else 3e-7
    rungs = []
    for n in (fewest, particles):
        finest = size * (n / particles) ** (1 / dim)
        if finest < 2 * _LEAST_LENGTHS:
            raise InputError(f"size {size} is too coarse for {particles} particles")
        for raster in (round(finest / 2), round(finest)):
            samples = _samples(10 * budget, rate * raster**dim + 2e-4 * n)
            boxed = _with(model, particles=n)
            rungs.append(Rung(boxed, n ** (1 / dim), samples, raster, finest / raster))
    return rungs


def _three_sizes(name: str, least: int, largest: int, spread: float) -> list[int]:
    if largest < 1.5 * least:
        raise InputError(f"finite-size scaling needs {name} {math.ceil(1.5 * least)} or more")
    return [round(n) for n in np.geomspace(max(least, largest / spread), largest, 3)]


def _shrunk(usual: float, budget: float, dim: int = 1) -> int:
    """A small budget goes half to smaller boxes and half to fewer samples."""
    return round(usual * float(np.clip(budget, 0.01, 1)) ** (0.5 / dim))


def _samples(seconds: float, each: float) -> int:
    return max(_LEAST_SAMPLES, 2 * round(seconds / (each + _OVERHEAD) / 2))


def _unit(model: Dispersion) -> Particles:
    return Particles.of(np.zeros((1, model.dim)), 1.0, shape=model.shape)


def _with(model: Model, **changes: Any) -> Model:
    return dataclasses.replace(model, **changes)
