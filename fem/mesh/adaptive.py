"""Solve, mark, refine, until the bracket is narrow enough or a budget is spent.

Budgets count cells and passes, not seconds, so that a result does not depend on the machine.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.collective import on_each, on_root
from ...core.errors import InputError
from ...meshing.mesh import Mesh
from ...meshing.refinement import refine
from ..results import bracket_width
from .bounds import Experiment, experiment
from .cells import Cells, lay_out
from .geometry import geometric_effects
from .medium import Materials, Medium
from .network import Network
from .settings import Settings

_MAX_PASSES = 40
_EFFORT = 3  # all passes together may solve this many times the budget of cells
_TRIAL = 30_000  # cells solved before the rate of convergence is judged
_POOR_RATE = 0.4  # of width against cells; a smooth solution gives 4/3 or more
_SMALLEST = 1e-9  # of the box's side: coordinates cannot describe much smaller cells

# The share of the gap to mark for each share to be removed. Tetrahedra take neighbours along.
_OVERSHOOT = {2: 1.5, 3: 1.0}
_MAX_SHARE = 0.85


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
    settings.require_shared_memory(mesh)
    cells = on_each(settings.comm, lambda: lay_out(mesh, settings.periodic, settings.comm))
    return Medium(cells, settings.degree, materials.stretches)


def solve_once(medium: Medium, materials: Materials, settings: Settings) -> Pass:
    sigma = materials.on(medium.cells)
    axes = [None] if settings.periodic else range(medium.cells.dim)
    networks = [Network(medium.cells, sigma, axis) for axis in axes]
    return Pass(medium, [experiment(medium, n, settings.bracket, settings.rtol) for n in networks])


def adapt(medium: Medium, materials: Materials, settings: Settings) -> tuple[Pass, str | None]:
    """The last pass and, if its bracket is wider than asked, the reason for stopping."""
    widths, counts = [], []
    while True:
        last = solve_once(medium, materials, settings)
        widths.append(last.width)
        counts.append(len(medium.cells))
        if last.width <= settings.rtol:
            return last, None
        if reason := _hopeless(widths, counts, settings):
            return last, reason
        mesh = _finer(last, settings)
        if mesh is None:
            return last, f"the budget is {settings.max_cells:,} cells"
        if len(mesh.cells) == counts[-1]:
            return last, "the cells that matter are as small as rounding allows"
        try:
            medium = medium_on(mesh, materials, settings)
        except InputError as refusal:
            return last, str(refusal)
        del last  # its matrices make room for the next


def _hopeless(widths: list[float], counts: list[int], settings: Settings) -> str | None:
    if np.isinf(widths[-1]):
        return "ideal conductors span the box only through points of contact"
    if len(widths) == _MAX_PASSES or sum(counts) > _EFFORT * settings.max_cells:
        return f"the budget allows no more than {len(widths)} passes"
    if len(widths) < 3 or sum(counts) < _TRIAL:
        return None
    rate = np.log(widths[-3] / widths[-1]) / np.log(counts[-1] / counts[-3])
    at_budget = widths[-1] * (counts[-1] / settings.max_cells) ** max(rate, 0)
    if rate < _POOR_RATE and at_budget > settings.rtol:
        return "it narrows too slowly, as at high contrast where corners touch"
    return None


def _finer(last: Pass, settings: Settings) -> Mesh | None:
    """The mesh refined where the gap is, and the geometric error too if it is over `rtol`."""
    cells = last.medium.cells
    gaps = cells.gather(np.sum([np.asarray(each.gaps) for each in last.experiments], axis=0))
    effects = cells.gather(geometric_effects(last.medium, last.experiments))
    errors = [(gaps, last.width), (effects.sum(axis=1), float(effects.sum(axis=0).max()))]

    def within_budget() -> Mesh | None:
        for restraint in 0.6 ** np.arange(4):
            marked = np.zeros(len(cells), bool)
            for parts, whole in errors:
                if whole > settings.rtol:
                    share = min(
                        _OVERSHOOT[cells.dim] * (1 - 0.9 * settings.rtol / whole), _MAX_SHARE
                    )
                    marked[cells.order] |= _largest(parts, restraint * share, cells)
            mesh = refine(cells.mesh, marked)
            if len(mesh.cells) <= settings.max_cells:
                return mesh
        return None

    return on_root(settings.comm, within_budget) if len(cells) < settings.max_cells else None


def _largest(parts: Floats, share: float, cells: Cells) -> Bools:
    """The fewest cells that hold this `share` of the sum of `parts`."""
    falling = np.sort(parts)[::-1]
    held = np.cumsum(falling.clip(min=0))
    # Symmetric cells tie. Taking them all keeps rounding, and so the ranks, out of the choice.
    chosen = parts >= 0.999 * falling[np.searchsorted(held, share * held[-1])]
    return chosen & (cells.volumes > _SMALLEST**cells.dim)
