"""Replace each ``<!-- generated: name -->`` in a page with Markdown made at build time."""

import platform
import re
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import yaml
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from pvslib import __version__
from tools import ROOT
from tools.site import findings, picture

PACKAGES = ("numpy", "scipy", "sympy", "numba", "pandas", "matplotlib", "bokeh", "jupyter-book")


def versions() -> str:
    """Name the versions that are producing this build."""
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    packages = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    python = platform.python_version()
    return f"This is version {__version__}, built with Python {python}, {packages}."


def bibtex(repository: str) -> str:
    """Write CITATION.cff as a BibTeX entry."""
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    fields = {
        "author": " and ".join(f"{{{author['name']}}}" for author in citation["authors"]),
        "title": citation["title"],
        "year": citation["date-released"][:4],
        "note": f"Version {citation['version']}",
        "url": repository,
    }
    lines = [f"  {name:6} = {{{value}}}," for name, value in fields.items() if value]
    return "\n".join(["```bibtex", "@misc{pvslib,", *lines, "}", "```"])


def fill(app: Sphinx, docname: str, source: list[str]) -> None:
    root = Path(app.srcdir)
    parts: dict[str, Callable[[], str]] = {
        "scorecard": lambda: findings.scorecard(findings.papers(root)),
        "findings": lambda: findings.main_findings(findings.papers(root)),
        "errata": lambda: findings.errata(findings.papers(root)),
        "versions": versions,
        "bibtex": lambda: bibtex(app.config.html_theme_options["repository_url"]),
    }
    source[0] = re.sub(r"<!-- generated: (\w+) -->", lambda match: parts[match[1]](), source[0])
    if "/_build/pulses.png" in source[0]:
        picture.draw(root / "_build" / "pulses.png")


def notebooks_first(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    """If Sphinx runs the notebooks, they must write their results before a page reads them."""
    docnames.sort(key=lambda name: not str(env.doc2path(name)).endswith(".ipynb"))


def setup(app: Sphinx) -> None:
    app.connect("env-before-read-docs", notebooks_first)
    app.connect("source-read", fill)
