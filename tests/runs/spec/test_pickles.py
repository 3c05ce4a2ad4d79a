"""format1_objects/ was written by version 0.1.0 on Python 3.12. Never make it again.

Its two models were given as objects, so the plan holds their pickles: a `Dispersion` of a user's
`Shape2D`, and a user's `Model`. Both name modules that have since moved.
"""

import shutil
import sys

import pandas as pd
import pytest

import zetafem
from support import ROOT

FIXTURE = ROOT / "tests" / "runs" / "format1_objects"


@pytest.mark.skipif(
    sys.version_info[:2] != (3, 12),
    reason="a pickled class holds the bytecode of its methods, which one version of Python can run",
)
def test_a_study_of_pickled_models_resumes_with_the_same_samples(tmp_path):
    folder = shutil.copytree(FIXTURE, tmp_path / "study")
    for record in folder.glob("records/*/0.4-1.json"):
        record.unlink()
    assert zetafem.dry_run(folder).tasks_left == 2
    results = zetafem.run(folder, report=False, progress=False, workers=1)
    assert (results.failures, results.missing) == ([], 0)
    columns = ["model", "sample", "seed", "phi2", "upper"]
    frozen = pd.read_csv(FIXTURE / "samples.csv")
    pd.testing.assert_frame_equal(
        pd.DataFrame(results.samples)[columns], frozen[columns], rtol=1e-5
    )
