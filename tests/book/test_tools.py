"""The tools that run the notebooks and build the book."""

import shutil

import nbformat
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from pvslib.claims import Claims
from tools import ROOT, build, pdf, refresh
from tools.site import findings

REPOSITORY = {"url": "https://github.com/example/book", "branch": "main"}


def write_notebook(path, *sources):
    cells = [new_markdown_cell("# Title"), *map(new_code_cell, sources)]
    nbformat.write(new_notebook(cells=cells), path)
    return path


def test_refresh_stores_outputs_and_changes_no_byte_the_second_time(tmp_path):
    path = write_notebook(tmp_path / "a.ipynb", "6 * 7", "6 * 7")
    assert refresh.refresh([path])
    first = path.read_bytes()
    assert nbformat.read(path, 4).cells[2].outputs[0].data["text/plain"] == "42"
    write_notebook(path, "6 * 7", "6 * 7")
    assert refresh.refresh([path])
    assert path.read_bytes() == first


def test_a_failing_notebook_is_reported_and_left_alone(tmp_path, capsys):
    path = write_notebook(tmp_path / "a.ipynb", "1 / 0")
    before = path.read_bytes()
    assert not refresh.refresh([path])
    assert path.read_bytes() == before
    assert "ZeroDivisionError" in capsys.readouterr().out


def test_the_install_cell_comes_and_goes_with_the_address():
    notebook = new_notebook(cells=[new_markdown_cell("# Title")])
    for _ in range(2):
        refresh.set_install_cell(notebook, refresh.install_source({"repository": REPOSITORY}))
    assert len(notebook.cells) == 2
    assert "git+https://github.com/example/book@main" in notebook.cells[0].source
    refresh.set_install_cell(notebook, refresh.install_source({"repository": {"url": ""}}))
    assert len(notebook.cells) == 1


@pytest.fixture
def small_book(tmp_path):
    """The real configuration around one notebook."""
    source = tmp_path / "source"
    config = build.stage(source)
    (source / "_toc.yml").write_text("format: jb-book\nroot: book/only\n")
    return source, config


def test_one_address_gives_binder_and_colab_buttons(small_book, tmp_path):
    source, config = small_book
    write_notebook(source / "book" / "only.ipynb")
    assert build.sphinx(source, config | {"repository": REPOSITORY}, "html", tmp_path)
    page = (tmp_path / "_build/html/book/only.html").read_text("utf-8")
    assert "mybinder.org/v2/gh/example/book/main?urlpath=lab/tree/book/only.ipynb" in page
    assert "colab.research.google.com/github/example/book/blob/main/book/only.ipynb" in page


def test_a_warning_fails_the_build(small_book, tmp_path, capfd):
    source, config = small_book
    (source / "book" / "only.md").write_text("# Title\n\n[A link](#nowhere)\n")
    assert not build.sphinx(source, config, "html", tmp_path)
    assert "nowhere" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("log", "is_fault"),
    [
        ("Overfull \\hbox (31.2pt too wide) in alignment at lines 5--9\n [] \n", True),
        ("Overfull \\hbox (0.8pt too wide) in paragraph at lines 5--9\n [] \n", False),
        ("Overfull \\vbox (90.0pt too high) detected at line 7\n\n", True),
        ("Shrunk 1000.0pt to 480.0pt at line 12\n", True),
        ("Shrunk 500.0pt to 480.0pt at line 12\n", False),
        ("Missing character: There is no ✓ in font FreeSerif!\n", True),
        ("! Undefined control sequence.\nl.5 \\foo\n", True),
    ],
)
def test_faults_in_a_tex_log(log, is_fault):
    assert len(pdf.faults(log)) == is_fault


def test_missing_tex_packages_are_named(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert {"latexmk", "texlive-xetex", "fonts-freefont-otf"} <= set(pdf.missing_packages().split())


@pytest.fixture
def one_paper(tmp_path, monkeypatch):
    monkeypatch.setenv("PVSLIB_RESULTS", str(tmp_path / "book" / "results"))
    claims = Claims("barik")
    claims.section("proof")
    claims.number("Table 1", "right", "0.5", 0.5)
    claims.number("Table 8, row 1", "wrong", "0.1", 0.5, note="A cause.", finding="It is off.")
    claims.number("Table 9", "wrong", "0.1", 0.5, note="A cause.")
    claims.number("Table 2", "mended", "0.1", 0.5, note="A cause.", kind="slip")
    claims.number("Table 8, row 2", "wrong", "0.1", 0.5, note="A cause.")
    claims.save()
    shutil.copy(ROOT / "book" / "references.bib", tmp_path / "book")
    toc = {"parts": [{"chapters": [{"file": "book/barik"}, {"file": "book/errata"}]}]}
    (tmp_path / "_toc.yml").write_text(yaml.safe_dump(toc))
    return tmp_path


def test_the_scorecard_counts_verdicts(one_paper):
    row = "| [Barik, Chauhan and Bhatia](barik.ipynb) | 5 | 1 | 0 | 0 | 4 | 0 | 0 |"
    assert row in findings.scorecard(findings.papers(one_paper))


def test_a_main_finding_links_to_its_evidence(one_paper):
    text = findings.main_findings(findings.papers(one_paper))
    assert "[**Table 8, row 1**](#proof). It is off." in text
    assert "Table 9" not in text


def test_errata_keep_slips_apart_and_go_by_location(one_paper):
    text = findings.errata(findings.papers(one_paper))
    order = ["differ or fail", "row 1", "row 2", "Table 9", "Slips", "Table 2"]
    assert sorted(order, key=text.index) == order
    assert "right" not in text


def test_results_without_a_bibliography_entry_are_an_error(one_paper):
    (one_paper / "book" / "references.bib").write_text("")
    with pytest.raises(ValueError, match=r"add 'barik' to book/references\.bib"):
        findings.papers(one_paper)
