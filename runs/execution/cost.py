"""A rough guess at what a task takes, to order the tasks and to size a job."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..spec.plan import Case

_MIB = 2**20
_IDLE_BYTES = 300 * _MIB  # a worker with its libraries loaded

# On one core at contrast 10, with the bracket. Keyed by the dimension.
_PER_PARTICLE = {2: (0.01, 0.6 * _MIB), 3: (0.12, 8 * _MIB)}  # seconds, bytes
_PER_VOXEL = {2: (8e-7, 100.0), 3: (1.1e-6, 100.0)}
_ANNEALING_SECONDS_PER_VOXEL = 7e-6
_THRESHOLD_SECONDS = 30.0
_DEFAULT_RTOL = {2: 1e-3, 3: 2e-2}


@dataclass(frozen=True)
class Cost:
    seconds: float
    bytes: float


def task_cost(case: Case, phi: float | None, contrast: tuple[float, ...]) -> Cost:
    is_annealed = case.name.startswith("debye")
    if phi is None:
        budget = (case.percolate or {}).get("budget", 1) * (1 + 2 * is_annealed)
        return Cost(_THRESHOLD_SECONDS * budget, 2 * _IDLE_BYTES)
    on_mesh = case.solver.method == "mesh"
    units = _particles(case) if on_mesh else float(case.parameters["size"]) ** case.dim
    seconds, size = (_PER_PARTICLE if on_mesh else _PER_VOXEL)[case.dim]
    if case.solver.method == "dolfinx":
        seconds, size = 30 * seconds, 20 * size
    efforts = [_effort(gamma, on_mesh) for gamma in contrast]
    sweeping = max(efforts) * (case.dim - 1 if on_mesh else 1)
    seconds *= sweeping if case.solver.sweep else sum(efforts)
    seconds *= 1 if case.solver.bracket else 0.4
    seconds += _ANNEALING_SECONDS_PER_VOXEL * is_annealed
    return Cost(0.02 + units * seconds, _IDLE_BYTES + units * size)


def peak_bytes(cases: Sequence[Case], contrast: tuple[float, ...]) -> float:
    """What one worker needs for the largest of the tasks."""
    return max(task_cost(case, case.phi[0], contrast).bytes for case in cases)


def _particles(case: Case) -> float:
    """As many round ones as would make the same mesh at the default settings."""
    solver, aspect = case.solver, case.parameters.get("aspect", 1)
    refinement = max(_DEFAULT_RTOL[case.dim] / (solver.rtol or math.inf), 1) ** (case.dim / 4)
    elongation = max(aspect, 1 / aspect) ** 0.5 if aspect > 0 else 1
    count = case.parameters.get("particles", 4)
    return float(count * elongation * max(solver.resolution, 1) ** case.dim * refinement)


def _effort(contrast: float, on_mesh: bool) -> float:
    """Relative to contrast 10. On voxels, iterations grow as its root until they level off."""
    spread = min(max(contrast, 1 / max(contrast, 1e-9)), 1e3) / 10
    return max(spread ** (0.15 if on_mesh else 0.5), 0.3)
