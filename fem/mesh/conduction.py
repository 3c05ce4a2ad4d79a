"""From a mesh and its conductivities to a `Solution`."""

from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from ...core.errors import InputError
from ...meshing.mesh import Mesh
from ..physics.conduction import conduction
from ..physics.law import Law
from ..results import Boundary, Conductivities, Fields, Solution
from .adaptive import adapt, describe, domain_of
from .domain import Domain
from .fields import fields_of, functions_of
from .settings import Outline, Settings
from .three_point import phase_statistics, volume_fractions


def solve(
    mesh: Mesh | None,
    sigma: Conductivities,
    comm: MPI.Intracomm,
    bc: Boundary,
    fields: bool,
    axis: int | None,
    resistance: float,
    accuracy: dict[str, Any],
) -> Solution:
    periodic = bc == "periodic"
    outline = Outline.of(mesh, periodic, comm)
    law, notes = _law(outline, sigma, resistance)
    settings = replace(Settings.of(outline, law, comm, **accuracy), periodic=periodic, axis=axis)
    last, reason = adapt(domain_of(mesh, law, settings), law, settings)
    domain, lower = last.domain, last.lower
    solution = Solution(
        tensor=law.unit * last.estimate,
        lower=None if lower is None else law.unit * lower,
        upper=law.unit * last.upper,
        sigma=sigma,
        fractions=volume_fractions(domain, tuple(sigma)),
        bc=bc,
        method=describe(domain, settings),
        cells=domain.count,
        geometric_error=last.geometric_error,
        converged=reason is None,
        notes=notes + last.shortfall(reason),
        resistance=resistance,
    )
    if fields:
        whole, potential, flux = fields_of(last)
        arrays = potential[..., 0], -flux[:, :, 0], whole.points, whole.cells
        kept = Fields(whole.box, whole.phases, *arrays)
        solution = replace(solution, fields=kept, functions=functions_of(last))
    del last
    if len(sigma) != 2:
        return solution
    solution = replace(solution, phi2=solution.fractions[max(sigma)])
    if not outline.is_periodic:
        return solution
    if not periodic:
        domain = Domain.of(None if domain.layout is None else domain.layout.mesh, True, comm)
    return replace(solution, **phase_statistics(domain, tuple(sigma), settings.degree))


def _law(outline: Outline, sigma: Conductivities, resistance: float) -> tuple[Law, tuple[str, ...]]:
    """The law, and notes on where the resistance lies: between the first two labels."""
    present, pair = outline.pick(sigma, "conductivity"), sorted(sigma)[:2]
    if not resistance:
        return conduction(present, outline.dim), ()
    if len(pair) < 2 or not set(pair) <= set(present):
        note = "the resistance has no effect: phases 1 and 2 are not both in the mesh"
        return conduction(present, outline.dim), (note,)
    if all(np.isinf(present[label]).all() for label in pair):
        raise InputError("a resistance cannot lie between two perfect conductors")
    note = f"the resistance lies between the labels {pair[0]} and {pair[1]}"
    law = conduction(present, outline.dim, resistance, (pair[0], pair[1]))
    return law, (note,) * (len(sigma) > 2)
