"""How often the 95% interval of `sigma_at_target` holds the value of a large study.

Each line stands for 200 small studies that differ in their seed. The boxes are tiny, so that the
volume fraction scatters widely and the correction to the target has much to do.
"""

from collections.abc import Iterator

from measure import show
from zetafem import Study
from zetafem.runs.analysis.tables import tabulate_point
from zetafem.runs.execution.compute import compute
from zetafem.runs.spec.defaults import make_plan

STUDIES, LARGE_STUDY, SMALL_STUDIES = 200, 1500, (4, 12)  # the last two count samples
CONTRASTS = (10, 100)
MODELS = (
    {"name": "disks", "particles": 12, "size": 48, "phi": 0.4},
    {"name": "checkerboard2d", "size": 32, "length": 4, "phi": 0.6},
)


def summaries(model: dict, seed: int, counts: tuple[int, ...]) -> Iterator[list[dict]]:
    """The summary of the study with each number of samples, computed in this process."""
    plan = make_plan(Study([model], contrast=CONTRASTS, seed=seed, bracket=False))
    (case,), phi = plan.cases, model["phi"]
    records = [compute(plan.task(case, phi, sample)) for sample in range(max(counts))]
    for count in counts:
        yield tabulate_point(plan, case, phi, records[:count])[1]


def main() -> None:
    for model in MODELS:
        (large,) = summaries(model, 0, (LARGE_STUDY,))
        small = [list(summaries(model, seed, SMALL_STUDIES)) for seed in range(1, STUDIES + 1)]
        for i, count in enumerate(SMALL_STUDIES):
            for j, contrast in enumerate(CONTRASTS):
                value = large[j]["sigma_at_target"]
                rows = [study[i][j] for study in small]
                given = [row for row in rows if row["sigma_at_target"] is not None]
                hits = sum(
                    row["sigma_at_target_low"] <= value <= row["sigma_at_target_high"]
                    for row in given
                )
                what = f"{model['name']}, contrast {contrast}, {count} samples: share covered"
                detail = f"{hits} of {len(given)} intervals; {STUDIES - len(given)} cells empty"
                show(what, hits / len(given), ">= 0.9", detail)


if __name__ == "__main__":
    main()
