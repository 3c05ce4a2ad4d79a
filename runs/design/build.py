"""From the theory's cell shape to a solved image, or a solid to print."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ... import theory
from ...core import checks
from ...core.arrays import Bools
from ...core.errors import InputError
from ...core.parallel import once
from ...formats import files
from ...generators.models.dead_leaves import DeadLeaves
from ...generators.structures.voxels import Voxels
from ...theory.inverse_design.cell_shape import Design, design, reachable_range
from .search import ShapeSearch, Trial

_SIZE = {2: 1024, 3: 96}
_LENGTH = {2: 24, 3: 12}
_RTOL = 1e-3


@dataclass(frozen=True, eq=False)
class BuiltDesign:
    """A dead-leaves medium whose solved σe/σ₁ meets a target.

    The solid is phase 2, or phase 1 if phase 2 is an insulator.
    """

    cells: Design | None  # what approximation (3) asks for; None if it cannot reach the target
    theory_sigma_eff: float  # solved, with those cells or the nearest that the image holds
    theory_miss: float  # that over the target, less 1
    built_aspect_ratio: float
    built_phi2: float
    built_zeta2: float | None
    built_sigma_eff: float
    built_lower: float | None  # the bracket on it
    built_upper: float
    solid_spans: Bools  # for each axis, whether one piece of the solid joins the two faces
    loose_islands: int  # the pieces of the solid beside the largest, joined through voxel faces
    loose_fraction: float  # their share of the solid
    solves: int
    notes: tuple[str, ...]
    image: Voxels = field(repr=False)


def build_design(
    dim: int,
    phi: float,
    contrast: float,
    target: float,
    path: Path,
    size: int | None = None,
    length: float | None = None,
    seed: int = 0,
    rtol: float | None = None,
) -> BuiltDesign:
    """Build the medium, correct its cells until it meets the target, and write it to `path`."""
    low, high = reachable_range(dim, phi, contrast)
    target = float(checks.positive("target", target))
    rtol = _RTOL if rtol is None else float(checks.positive("rtol", rtol))
    if phi in (0, 1):
        raise InputError(f"a medium to build needs both phases, and phi is {phi:g}")
    files.check_suffix(path, Voxels)
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    size = _SIZE[dim] if size is None else checks.whole("size", size, least=24)
    length = min(_LENGTH[dim], size / 6) if length is None else length
    model = DeadLeaves(name=f"leaves{dim}d", dim=dim, size=size, length=length, exact_phi=True)

    cells = design(dim, phi, contrast, target) if low <= target <= high else None
    rises = (phi < 0.5) == (contrast > 1)  # flat cells join up the scarcer phase
    if cells is None:
        aspect = 1.0 if (target < low) == rises else {2: 1e9, 3: 1e-9}[dim]
    else:
        aspect = cells.aspect_ratio
    search = ShapeSearch(model, phi, seed, contrast, target, rtol)
    first, last = search.run(aspect, flatter_conducts_more=rises)

    solid = ~last.image.phase2 if contrast == 0 else last.image.phase2
    is_stl = path.suffix.lower() == ".stl"
    written = once(lambda: files.write(path, Voxels.of(solid) if is_stl else last.image))
    pieces, solution = theory.label_clusters(solid), last.solution
    spans = np.any(pieces.spans, axis=0)
    notes = _theory_notes(cells, first, low, high)
    if contrast == 0:
        notes.append("phase 2 is an insulator, so the solid is phase 1")
    if not spans.all():
        notes.append("the solid does not span every axis: it needs the other phase to hold it")
    return BuiltDesign(
        cells=cells,
        theory_sigma_eff=first.sigma,
        theory_miss=first.sigma / target - 1,
        built_aspect_ratio=last.aspect,
        built_phi2=float(last.image.phase2.mean()),
        built_zeta2=solution.zeta2,
        built_sigma_eff=last.sigma,
        built_lower=None if solution.lower is None else float(solution.lower.trace() / dim),
        built_upper=float(solution.upper.trace() / dim),
        solid_spans=spans,
        loose_islands=max(len(pieces) - 1, 0),
        loose_fraction=float(1 - pieces.sizes.max() / solid.sum()) if len(pieces) else 0.0,
        solves=search.solves,
        notes=(*notes, *solution.notes, *written),
        image=last.image,
    )


def _theory_notes(cells: Design | None, first: Trial, low: float, high: float) -> list[str]:
    start = f"theory_sigma_eff is that of cells of aspect {first.aspect:.3g}"
    if cells is None:
        return [f"approximation (3) reaches only {low:.5g} to {high:.5g}; {start}"]
    if not np.isclose(first.aspect, cells.aspect_ratio):
        return [f"the theory's cells are too flat for this image; {start}"]
    return []
