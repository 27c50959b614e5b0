"""The book's own Sphinx extension."""

from sphinx.application import Sphinx
from sphinx.config import Config

import pvslib
from tools.site import page_fit


def configure(app: Sphinx, config: Config) -> None:
    config.version = config.release = pvslib.__version__
    options = config.html_theme_options
    options["extra_footer"] = f"Version {pvslib.__version__}. Not medical advice."
    if options["repository_url"]:
        options["use_repository_button"] = True
    else:
        options["launch_buttons"] = {}


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", configure, priority=100)
    page_fit.setup(app)
    return {"parallel_read_safe": True}
