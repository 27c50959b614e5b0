"""Derive constraints.txt and environment.yml from the dependencies in pyproject.toml."""

import argparse
import subprocess
import sys
import tomllib
from collections.abc import Iterable

from tools import ROOT

HEADER = "# Derived from pyproject.toml by `make pins`. Do not edit.\n"
CONDA_EXTRAS = ("proof", "book", "test", "lab")


def requirements(extras: Iterable[str] | None = None) -> list[str]:
    """The package's requirements with those of `extras`, by default all."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    optional = project["optional-dependencies"]
    chosen = optional if extras is None else extras
    return project["dependencies"] + [line for extra in chosen for line in optional[extra]]


def environment() -> str:
    """The text of environment.yml. Conda gives Python, and pip the same versions as make."""
    pip = ["--constraint constraints.txt", *requirements(CONDA_EXTRAS), "--editable ."]
    return (
        f"{HEADER}name: pvslib\nchannels:\n  - conda-forge\n"
        "dependencies:\n  - python=3.12\n  - pip\n  - pip:\n"
    ) + "".join(f"      - {line}\n" for line in pip)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--upgrade", action="store_true", help="move to the newest versions")
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--all-extras"]
    command += ["--universal", "--python-version=3.11", "--fork-strategy=fewest", "--quiet"]
    command += ["--no-header", "--no-annotate", "--output-file=constraints.txt"]
    command += ["--upgrade"] if parser.parse_args().upgrade else []
    if subprocess.run(command, cwd=ROOT).returncode:
        sys.exit("The dependencies could not be resolved; the reason is above.")
    pins = ROOT / "constraints.txt"
    pins.write_text(HEADER + pins.read_text("utf-8"), "utf-8")
    (ROOT / "environment.yml").write_text(environment(), "utf-8")


if __name__ == "__main__":
    main()
