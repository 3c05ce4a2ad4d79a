"""From a mesh and its conductivities to a `Solution`."""

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from ...meshing.mesh import Mesh
from ..results import Conductivities, Solution
from .adaptive import adapt, medium_on
from .cells import Cells, lay_out
from .fields import fields_of
from .geometry import geometric_error
from .medium import Materials, Medium
from .settings import Settings
from .zeta import zeta2


def solve(mesh: Mesh, sigma: Conductivities, settings: Settings, fields: bool) -> Solution:
    present = np.unique(mesh.phases).tolist()
    if missing := [label for label in present if label not in sigma]:
        raise InputError(f"no conductivity for label {missing[0]}")
    materials = Materials.of({label: sigma[label] for label in present})
    last, reason = adapt(medium_on(mesh, materials, settings), materials, settings)
    cells, lower = last.medium.cells, last.lower
    solution = Solution(
        tensor=materials.unit * last.estimate,
        lower=None if lower is None else materials.unit * lower,
        upper=materials.unit * last.upper,
        sigma=sigma,
        fractions={label: fraction(cells, label) for label in sigma},
        bc="periodic" if settings.periodic else "plates",
        method=describe(last.medium),
        cells=len(cells),
        geometric_error=geometric_error(last.medium, last.experiments),
        converged=reason is None,
        notes=shortfall(last.width, settings, reason),
        fields=fields_of(last, materials.unit) if fields else None,
    )
    return _with_statistics(solution, last.medium)


def fraction(cells: Cells, label: int) -> float:
    return float(cells.volumes[cells.phases == label].sum() / cells.volumes.sum())


def describe(medium: Medium) -> str:
    shape = "triangles" if medium.cells.dim == 2 else "tetrahedra"
    return f"degree {medium.degree} on {len(medium.cells):,} {shape}"


def shortfall(width: float, settings: Settings, reason: str | None) -> tuple[str, ...]:
    if reason is None:
        return ()
    return (f"the bracket is {width:.2g} wide, short of rtol {settings.rtol:g}: {reason}",)


def _with_statistics(solution: Solution, medium: Medium) -> Solution:
    """φ₂ if there are two phases, and ζ₂ if the mesh is also periodic."""
    cells, label = medium.cells, max(solution.sigma)
    if len(solution.sigma) != 2:
        return solution
    solution = replace(solution, phi2=solution.fractions[label])
    if cells.mesh.twins is None:
        return solution
    if cells.plates or medium.stretches:
        medium = Medium(lay_out(cells.mesh, True, cells.comm), medium.degree, {})
    zeta, error = zeta2(medium, medium.cells.phases == label)
    return replace(solution, zeta2=zeta, zeta2_error=error)
