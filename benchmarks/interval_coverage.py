"""How often the 95% interval of `sigma_at_target` holds the value of a large study.

Each line stands for 200 small studies that differ in their seed. The boxes are tiny and the
contrast is high, so that the samples scatter widely and the correction has much to do.
"""

from collections.abc import Iterator

import numpy as np

import zetafem
from measure import show
from zetafem.runs.analysis.tables import tabulate_point
from zetafem.runs.execution.compute import compute
from zetafem.runs.spec.defaults import make_plan

STUDIES, LARGE_STUDY, SMALL_STUDIES = 200, 1000, (4, 12)  # the last two count samples
CONTRAST = 100


class DiskImages(zetafem.Model):
    """About 12 overlapping disks, as an image, which is far quicker to solve than a mesh."""

    size = 32

    def draw(self, phi: float, rng: np.random.Generator) -> zetafem.Voxels:
        seed = int(rng.integers(2**32))
        return zetafem.generate("disks", phi, seed=seed, particles=12, size=self.size)


MODELS = (
    {"name": DiskImages(), "label": "disks", "phi": 0.4},
    {"name": "checkerboard2d", "label": "checkerboard", "size": 16, "length": 2, "phi": 0.6},
)


def summaries(model: dict, seed: int, counts: tuple[int, ...]) -> Iterator[dict]:
    """The summary of the study with each number of samples, computed in this process."""
    plan = make_plan(zetafem.Study([model], contrast=CONTRAST, seed=seed, bracket=False))
    (case,), phi = plan.cases, model["phi"]
    records = [compute(plan.task(case, phi, sample)) for sample in range(max(counts))]
    for count in counts:
        yield tabulate_point(plan, case, phi, records[:count])[1][0]


def main() -> None:
    for model in MODELS:
        (large,) = summaries(model, 0, (LARGE_STUDY,))
        value = large["sigma_at_target"]
        small = [summaries(model, seed, SMALL_STUDIES) for seed in range(1, STUDIES + 1)]
        for count, rows in zip(SMALL_STUDIES, zip(*small, strict=True), strict=True):
            given = [row for row in rows if "sigma_at_target" in row]
            hits = sum(
                r["sigma_at_target_low"] <= value <= r["sigma_at_target_high"] for r in given
            )
            what = f"{model['label']}, {count} samples: share of intervals that cover"
            detail = f"{hits} of {len(given)}; {STUDIES - len(given)} studies give no value"
            show(what, hits / len(given), ">= 0.9", detail)


if __name__ == "__main__":
    main()
