"""What a run is asked to do, and the two ways to look at it without a run."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from ...core import checks
from ...core.errors import InputError
from ...formats.csv_output import Row
from ..report.terminal import aligned
from ..spec.defaults import check_task_count, make_plan
from ..spec.plan import Case, Plan
from ..spec.study import Study, bundled_names
from ..store.folder import PLAN, admit, default_folder, read_plan, read_records
from ..store.records import Record
from .cost import peak_bytes, task_cost
from .progress import duration
from .task_queue import TaskQueue

type Source = Study | str | Path
type Names = str | Sequence[str]


@dataclass(frozen=True, repr=False)
class Forecast:
    """The size of a run. With a target error, it counts the rounds that are known so far."""

    folder: Path
    tasks: int
    tasks_left: int
    core_seconds: float  # for those that are left
    memory_bytes: float  # for each worker
    models: list[Row]  # the same four figures for each model

    def __repr__(self) -> str:
        table = [["model", "tasks", "left", "core time", "memory a worker"]]
        for row in [*self.models, vars(self) | {"model": "all"}]:
            cells = (row["model"], str(row["tasks"]), str(row["tasks_left"]))
            memory = f"{row['memory_bytes'] / 2**30:.1f} GiB"
            table.append([*cells, duration(row["core_seconds"]), memory])
        return f"{aligned(table)}\nThe times and memory are estimates. The folder is {self.folder}."


def dry_run(
    study: Source, out: str | Path | None = None, *, samples: int | None = None, only: Names = ()
) -> Forecast:
    """What `run` would do with these arguments. Nothing is written.

    Times come from the samples already in `out` where there are some, and are otherwise rough.
    """
    plan, folder = settle_request(study, out, samples=samples)
    records = read_records(folder) if admit(folder, plan) else ()
    finished = defaultdict(list)
    for record in records:
        if record.failure is None:
            finished[record.case_key].append(record)
    rows = [_forecast(plan, case, finished[case.key]) for case in select_cases(plan, only)]
    totals = (sum(row[name] for row in rows) for name in ("tasks", "tasks_left", "core_seconds"))
    tasks, left, seconds = totals
    return Forecast(folder, tasks, left, seconds, max(row["memory_bytes"] for row in rows), rows)


def replay(study: Source, name: str) -> Record:
    """Compute the task `name` in this process, with no timeout, and save nothing."""
    from .compute import compute

    plan, _ = _read(study)
    key, _, rest = name.partition("/")
    cases = {case.key: case for case in plan.cases}
    case = cases[checks.one_of("model in the task's name", key, cases)]
    point, _, sample = rest.rpartition("-")
    points = {f"{phi:.12g}": phi for phi in case.phi} | {"thresholds": None}
    if point not in points or not sample.isdecimal():
        raise InputError(f"no task is called '{name}'; the first is {key}/{case.phi[0]:.12g}-0")
    return compute(plan.task(case, points[point], int(sample)))


def settle_request(study: Source, out: str | Path | None, **changes: Any) -> tuple[Plan, Path]:
    """The plan with those `changes` that are not None, and the folder that it goes in."""
    plan, home = _read(study)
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
    names = [only] if isinstance(only, str) else only
    known = dict.fromkeys(name for case in plan.cases for name in (case.name, case.label))
    chosen = {checks.one_of("model of this study", name, known) for name in names}
    return [case for case in plan.cases if not chosen or chosen & {case.name, case.label}]


def _read(study: Source) -> tuple[Plan, Path | None]:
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


def _forecast(plan: Plan, case: Case, finished: list[Record]) -> Row:
    queue = TaskQueue(plan, [case], finished)
    timed = [record for record in finished if record.phi is not None]
    guess = task_cost(case, case.phi[0], plan.contrast).seconds
    measured = fmean(record.seconds for record in timed) * plan.ranks_per_solve if timed else guess
    left = [queue.take() for _ in range(len(queue))]
    samples_left = sum(task.phi is not None for task in left)
    return {
        "model": case.label,
        "tasks": queue.total,
        "tasks_left": len(left),
        "core_seconds": max(queue.seconds_left + samples_left * (measured - guess), 0.0),
        "memory_bytes": peak_bytes([case], plan.contrast),
    }
