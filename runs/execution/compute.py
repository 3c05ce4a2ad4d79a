"""The work of one task: draw the sample, and solve it at each contrast."""

import time
from typing import Any

import numpy as np

from ...core.errors import ComputationError, InputError
from ...core.parallel import launched_ranks, once, world
from ...fem.results import Solution, Sweep
from ...fem.solve import solve, sweep
from ...generators.models.base import Structure
from ...generators.structures.particles import Particles
from ...generators.structures.rasterization import rasterize
from ..spec.plan import Solver, Task
from ..spec.user_models import model_of
from ..store.records import Conductivity, Measurement, Record, Threshold
from ..store.thumbnails import make_thumbnail


def compute(task: Task) -> Record:
    """Collective over the ranks that share a solve. A failure is raised."""
    start = time.perf_counter()
    outcome: dict[str, Any]
    if task.phi is None:
        outcome = {"thresholds": _percolate(task)}
    else:
        phi = task.phi
        structure = once(lambda: model_of(task.case).sample(phi, task.seed))
        outcome = {"measurement": _measure(structure, task)}
        outcome["picture"] = make_thumbnail(structure) if task.is_pictured else ()
    return Record.of(task, time.perf_counter() - start, **outcome)


def _percolate(task: Task) -> tuple[Threshold, ...]:
    from ...theory import percolate

    comm = world() if launched_ranks() > 1 else None
    options = task.case.percolate or {}
    found = percolate(model_of(task.case), seed=task.seed, predict=False, comm=comm, **options)
    neighbours = [f"{found.neighbours} neighbours"] if found.neighbours else []
    method = "; ".join(["finite-size scaling", *neighbours, *found.notes])
    by_phase = {
        2: (found.phi2c, found.phi2c_error, found.published_phi2c),
        1: (found.phi1c, found.phi1c_error, found.published_phi1c),
    }
    return tuple(
        Threshold(phase=phase, value=value, error=error, published=published, method=method)
        for phase, (value, error, published) in by_phase.items()
        if value is not None and error is not None
    )


def _measure(structure: Structure, task: Task) -> Measurement:
    solver, size = task.case.solver, task.case.parameters["size"]
    if structure.dim != task.case.dim:
        raise InputError(f"{task.case.name} drew a {structure.dim}D sample: set its dim to match")
    count = len(structure) if isinstance(structure, Particles) else None
    if isinstance(structure, Particles) and size is not None:
        structure = rasterize(structure, size)
    results: list[Solution | Sweep]
    if solver.sweep:
        results = [swept := sweep(structure, task.contrast, **_options(solver))]
        conductivities = _from_sweep(swept, solver.rtol)
    else:
        solutions = _solve_each(structure, task.contrast, solver)
        results = [*solutions]
        conductivities = list(map(_from_solution, task.contrast, solutions))
    if any(np.isnan([c.sigma_eff, c.upper, c.lower or 0]).any() for c in conductivities):
        raise ComputationError("the solver returned NaN")
    finest = max(results, key=lambda result: result.cells)
    phi2 = _phi2(structure, finest)
    return Measurement(
        phi2=phi2,
        zeta2=finest.zeta2 if 0 < phi2 < 1 else None,
        zeta2_error=finest.zeta2_error if 0 < phi2 < 1 else None,
        particles=count,
        conductivities=tuple(conductivities),
        notes=tuple(dict.fromkeys(note for result in results for note in result.notes)),
    )


def _options(solver: Solver) -> dict[str, Any]:
    return solver.model_dump(include={"rtol", "bracket", "resolution", "degree"})


def _solve_each(
    structure: Structure, contrast: tuple[float, ...], solver: Solver
) -> list[Solution]:
    options = _options(solver)
    options["method"] = "dolfinx" if solver.method == "dolfinx" else None
    if not isinstance(structure, Particles):
        return [solve(structure, (1.0, gamma), **options) for gamma in contrast]
    from ...meshing.build import mesh_particles

    mesh = once(lambda: mesh_particles(structure, resolution=solver.resolution))
    return [solve(mesh, (1.0, gamma), **options) for gamma in contrast]


def _phi2(structure: Structure, result: Solution | Sweep) -> float:
    """As discretized, since that is the geometry that the bracket and ζ₂ belong to."""
    if not isinstance(structure, Particles):
        return float(structure.phase2.mean())
    phi2 = structure.volume_fraction if result.phi2 is None else result.phi2
    return float(np.clip(round(phi2, 12), 0, 1))


def _from_solution(contrast: float, solution: Solution) -> Conductivity:
    return Conductivity(
        contrast=contrast,
        sigma_eff=solution.sigma_eff,
        lower=None if solution.lower is None else float(solution.lower.diagonal().mean()),
        upper=float(solution.upper.diagonal().mean()),
        tensor=solution.tensor.tolist(),
        geometric_error=solution.geometric_error,
        converged=solution.converged,
        cells=solution.cells,
        method=solution.method,
    )


def _from_sweep(swept: Sweep, rtol: float | None) -> list[Conductivity]:
    assert swept.upper is not None  # the contrasts are real
    geometric_errors = np.broadcast_to(swept.geometric_error, len(swept.contrast))
    lower = swept.upper if swept.lower is None else swept.lower
    gaps = [high - low if high > low else 0.0 for low, high in zip(lower, swept.upper, strict=True)]
    return [
        Conductivity(
            contrast=contrast,
            sigma_eff=swept.sigma_eff[i],
            lower=None if swept.lower is None else swept.lower[i],
            upper=swept.upper[i],
            tensor=None,
            geometric_error=geometric_errors[i],
            converged=rtol is None or bool(gaps[i] <= rtol * swept.sigma_eff[i]),
            cells=swept.cells,
            method=swept.method,
        )
        for i, contrast in enumerate(swept.contrast)
    ]
