import csv
import json
import re
import shutil
from html import escape
from html.parser import HTMLParser

import pandas as pd
import pytest
from PIL import Image

import zetafem
from support import ROOT
from zetafem.runs.report.catalogue import render
from zetafem.runs.results import load_results

HOSTILE = '=<script>$\\x$,"[/b]'


def edited_copy(folder, edit):
    shutil.copytree(ROOT / "tests" / "runs" / "format1", folder, dirs_exist_ok=True)
    plan = json.loads((folder / "study.json").read_text())
    edit(plan)
    (folder / "study.json").write_text(json.dumps(plan))
    return folder


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    def rename(plan):
        plan["title"] = plan["cases"][0]["label"] = HOSTILE

    return zetafem.report(edited_copy(tmp_path_factory.mktemp("report"), rename))


def test_each_figure_is_a_small_png_and_a_pdf(results):
    names = {"microstructure", "zeta", "sigma", "sigma_models", "errors", "contrast", "limits"}
    for name in names | {"thresholds"}:
        png, pdf = (results.folder / "figures" / f"{name}.{kind}" for kind in ("png", "pdf"))
        with Image.open(png) as image:
            assert image.width > 700 and len(image.getcolors()) > 10
        assert pdf.read_bytes().startswith(b"%PDF")
        assert max(png.stat().st_size, pdf.stat().st_size) < 100_000


def test_the_page_is_one_offline_file_in_which_a_users_text_stays_text(results):
    tags, sources, texts = [], [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append(tag)
            sources.extend(value for name, value in attributes if name in ("src", "href"))

        def handle_data(self, data):
            texts.append(data)

    page = (results.folder / "report.html").read_text(encoding="utf-8")
    Reader().feed(page)
    assert "script" not in tags and HOSTILE in texts
    assert len(sources) == 8 and all(source.startswith("data:image/png") for source in sources)
    assert not re.search(r"url\(|@import", page)
    assert "numpy" in "".join(texts[texts.index("Provenance") :])


def test_the_page_opens_with_its_conclusion(results):
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    errors = [row["clustered_error"] for row in results.summary]
    assert page.partition("</h1>")[2].lstrip().startswith('<p class="conclusion">The error of')
    assert f"to {max(errors):+.1f}%" in results.conclusion
    assert page.count("by their equation numbers") == 1


def test_a_notebook_shows_the_conclusion_a_figure_and_the_means(results):
    view = results._repr_html_()
    assert escape(results.conclusion) in view and "<script" not in view
    assert (view.count("<img"), view.count("<table>")) == (1, 2)


def test_a_spreadsheet_is_given_no_formula(results):
    with (results.folder / "samples.csv").open(encoding="utf-8") as table:
        assert next(csv.DictReader(table))["model"] == f"'{HOSTILE}"


def test_pandas_takes_the_tables_and_the_files_alike(results):
    frame, saved = pd.DataFrame(results.summary), pd.read_csv(results.folder / "summary.csv")
    assert list(frame.columns) == list(saved.columns)
    assert frame.clustered_error.tolist() == pytest.approx(saved.clustered_error.tolist())


def test_a_study_with_no_samples_yet_says_so(tmp_path):
    shutil.rmtree(edited_copy(tmp_path, lambda plan: None) / "records")
    empty = zetafem.report(tmp_path)
    assert "have not been run: 8" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert empty.samples == [] and not (tmp_path / "figures").exists()


@pytest.mark.slow
def test_many_contrasts_are_drawn_as_maps_and_two_sizes_as_a_bias(tmp_path):
    settings = {"size": [8, 16], "length": 2, "phi": [0.3, 0.6], "contrast": "0,0.1,1,10,inf"}
    zetafem.validate("checkerboard2d", **settings, samples=3, out=tmp_path, workers=1, report=False)
    swept = load_results(tmp_path)
    assert all(row["within_beran"] for row in swept.samples)
    assert {row["volume"] for row in swept.box_size} == {64, 256}
    for name in ("error_maps", "box_size"):
        assert render(name, swept).png.startswith(b"\x89PNG")
