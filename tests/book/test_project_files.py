"""Files that are derived from others agree with them."""

import re

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import pvslib
from tools import ROOT, pins, readme


def pinned():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    return [Requirement(line) for line in lines if not line.startswith("#")]


@pytest.mark.parametrize("wanted", [*map(Requirement, pins.requirements())], ids=str)
def test_each_dependency_is_pinned_within_its_range(wanted):
    matches = [pin for pin in pinned() if pin.name == canonicalize_name(wanted.name)]
    versions = [exact.version for pin in matches for exact in pin.specifier]
    fitting = [version in wanted.specifier for version in versions]
    # A requirement for one platform need not fit the pins for another.
    assert any(fitting) and (wanted.marker or all(fitting)), "run: make pins"


def test_pins_are_exact_versions_with_no_address():
    assert all(re.fullmatch(r"==[\w.]+", str(pin.specifier)) and not pin.url for pin in pinned())


def test_environment_follows_from_pyproject():
    assert (ROOT / "environment.yml").read_text("utf-8") == pins.environment(), "run: make pins"


def test_citation_names_this_version_and_this_book():
    citation = yaml.load((ROOT / "CITATION.cff").read_text("utf-8"), yaml.BaseLoader)
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    assert citation["version"] == pvslib.__version__, "set the version in CITATION.cff"
    assert citation["title"] == config["title"], "give CITATION.cff the title in _config.yml"


def test_readme_findings_follow_from_the_results():
    stored = readme.README.read_text("utf-8")
    assert readme.GENERATED.search(stored), "restore the comments round the generated part"
    assert stored == readme.text(), "run: make refresh"


def test_readme_links_lead_to_files():
    targets = re.findall(r"\]\(([^)#:]+)[)#]", readme.README.read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_api_reference_lists_every_public_name():
    listed = re.findall(r":: pvslib\.(\w+)", (ROOT / "book" / "api.md").read_text("utf-8"))
    modules = [path.stem for path in (ROOT / "pvslib").glob("[a-z]*.py")]
    assert {*pvslib.__all__, *modules} - set(listed) == set(), "add these to book/api.md"
