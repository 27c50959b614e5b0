"""Make book/explorer.md work: everything that it shows is computed while the book is built."""

import json
import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from tools.site.explorer import data, fixed, still
from tools.site.explorer.setups import SETUPS

MARKER = "<!-- explorer: fixed values -->"
FOLDER = "explorer"  # under _static


def fill(app: Sphinx, docname: str, source: list[str]) -> None:
    if MARKER in source[0]:
        source[0] = source[0].replace(MARKER, "\n".join(map(fixed.markdown, SETUPS)))
        still.draw(SETUPS[0], Path(app.srcdir) / "_build" / "explorer.png")


def add_files(app: Sphinx, name: str, template: str, context: dict[str, Any], _: object) -> None:
    """Write the scripts and the data, and load them on the explorer's page alone."""
    if '<div id="explorer"' not in context.get("body", ""):
        return
    from bokeh.resources import Resources  # slow to import, and the PDF has no use for it

    from tools.site.explorer import figures

    folder = Path(app.outdir) / "_static" / FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    bokeh = Resources(mode="inline", components=["bokeh"]).js_raw
    (folder / "bokeh.js").write_text("\n".join(bokeh), "utf-8")
    content = {
        "figures": figures.items(),
        "conditionColours": data.CONDITION_COLOURS,
        "papers": {setup.key: data.paper(setup) for setup in SETUPS},
    }
    # A script, since a page that is opened from disk may not fetch JSON.
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    (folder / "data.js").write_text(f"window.EXPLORER = {text};\n", "utf-8")
    for file in ("explorer.js", "explorer.css"):
        shutil.copy(Path(__file__).with_name(file), folder)
    app.add_css_file(f"{FOLDER}/explorer.css")
    for file in ("bokeh.js", "data.js", "explorer.js"):
        app.add_js_file(f"{FOLDER}/{file}", loading_method="defer")


def setup(app: Sphinx) -> None:
    app.connect("source-read", fill)
    app.connect("html-page-context", add_files)
