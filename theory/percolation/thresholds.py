"""Percolation thresholds of a model: measured, predicted by approximation (3), and published."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import checks
from ...core.arrays import Floats, Ints
from ...core.collective import Communicator
from ...core.errors import InputError
from ...generators.models.base import Model
from ...generators.models.level_sets import LevelSet
from ...generators.models.registry import ModelLike, find_model
from ...generators.structures.particles import Particles
from ...generators.structures.rasterization import rasterize
from ..conduction.approximations import thresholds
from ..correlations.particles import is_symmetric, zeta_curve
from ..estimate import Estimate
from ..sampler import Sampler
from . import finite_size_scaling
from .box_sizes import BoxSize, box_sizes, is_isotropic
from .clusters import neighbour_count
from .level_sets import level_set_threshold
from .published import published
from .wrapping import wraps

MAX_BUDGET = 1e4


@dataclass(frozen=True)
class Box:
    """The volume fraction of `phase` at which one size of box wraps as a critical one does."""

    phase: int
    particles: int | None
    size: int | None  # voxels along a side
    samples: int
    phi: float
    error: float

    def __str__(self) -> str:
        extent = {"particles": self.particles, "size": self.size, "samples": self.samples}
        words = ", ".join(f"{name} {count}" for name, count in extent.items() if count)
        return f"phase {self.phase}, {words}: {Estimate(self.phi, self.error)}"


@dataclass(frozen=True)
class Percolation:
    """Phase 2 is connected above φ₂ = `phi2c`, and phase 1 above φ₁ = `phi1c`.

    Errors are one standard deviation. What was not asked for, or is not known, is None.
    """

    model: str
    neighbours: int | None
    phi2c: float | None
    phi2c_error: float | None
    phi1c: float | None
    phi1c_error: float | None
    bicontinuous: tuple[float, float] | None  # the range of φ₂, if there is one
    predicted_phi2c: float | None
    predicted_phi1c: float | None
    predicted_bicontinuous: tuple[float, float] | None
    published_phi2c: float | None
    published_phi1c: float | None
    published_source: str | None
    boxes: tuple[Box, ...]
    notes: tuple[str, ...]


def percolate(
    model: ModelLike,
    *,
    phase: int | None = None,
    neighbours: int | None = None,
    budget: float = 1.0,
    seed: int = 0,
    predict: bool = True,
    comm: Communicator | None = None,
    progress: Callable[[Box], None] | None = None,
    **parameters: Any,
) -> Percolation:
    """The thresholds of a `model`, for `phase` 1, 2 or both.

    Those of a random model come from finite-size scaling, and those of a level set from bisection.
    `budget` scales the work, and the error falls about as its square root. Among the model's
    `parameters`, `particles` and `size` set the largest box. `neighbours` is the connectivity of
    images. With an MPI `comm`, its ranks share the samples and all get the same result.
    """
    model = find_model(model, **parameters)
    neighbours = _checked_options(model, phase, neighbours, budget)
    seeds = np.random.default_rng(checks.whole("seed", seed, least=0)).spawn(3)
    if isinstance(model, LevelSet):
        phases = [phase] if phase else [2, 1]
        return _of_level_set(model, phases, predict, Sampler(seeds[0], comm))
    rule = _rule_for_phase1(model)
    series = {
        p: box_sizes(model, p, budget, parameters.get("particles"), parameters.get("size"))
        for p in ([2] if rule else [phase] if phase else [2, 1])
    }
    found: dict[int, Estimate] = {}
    boxes: list[Box] = []

    def record(box: Box) -> None:
        boxes.append(box)
        if progress:
            progress(box)

    for p, sizes in series.items():
        found[p] = _measure(sizes, p, neighbours, Sampler(seeds[p], comm), record)
    notes = [
        f"phase {p} is measured on rasterized particles, extrapolated to fine voxels"
        for p, sizes in series.items()
        if sizes[0].raster
    ]
    if rule:
        value, error = found[2]
        found[1] = Estimate(value if rule == "symmetry" else 1 - value, error)
        notes.append(f"phi1c follows from phi2c by {rule}")
    predicted: tuple[float | None, float | None] = (None, None)
    if predict:
        curve, source = zeta_curve(series[min(series)][1].model, budget, Sampler(seeds[0], comm))
        predicted = thresholds(model.dim, curve)
        notes.append(f"the prediction takes zeta2 from {source}")
    return _result(model, neighbours, found, predicted, tuple(boxes), tuple(notes))


def _checked_options(
    model: Model, phase: int | None, neighbours: int | None, budget: float
) -> int | None:
    """Refuse options that do not fit the model, and return the connectivity to use."""
    if not (model.random or isinstance(model, LevelSet)):
        raise InputError(f"{model.name} is not random, so it has no threshold to estimate")
    if len(model.labels) > 2:
        raise InputError(f"percolate needs two phases, and {model.name} has {len(model.labels)}")
    if phase not in (None, 1, 2):
        raise InputError(f"phase must be 1 or 2, not {phase}")
    if checks.positive("budget", budget) > MAX_BUDGET:
        raise InputError(f"budget is limited to {MAX_BUDGET:g}, not {budget:g}")
    if isinstance(model, LevelSet):
        if neighbours is not None or model.size is not None:
            raise InputError(f"neighbours and size do not apply to the smooth {model.name}")
        return None
    if "particles" not in model.parameters:
        return neighbour_count(model.dim, neighbours)
    if neighbours is not None:
        raise InputError(f"neighbours applies to images, and {model.name} is made of particles")
    return None


def _of_level_set(
    model: LevelSet, phases: list[int], predict: bool, sampler: Sampler
) -> Percolation:
    found = {phase: level_set_threshold(model, phase) for phase in phases}
    notes = ["each phase pinches off at one fraction; the error is the change with the grid"]
    predicted: tuple[float | None, float | None] = (None, None)
    if predict:
        curve, source = zeta_curve(model, 1.0, sampler)
        predicted = thresholds(model.dim, curve)
        notes.append(f"the prediction takes zeta2 from {source}")
    return _result(model, None, found, predicted, (), tuple(notes))


def _rule_for_phase1(model: Model) -> str | None:
    """What gives the threshold of phase 1 from that of phase 2, if anything does."""
    if is_symmetric(model):
        return "symmetry"
    return "duality in the plane" if model.dim == 2 and "particles" in model.parameters else None


def _measure(
    sizes: list[BoxSize],
    phase: int,
    neighbours: int | None,
    sampler: Sampler,
    record: Callable[[Box], None],
) -> Estimate:
    model, dim = sizes[-1].model, sizes[-1].model.dim
    crossings: list[finite_size_scaling.Crossing] = []
    for k, box in enumerate(sizes):
        trials = _trials(box, phase, neighbours, sampler)
        # The guide is the last box at this resolution, or else the last of all.
        same_resolution = [
            j for j in range(k) if round(sizes[j].voxel_size) == round(box.voxel_size)
        ]
        guide = max(same_resolution, default=max(k - 1, 0))
        near = crossings[guide] if crossings else finite_size_scaling.locate(trials, dim)
        crossing = finite_size_scaling.refine(
            trials, dim, near, box.side / sizes[guide].side, box.samples
        )
        crossings.append(crossing)
        particles = box.model.parameters.get("particles")
        size = box.raster if particles else box.model.size
        phi = finite_size_scaling.as_fraction(crossing.centre, crossing.error)
        record(Box(phase, particles, size, box.samples, *phi))
    # With the universal probability the leading shift, L^(−1/ν), is gone. The slowest that can
    # remain is the one that comes of fixing the volume fraction of each sample.
    exponent = (
        dim - 1 / finite_size_scaling.NU[dim]
        if is_isotropic(model)
        else 1 / finite_size_scaling.NU[dim]
    )
    terms = [[(box.side / sizes[-1].side) ** -exponent for box in sizes]]
    if sizes[0].raster:
        terms.append([box.voxel_size for box in sizes])
    return finite_size_scaling.extrapolate(crossings, np.transpose(terms))


def _trials(
    box: BoxSize, phase: int, neighbours: int | None, sampler: Sampler
) -> finite_size_scaling.Trials:
    def axes_wrapped(phi: float, seed: int) -> int:
        sample = box.model.sample(phi if phase == 2 else 1 - phi, seed)
        if box.raster and isinstance(sample, Particles):
            sample = rasterize(sample, box.raster)
        return int(wraps(sample, phase, neighbours).sum())

    def trials(phis: Floats) -> Ints:
        return np.array(sampler.map(axes_wrapped, phis))

    return trials


def _result(
    model: Model,
    neighbours: int | None,
    found: dict[int, Estimate],
    predicted: tuple[float | None, float | None],
    boxes: tuple[Box, ...],
    notes: tuple[str, ...],
) -> Percolation:
    (phi2c, error2), (phi1c, error1) = (found.get(phase, (None, None)) for phase in (2, 1))
    known = published(model, neighbours)
    return Percolation(
        model=model.name,
        neighbours=neighbours,
        phi2c=phi2c,
        phi2c_error=error2,
        phi1c=phi1c,
        phi1c_error=error1,
        bicontinuous=_bicontinuous(phi2c, phi1c),
        predicted_phi2c=predicted[0],
        predicted_phi1c=predicted[1],
        predicted_bicontinuous=_bicontinuous(*predicted),
        published_phi2c=known.phi2c,
        published_phi1c=known.phi1c,
        published_source=known.source,
        boxes=boxes,
        notes=notes,
    )


def _bicontinuous(phi2c: float | None, phi1c: float | None) -> tuple[float, float] | None:
    if phi2c is None or phi1c is None or phi2c + phi1c > 1 - 1e-9:
        return None
    return phi2c, 1 - phi1c
