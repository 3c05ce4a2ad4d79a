import re
import runpy

import pytest

from support import ROOT

TUTORIAL = runpy.run_path(ROOT / "scripts" / "tutorial.py")
WALKS = re.split(r"^## ", TUTORIAL["PAGE"].read_text(), flags=re.M)[1:]
NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?")


def words_and_values(text):
    """Only the results, which have five digits or more, are the same on every machine."""
    values = [float(n) for n in NUMBER.findall(text) if re.fullmatch(r"\d+\.\d{4,}", n)]
    return NUMBER.sub("#", text).split(), values


@pytest.mark.parametrize("walk", WALKS, ids=lambda walk: walk.partition("\n")[0])
def test_a_walk_prints_and_draws_what_the_page_shows(walk, tmp_path):
    words, values = words_and_values(TUTORIAL["rerun"](walk, tmp_path))
    shown_words, shown_values = words_and_values(walk)
    assert words == shown_words
    assert values == pytest.approx(shown_values, rel=2e-3, abs=1e-3)
    for drawn in TUTORIAL["pictures"](walk, tmp_path).values():
        assert drawn.read_bytes().startswith(b"\x89PNG")
