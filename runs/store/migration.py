"""Reading the plan and the records of format 1 as those of the present format.

Format 2 adds elasticity, more phases and unknown errors, which format 1's readers would misread.
A folder may hold records of both: they are converted as they are read, and never rewritten.
"""

import math

from ..spec.plan import Case, Plan
from ..spec.stored import FORMAT
from .records import Conductivity, Record


def migrate_plan(plan: Plan) -> Plan:
    """Format 1 kept the settings of meshes for images too, which ignored them."""
    if plan.format == FORMAT:
        return plan
    unset = {"resolution": 1.0, "degree": None}
    cases = tuple(
        case
        if case.solver.method == "mesh"
        else case.model_copy(update={"solver": case.solver.model_copy(update=unset)})
        for case in plan.cases
    )
    return plan.model_copy(update={"format": FORMAT, "cases": cases})


def migrate_record(record: Record, case: Case) -> Record:
    """Correct what format 1 overstated.

    It gave rasterized particles a geometric error of 0, where it was not known. On meshes it called
    a result converged whatever its geometric error, and a sweep even whatever its bracket.
    """
    measurement = record.measurement
    if record.format == FORMAT or measurement is None:
        return record
    solved = measurement.conductivities
    if case.solver.method == "mesh":
        rtol = case.tolerance
        solved = tuple(
            each.model_copy(update={"converged": each.converged and _is_within(each, rtol)})
            for each in solved
        )
    elif measurement.particles is not None:
        solved = tuple(each.model_copy(update={"geometric_error": None}) for each in solved)
    measurement = measurement.model_copy(update={"conductivities": solved})
    return record.model_copy(update={"measurement": measurement})


def _is_within(solved: Conductivity, rtol: float | None) -> bool:
    """Whether both the bracket and the geometric error of a meshed sample are within `rtol`."""
    if rtol is None or rtol == math.inf or solved.lower is None:
        return True
    is_narrow = solved.upper <= solved.lower + rtol * solved.sigma_eff
    return is_narrow and (solved.geometric_error or 0.0) <= rtol
