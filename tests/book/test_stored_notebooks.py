"""What nbval cannot see in the committed notebooks."""

import copy
import json
import re

import nbformat
import pytest
import yaml

from pvslib.claims import read
from tools import ROOT, refresh, stored

BOOK = ROOT / "book"
MACHINE_PATH = re.compile(
    r"/(?:home|root|tmp|Users|usr|var|work)/\w|site-packages|\b[A-Z]:\\\\Users"
)


@pytest.fixture(params=sorted(BOOK.glob("*.ipynb")), ids=lambda path: path.stem)
def path(request):
    return request.param


@pytest.fixture
def notebook(path):
    return nbformat.read(path, as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_is_in_the_table_of_contents(path):
    toc = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
    assert {"file": f"book/{path.stem}"} in [c for part in toc["parts"] for c in part["chapters"]]


def test_was_run_from_top_to_bottom(notebook):
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1)), "run: make refresh"


def test_is_as_refresh_leaves_it(notebook):
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    expected = copy.deepcopy(notebook)
    refresh.set_install_cell(expected, refresh.install_source(config))
    assert [c.source for c in notebook.cells] == [c.source for c in expected.cells]
    stored.normalise(expected)
    assert notebook.metadata == expected.metadata, "run: make refresh"
    assert [c.metadata for c in notebook.cells] == [c.metadata for c in expected.cells]


def test_no_cell_escapes_the_comparison(notebook):
    for cell in code_cells(notebook):
        assert not re.search("nbval|raises-exception", f"{cell.metadata} {cell.source}".lower())


def test_shows_no_error_or_warning(notebook):
    for cell in code_cells(notebook):
        for output in cell.outputs:
            assert output.output_type != "error" and output.get("name") != "stderr", cell.source


def test_holds_no_path_of_a_machine(notebook):
    for cell in code_cells(notebook):
        for output in cell.outputs:
            output.get("data", {}).pop("image/png", None)
    assert not MACHINE_PATH.findall(json.dumps(notebook))


def test_every_figure_has_a_caption_and_alt_text(notebook):
    for cell in code_cells(notebook):
        images = [o for o in cell.outputs if any(k.startswith("image/") for k in o.get("data", ()))]
        if images:
            options = cell.metadata.get("mystnb", {})
            assert len(images) == 1, f"one figure to a cell:\n{cell.source}"
            assert options.get("figure", {}).get("caption"), cell.source
            assert options.get("image", {}).get("alt"), cell.source


@pytest.mark.parametrize("results", sorted(BOOK.glob("results/*.csv")), ids=lambda path: path.stem)
def test_every_claim_points_to_a_section_of_its_chapter(results):
    chapter = nbformat.read(BOOK / f"{results.stem}.ipynb", as_version=4)
    prose = "\n".join(cell.source for cell in chapter.cells if cell.cell_type == "markdown")
    labels = set(re.findall(r"^\((\S+)\)=$", prose, re.MULTILINE))
    assert {claim.evidence for claim in read(results)} <= labels
