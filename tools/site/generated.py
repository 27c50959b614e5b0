"""Replace each ``<!-- generated: name -->`` in a page with Markdown made at build time."""

import platform
import re
from collections.abc import Callable
from functools import cache
from importlib import metadata
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from pvslib import __version__
from tools import ROOT
from tools.papers import papers
from tools.site import citation, errata, findings

PACKAGES = ("numpy", "scipy", "sympy", "numba", "pandas", "matplotlib", "bokeh", "jupyter-book")
_papers = cache(papers)


@cache
def versions() -> str:
    """Name the versions that are producing this build."""
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    packages = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    python = platform.python_version()
    return f"This is version {__version__}, built with Python {python}, {packages}."


def bibtex(repository: str) -> str:
    entry = citation.bibtex((ROOT / "CITATION.cff").read_text("utf-8"), repository)
    return f"```bibtex\n{entry}\n```"


def fill(app: Sphinx, docname: str, source: list[str]) -> None:
    root = Path(app.srcdir)
    parts: dict[str, Callable[[], str]] = {
        "standings": lambda: findings.standings(_papers(root)),
        "scorecard": lambda: findings.scorecard(_papers(root)),
        "errata": lambda: errata.errata(_papers(root)),
        "open_problems": lambda: findings.open_problems(_papers(root)),
        "exhibits": lambda: findings.exhibits(_papers(root), root / "book"),
        "versions": versions,
        "bibtex": lambda: bibtex(app.config.html_theme_options["repository_url"]),
    }
    source[0] = re.sub(r"<!-- generated: (\w+) -->", lambda match: parts[match[1]](), source[0])


def notebooks_first(app: Sphinx, env: BuildEnvironment, docnames: list[str]) -> None:
    """If Sphinx runs the notebooks, they must write their results before a page reads them."""
    docnames.sort(key=lambda name: not str(env.doc2path(name)).endswith(".ipynb"))


def setup(app: Sphinx) -> None:
    app.connect("env-before-read-docs", notebooks_first)
    app.connect("source-read", fill)
