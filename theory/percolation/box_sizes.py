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
from ...generators.models.dead_leaves import DeadLeaves
from ...generators.models.dispersions import RandomParticles
from ...generators.models.images import Checkerboard, Debye, GaussianCut
from ...generators.models.spinodal import Spinodal
from ...generators.structures.particles import Particles
from ..correlations.particles import is_symmetric
from .wrapping import is_exact

_SHARES = (0.25, 0.2, 0.55)  # of the work: the largest box weighs most in the extrapolation
_LEAST_SAMPLES = 8
_LEAST_PARTICLES = 16
_LEAST_LENGTHS = 8  # cells or correlation lengths along a side
_BYTES_PER_VOXEL = 24
_OVERHEAD = 1.5e-3  # of a sample


@dataclass(frozen=True)
class BoxSize:
    """One size of box in a finite-size scaling series, and the samples to draw at it."""

    model: Model
    side: float  # in any unit that all sizes of the series share
    samples: int
    raster: int | None = None  # voxels along a side, if particles are rasterized
    voxel_size: float = 0.0  # the voxel's side, relative to the finest of the series


def box_sizes(
    model: Model, phase: int, budget: float, particles: int | None, size: int | None
) -> list[BoxSize]:
    """The boxes to sample, smallest first. The largest has `particles` or `size`, if given."""
    if size:
        require_memory(f"a box of size {size}", _BYTES_PER_VOXEL * float(size) ** model.dim)
    if isinstance(model, RandomParticles):
        return _dispersion_boxes(model, phase, budget, particles, size)
    if isinstance(model, Checkerboard):
        cells = size or _size_for_budget({2: 256, 3: 48}[model.dim], budget, model.dim)
        sites = dataclasses.replace(model, length=1, exact_phi=False)
        return _image_boxes(sites, _LEAST_LENGTHS, cells, 20 * budget, 8e-8)
    if isinstance(model, Debye | GaussianCut):
        # In 2D a box of few lengths holds too few features to have the right S₂.
        least = math.ceil({2: 2, 3: 1}[model.dim] * _LEAST_LENGTHS * model.length)
        usual = _size_for_budget({2: 3, 3: 2.4}[model.dim] * least, budget, model.dim)
        annealing = {2: 2e-5, 3: 4e-6}[model.dim]
        seconds, cost = (120, annealing) if isinstance(model, Debye) else (30, 3e-7)
        largest = size or max(usual, math.ceil(1.5 * least))
        return _image_boxes(model, least, largest, seconds * budget, cost)
    if isinstance(model, DeadLeaves | Spinodal):
        # The smallest box holds two wavelengths, or four grains and two of their long axes.
        grain = model.diameters.max() if isinstance(model, DeadLeaves) else 0
        least = math.ceil(2 * max(model.length * (2 if grain else 1), grain))
        usual = _size_for_budget({2: 8, 3: 2.5}[model.dim] * least, budget, model.dim)
        largest = size or max(usual, math.ceil(1.5 * least))
        return _image_boxes(model, least, largest, 60 * budget, 2e-7 if grain else 1e-6)
    # A user's model is taken at its own size, and at two smaller ones.
    if "particles" in model.parameters:
        return _particle_boxes(model, model.parameters["particles"], 16, 20 * budget, 1e-5)
    if model.size is None:
        raise InputError(f"{model.name} needs a parameter `size` or `particles` to be scaled by")
    return _image_boxes(model, _LEAST_LENGTHS, model.size, 20 * budget, 2e-7)


def is_isotropic(model: Model) -> bool:
    """Whether a cube of this model is known to wrap with the universal probability."""
    if isinstance(model, RandomParticles):
        return not model.aligned or _specimens(model).is_round
    return is_symmetric(model)


def _dispersion_boxes(
    model: RandomParticles, phase: int, budget: float, particles: int | None, size: int | None
) -> list[BoxSize]:
    if not model.overlap:
        raise InputError("particles that do not overlap have no percolation threshold")
    particle = _specimens(model)
    # None of these moves the threshold, and the universal probability is that of a Poisson cube.
    model = dataclasses.replace(
        model, count="poisson", exact_phi=False, box=1.0, aligned=model.aligned or particle.is_round
    )
    if size or not is_exact(particle, phase):
        return _rasterized_boxes(model, budget, particles or 800, size)
    if phase == 1:
        return _particle_boxes(
            model, particles or _size_for_budget(1600, budget), 6, 12 * budget, 3e-4
        )
    seconds, cost = {2: 36, 3: 24}[model.dim], 3e-6 if particle.is_round else 1.5e-5
    return _particle_boxes(
        model, particles or _size_for_budget(8000, budget), 16, seconds * budget, cost
    )


def _particle_boxes(
    model: Model, largest: int, ratio: float, seconds: float, cost: float
) -> list[BoxSize]:
    counts = _three_sizes("particles", _LEAST_PARTICLES, largest, ratio)
    return [
        BoxSize(
            _with(model, particles=n),
            n ** (1 / model.dim),
            _sample_count(share * seconds, cost * n),
        )
        for n, share in zip(counts, _SHARES, strict=True)
    ]


def _image_boxes(
    model: Model, least: int, largest: int, seconds: float, cost: float
) -> list[BoxSize]:
    sizes = _three_sizes("size", least, largest, 16 ** (1 / model.dim))
    return [
        BoxSize(_with(model, size=n), n, _sample_count(share * seconds, cost * n**model.dim))
        for n, share in zip(sizes, _SHARES, strict=True)
    ]


def _rasterized_boxes(
    model: RandomParticles, budget: float, particles: int, size: int | None
) -> list[BoxSize]:
    """Two boxes of rasterized particles, at two resolutions each."""
    dim = model.dim
    size = size or round({2: 36, 3: 14}[dim] * particles ** (1 / dim))
    fewest = _three_sizes("particles", _LEAST_PARTICLES, particles, 4)[0]
    cost = 1e-7 if _specimens(model).is_ellipsoidal else 3e-7
    boxes = []
    for n in (fewest, particles):
        finest = size * (n / particles) ** (1 / dim)
        if finest < 2 * _LEAST_LENGTHS:
            raise InputError(f"size {size} is too coarse for {particles} particles")
        for raster in (round(finest / 2), round(finest)):
            samples = _sample_count(10 * budget, cost * raster**dim + 2e-4 * n)
            resized = _with(model, particles=n)
            boxes.append(BoxSize(resized, n ** (1 / dim), samples, raster, finest / raster))
    return boxes


def _three_sizes(name: str, least: int, largest: int, ratio: float) -> list[int]:
    if largest < 1.5 * least:
        raise InputError(f"finite-size scaling needs {name} {math.ceil(1.5 * least)} or more")
    return [round(n) for n in np.geomspace(max(least, largest / ratio), largest, 3)]


def _size_for_budget(usual: float, budget: float, dim: int = 1) -> int:
    """A small budget goes half to smaller boxes and half to fewer samples."""
    return round(usual * float(np.clip(budget, 0.01, 1)) ** (0.5 / dim))


def _sample_count(seconds: float, each: float) -> int:
    return max(_LEAST_SAMPLES, 2 * round(seconds / (each + _OVERHEAD) / 2))


def _specimens(model: RandomParticles) -> Particles:
    """One particle of each of the model's shapes, which tells what kind the particles are."""
    return Particles.of(np.zeros((len(model.shapes), model.dim)), 1.0, shape=model.shapes)


def _with(model: Model, **changes: Any) -> Model:
    return dataclasses.replace(model, **changes)
