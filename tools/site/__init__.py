"""The book's own Sphinx extension."""

from typing import Any

from sphinx.application import Sphinx
from sphinx.config import Config

import pvslib
from tools.site import explorer, generated, page_fit, plain


def configure(app: Sphinx, config: Config) -> None:
    config.version = config.release = pvslib.__version__
    options = config.html_theme_options
    options["extra_footer"] = f"Version {pvslib.__version__}. Not medical advice."
    if options["repository_url"]:
        options["use_repository_button"] = True
    else:
        options["launch_buttons"] = {}


def drop_thebe(app: Sphinx, name: str, template: str, context: dict[str, Any], _: object) -> None:
    """The theme's live-code scripts are unused, and their doubled constants raise an error."""
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename}{script.attributes}".lower()
    ]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", configure, priority=100)
    app.connect("html-page-context", drop_thebe, priority=900)
    explorer.setup(app)
    generated.setup(app)
    page_fit.setup(app)
    plain.setup(app)
    return {"parallel_read_safe": True}
