"""Install pvslib as a new user would: into a new environment, outside the checkout."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tools import ROOT

NOTEBOOKS = sorted((ROOT / "book").glob("*.ipynb"))
ENVIRONMENT = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PVSLIB_RESULTS")}
# R1 and R2 as Meng's Table 3 prints them, but for rows 7 and 9, where it exchanges the two.
TABLE_3 = [
    (0.8226, 0.7848),
    (1.0858, 1.0694),
    (1.1618, 1.0784),
    (1.2900, 1.0714),
    (0.9709, 0.8756),
    (1.3052, 1.1571),
    (0.6791, 0.7359),
    (1.3561, 1.1029),
    (0.4485, 0.6395),
    (0.7075, 0.6198),
]


def run(*command, cwd):
    result = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def new_environment(folder, *requirements):
    run(sys.executable, "-m", "venv", "env", cwd=folder)
    python = folder / "env" / "bin" / "python"
    options = ["--no-compile", "--constraint", ROOT / "constraints.txt"]
    run(python, "-m", "pip", "install", *options, *requirements, cwd=folder)
    return python


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the package as it stands, committed or not."""
    folder = tmp_path_factory.mktemp("repository")
    shutil.copytree(ROOT / "pvslib", folder / "pvslib")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    run("git", "init", cwd=folder)
    run("git", "add", ".", cwd=folder)
    run("git", *identity, "commit", "--no-gpg-sign", "--message=Test", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel_without_numba(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", repository, cwd=folder)
    return new_environment(folder, *folder.glob("pvslib-*.whl"))


@pytest.fixture(scope="module")
def git_with_numba(repository, tmp_path_factory):
    requirement = f"pvslib[fast] @ git+file://localhost{repository}"  # old pips need a host
    return new_environment(tmp_path_factory.mktemp("git"), requirement, "ipykernel", "nbclient")


@pytest.mark.parametrize("installation", ["wheel_without_numba", "git_with_numba"])
def test_the_readme_example_gives_table_3(installation, request, tmp_path):
    python = request.getfixturevalue(installation)
    probe = "import pvslib._solver.jit as jit; print(jit.COMPILED, jit.__file__)"
    compiled, location = run(python, "-c", probe, cwd=tmp_path).split(maxsplit=1)
    assert compiled == str(installation == "git_with_numba")
    assert "site-packages" in location

    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    output = run(python, "-W", "error", "-c", example[1], cwd=tmp_path)
    rows = np.array(re.findall(r"R1 = (\S+) +R2 = (\S+) +R0 = (\S+) +I = (\S+)", output), float)
    np.testing.assert_allclose(rows[:, :2], TABLE_3, atol=2.5e-4, rtol=0)
    np.testing.assert_allclose(rows[[0, 2], 2], [0.7708, 1.1360], atol=1e-4, rtol=0)
    assert list(rows[:, 3] > 1e-4) == [R2 > 1 for _, R2 in TABLE_3]  # the permanence column


@pytest.fixture(scope="module")
def lone_runs(git_with_numba, tmp_path_factory):
    """Each notebook, started in an otherwise empty folder."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        runs = {}
        for notebook in NOTEBOOKS:
            folder = tmp_path_factory.mktemp(notebook.stem)
            shutil.copy(notebook, folder)
            jupyter = git_with_numba.with_name("jupyter-execute")
            runs[notebook] = folder, pool.submit(run, jupyter, notebook.name, cwd=folder)
        yield runs


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_alone(lone_runs, notebook):
    folder, running = lone_runs[notebook]
    running.result()
    committed = (ROOT / "book" / "results").glob(f"{notebook.stem}.csv")
    written = folder.glob("results/*.csv")
    assert [path.read_text("utf-8") for path in written] == [
        path.read_text("utf-8") for path in committed
    ]
