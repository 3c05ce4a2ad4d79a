"""From the arguments of `run` to a plan, its folder, and the models to do now."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core import checks
from ...core.errors import InputError
from ..spec.defaults import check_task_count, make_plan
from ..spec.plan import Case, Plan
from ..spec.study import Study, bundled_names
from ..store.folder import PLAN, default_folder, read_plan

type Source = Study | str | Path
type Names = str | Sequence[str]


def resolve_study(study: Source, out: str | Path | None, **changes: Any) -> tuple[Plan, Path]:
    """The plan with those `changes` that are not None, and the folder that it goes in."""
    plan, home = load_plan(study)
    given = {key: value for key, value in changes.items() if value is not None}
    update = Study("any", **given).model_dump(include=set(given))  # for its checks
    if "samples" in given:
        update["cases"] = tuple(case.model_copy(update={"samples": None}) for case in plan.cases)
    plan = plan.model_copy(update=update)
    check_task_count(plan)
    if out is not None:
        return plan, Path(out)
    name = plan.title if isinstance(study, Study) else Path(study).stem
    return plan, home or default_folder(plan, name)


def select_cases(plan: Plan, only: Names) -> list[Case]:
    """The cases whose name or label is in `only`, or all if it is empty."""
    names = [only] if isinstance(only, str) else only
    known = dict.fromkeys(name for case in plan.cases for name in (case.name, case.label))
    chosen = {checks.one_of("model of this study", name, known) for name in names}
    return [case for case in plan.cases if not chosen or chosen & {case.name, case.label}]


def load_plan(study: Source) -> tuple[Plan, Path | None]:
    """The plan and, if it was read from a study's folder, that folder."""
    if isinstance(study, Study):
        return make_plan(study), None
    if not isinstance(study, str | Path):
        raise InputError(f"a study is a Study, a file or a name, not {type(study).__name__}")
    path = Path(study)
    if path.name == PLAN:
        return read_plan(path.parent), path.parent
    if path.is_dir() and study not in bundled_names():
        return read_plan(path), path
    return make_plan(Study.read(study)), None
