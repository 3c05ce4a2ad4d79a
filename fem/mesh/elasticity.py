"""From a mesh and its elastic phases to an `ElasticSolution`."""

from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from ...core import mandel
from ...core.arrays import Floats
from ...meshing.mesh import Mesh
from ..elastic_results import ElasticFields, ElasticSolution
from ..physics.elasticity import elasticity
from ..physics.moduli import Materials, has_expansion, thermal_expansion
from .adaptive import Pass, adapt, describe, domain_of
from .fields import fields_of, functions_of
from .settings import Outline, Settings
from .three_point import phase_statistics, volume_fractions

_VOID_NOTE = (
    "with voids there is no lower bound; the estimated error is what the last polynomial degree "
    "changed"
)


def solve(
    mesh: Mesh | None,
    materials: Materials,
    comm: MPI.Intracomm,
    fields: bool,
    accuracy: dict[str, Any],
) -> ElasticSolution:
    outline = Outline.of(mesh, True, comm)
    present = outline.pick(materials, "elastic constants")
    law = elasticity(present, outline.dim)
    estimates_error = accuracy["bracket"] and law.compliance is None
    degree = accuracy["degree"] or _degree(outline.dim, law.may_lock, estimates_error)
    accuracy = {**accuracy, "degree": degree}
    settings = Settings.of(outline, law, comm, **accuracy)
    if has_expansion(materials):
        # Mean stresses are less accurate than energies, which are stationary.
        settings = replace(settings, tolerance=min(settings.tolerance, 1e-9), keeps_fluxes=True)
    last, reason = adapt(domain_of(mesh, law, settings), law, settings)
    domain, lower, error = last.domain, last.lower, last.experiments[0].estimated_error
    notes = last.shortfall(reason) + (_VOID_NOTE,) * (error is not None)
    if law.may_lock and (reason or (np.isinf(settings.rtol) and last.width > 0.05)):
        notes += ("a nearly incompressible phase can lock the upper bound; a higher degree helps",)
    solution = ElasticSolution(
        stiffness=law.unit * last.estimate,
        lower=None if lower is None else law.unit * lower,
        upper=law.unit * last.upper,
        materials=materials,
        fractions=volume_fractions(domain, tuple(materials)),
        method=describe(domain, settings),
        cells=domain.count,
        expansion=_expansion(last, present) if has_expansion(materials) else None,
        estimated_error=error,
        geometric_error=last.geometric_error,
        converged=reason is None,
        notes=notes,
    )
    if fields:
        whole, displacement, stress = fields_of(last)
        stress = np.einsum("lcij,kij->lck", stress, law.loads)
        kept = ElasticFields(
            whole.box, whole.phases, displacement, stress, whole.points, whole.cells
        )
        solution = replace(solution, fields=kept, functions=functions_of(last))
    del last
    if len(materials) != 2:
        return solution
    statistics = phase_statistics(domain, tuple(materials), settings.degree, with_eta=True)
    return replace(solution, phi2=solution.fractions[max(materials)], **statistics)


def _degree(dim: int, may_lock: bool, estimates_error: bool) -> int | None:
    """Quartic triangles do not lock. With voids, the error is estimated from the degree below."""
    if may_lock:
        return 4 if dim == 2 else 3
    return 3 if estimates_error else None


def _expansion(last: Pass, materials: Materials) -> Floats:
    """The effective thermal expansion (d, d), for any number of phases.

    By reciprocity, heating at no mean strain gives a mean stress whose work on a unit strain is
    −⟨α tr σ⟩, with σ the stress under that strain. So the thermal load needs no solve of its own.
    """
    (solved,), domain, dim = last.experiments, last.domain, last.domain.dim
    law, directions = solved.network.law, solved.potential.directions
    solids = [phase.expansion or 0.0 for phase in materials.values() if not phase.is_void]
    reference = solids[0] if solids else 0.0  # a uniform expansion is free, and so exact
    relative = domain.by_label({k: (v.expansion or 0.0) - reference for k, v in materials.items()})

    def thermal_stress(fluxes: Floats, factors: Floats) -> Floats:
        return directions @ domain.total(factors @ np.einsum("ciim->cm", fluxes))

    stress = thermal_stress(solved.problem.cell_fluxes(solved.potential), relative)
    if solved.lower_fluxes is not None:
        assert law.translation_form is not None
        bulk = domain.by_label({k: dim * v.bulk / law.unit for k, v in materials.items()})
        below = thermal_stress(
            solved.lower_fluxes, relative * bulk / (bulk + law.translation_form[0])
        )
        stress = below + solved.step * (stress - below)
    uniform = reference * law.loads.trace(axis1=1, axis2=2)
    return mandel.to_tensor(uniform + thermal_expansion(last.estimate, stress))
