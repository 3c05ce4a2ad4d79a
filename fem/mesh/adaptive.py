"""Solve, mark, refine, until the bracket is narrow enough or a budget is spent.

Budgets count cells and passes, not seconds, so that a result does not depend on the machine.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add

from mpi4py import MPI

import numpy as np

from ...generators import checks
from ...generators.arrays import Bools, Floats
from ...generators.errors import InputError
from ...meshing.mesh import Mesh
from ...meshing.quality import scaled_jacobians
from ...meshing.refinement import refine
from ..parallel import on_each, on_root
from ..results import Boundary, bracket_width
from .bounds import Experiment, experiment
from .cells import lay_out
from .elements import flux_element
from .medium import Materials, Medium
from .network import Network
from .startup import require_memory

_DEFAULT_RTOL = {2: 1e-3, 3: 2e-2}
_DEFAULT_DEGREE = {2: 2, 3: 2}
_MAX_DEGREE = 4
_MAX_ENTRIES = 6e7  # of the flux element's cell matrices: sets the default budget of cells
_BYTES_PER_ENTRY = {2: 150, 3: 80}  # peak memory of a solve, measured
_MAX_PASSES = 40
_EFFORT = 4  # all passes together may solve this many times the budget of cells


@dataclass(frozen=True)
class Settings:
    periodic: bool
    bracket: bool
    rtol: float  # inf for no refinement
    degree: int
    max_cells: int
    comm: MPI.Intracomm

    @classmethod
    def of(
        cls,
        mesh: Mesh,
        bc: Boundary,
        rtol: float | None,
        bracket: bool,
        degree: int | None,
        max_cells: int | None,
        comm: MPI.Intracomm,
    ) -> "Settings":
        if bc == "periodic" and mesh.twins is None:
            raise InputError(
                "the mesh is not periodic: its opposite faces do not match. "
                "Solve it between plates (--bc plates)"
            )
        if bad := np.count_nonzero(~(scaled_jacobians(mesh) > 0)):
            raise InputError(f"{bad} cells of the mesh are inverted or flat")
        degree = checks.whole("degree", degree or _DEFAULT_DEGREE[mesh.dim], least=2)
        if degree > _MAX_DEGREE:
            raise InputError(f"degree must be at most {_MAX_DEGREE}, not {degree}")
        rtol = (rtol or _DEFAULT_RTOL[mesh.dim]) if bracket else np.inf
        usual = max(
            int(_MAX_ENTRIES) // flux_element(mesh.dim, degree).size ** 2, 3 * len(mesh.cells)
        )
        budget = usual if max_cells is None else checks.whole("max_cells", max_cells)
        return cls(bc == "periodic", bracket, rtol, degree, budget, comm)


@dataclass(frozen=True, eq=False)
class Pass:
    """The experiments on one mesh. Tensors are in the unit of the `Materials`."""

    medium: Medium
    experiments: list[Experiment]

    @property
    def upper(self) -> Floats:
        return reduce(add, (each.upper for each in self.experiments)).tensor

    @property
    def estimate(self) -> Floats:
        return reduce(add, (each.estimate for each in self.experiments)).tensor

    @property
    def lower(self) -> Floats | None:
        bounds = [each.lower for each in self.experiments if each.lower is not None]
        return reduce(add, bounds).tensor if bounds else None

    @property
    def width(self) -> float:
        lower = self.lower
        return np.inf if lower is None else bracket_width(lower, self.estimate, self.upper)


def medium_on(mesh: Mesh, materials: Materials, settings: Settings) -> Medium:
    count, entries = len(mesh.cells), flux_element(mesh.dim, settings.degree).size ** 2
    shared, whole = count * entries * _BYTES_PER_ENTRY[mesh.dim], count * 250 * mesh.dim
    require_memory(f"a solve on {count:,} cells", shared, whole, settings.comm)
    cells = on_each(settings.comm, lambda: lay_out(mesh, settings.periodic, settings.comm))
    return Medium(cells, settings.degree, materials.stretches)


def solve_once(medium: Medium, materials: Materials, settings: Settings) -> Pass:
    sigma = materials.on(medium.cells)
    axes = [None] if settings.periodic else range(medium.cells.dim)
    networks = [Network(medium.cells, sigma, axis) for axis in axes]
    return Pass(medium, [experiment(medium, n, settings.bracket, settings.rtol) for n in networks])


def adapt(medium: Medium, materials: Materials, settings: Settings) -> tuple[Pass, str | None]:
    """The last pass and, if its bracket is wider than asked, the reason for stopping."""
    widths, effort = [], 0
    while True:
        last = solve_once(medium, materials, settings)
        widths.append(last.width)
        effort += len(medium.cells)
        if last.width <= settings.rtol:
            return last, None
        if reason := _hopeless(widths, effort, settings):
            return last, reason
        mesh = _finer(last, settings)
        if mesh is None:
            return last, f"the budget is {settings.max_cells:,} cells"
        try:
            medium = medium_on(mesh, materials, settings)
        except InputError as refusal:
            return last, str(refusal)
        del last


def _hopeless(widths: list[float], effort: int, settings: Settings) -> str | None:
    if np.isinf(widths[-1]):
        return "ideal conductors span the box only through points of contact"
    if len(widths) > 3 and widths[-1] > 0.8 * widths[-4]:
        return "refinement has stalled, as it does at high contrast where corners touch"
    if len(widths) == _MAX_PASSES or effort > _EFFORT * settings.max_cells:
        return f"the budget allows no more than {len(widths)} passes"
    return None


def _finer(last: Pass, settings: Settings) -> Mesh | None:
    cells = last.medium.cells
    gaps = np.empty(len(cells))
    gaps[cells.order] = cells.gather(np.sum([each.gaps for each in last.experiments], axis=0))
    # Halving a cell's edges removes about two thirds of its gap, less at a corner.
    share = min(1.5 * (1 - 0.9 * settings.rtol / last.width), 0.85)

    def within_budget() -> Mesh | None:
        for cut in share * 0.6 ** np.arange(4):
            mesh = refine(cells.mesh, _largest(gaps, cut))
            if len(mesh.cells) <= settings.max_cells:
                return mesh
        return None

    return on_root(settings.comm, within_budget) if len(cells) < settings.max_cells else None


def _largest(gaps: Floats, share: float) -> Bools:
    """The fewest cells that hold this `share` of the gaps."""
    falling = np.sort(gaps)[::-1]
    held = np.cumsum(falling.clip(min=0))
    # Symmetric cells tie. Taking them all keeps rounding, and so the ranks, out of the choice.
    return gaps >= 0.999 * falling[np.searchsorted(held, share * held[-1])]
