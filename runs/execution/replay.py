"""Repeating one task of a study in the foreground, to debug it."""

from ...core import checks
from ...core.errors import InputError
from ..store.records import Record
from .arguments import Source, load_plan
from .compute import compute


def replay(study: Source, name: str) -> Record:
    """Compute the task `name` in this process, with no timeout, and save nothing."""
    plan, _ = load_plan(study)
    key, _, rest = name.partition("/")
    cases = {case.key: case for case in plan.cases}
    case = cases[checks.one_of("model in the task's name", key, cases)]
    point, _, sample = rest.rpartition("-")
    points = {f"{phi:.12g}": phi for phi in case.phi} | {"thresholds": None}
    if point not in points or not sample.isdecimal():
        raise InputError(f"no task is called '{name}'; the first is {key}/{case.phi[0]:.12g}-0")
    return compute(plan.task(case, points[point], int(sample)))
