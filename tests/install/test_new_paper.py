"""Follow the manual's instructions for a new paper in a copy of the repository."""

import os
import re
import shlex
import shutil
import subprocess
import sys

from tools import ROOT

SKIPPED = shutil.ignore_patterns(".git", ".venv", "_build", ".*_cache", ".hypothesis", "*.egg-info")


def test_the_template_passes_as_it_stands(tmp_path):
    copy = shutil.copytree(ROOT, tmp_path / "copy", ignore=SKIPPED)
    manual = (copy / "book" / "using.md").read_text("utf-8").split("## Add a paper")[1]
    commands = re.search(r"```sh\n(.*?)```", manual, re.DOTALL)[1].splitlines()
    assert commands[-1] == "make test book"
    # Install nothing, and leave out the other papers' tests and runs.
    options = ["needs=", f"RUN={sys.executable} -m", "STORED=1", "PARALLEL=-k 'smith or files'"]
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTEST", "MAKE"))}
    for command in commands:
        result = subprocess.run(
            [*shlex.split(command), *options],
            cwd=copy,
            env=environment | {"PYTHONPATH": str(copy)},
            capture_output=True,
            text=True,
        )
        assert result.returncode == 0, f"{command}\n{result.stdout}{result.stderr}"

    site = copy / "_build" / "html"
    assert "audits/smith.html#smith-theorem-1" in (site / "book/index.html").read_text("utf-8")
    assert "smith.html#smith-table-1" in (site / "book/exhibits.html").read_text("utf-8")
    assert "0.796" in (site / "book/tables/smith-table-1.csv").read_text("utf-8")
    assert "book/smith.ipynb" in (copy / "README.md").read_text("utf-8")
