"""Run notebooks side by side and store their outputs and results.

python -m tools.refresh                # every notebook
python -m tools.refresh meng barik     # these chapters and their audits
python -m tools.refresh book/meng      # only the chapter
python -m tools.refresh audits/meng    # only the audit
"""

import argparse
import os
import re
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path

import nbformat
import yaml
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from traitlets.config import Config

from tools import ROOT, derived, stored

KERNEL_ENVIRONMENT = {
    "JUPYTER_PREFER_ENV_PATH": "1",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PVSLIB_PROGRESS": "0",
}
INSTALL_TAG = "install-pvslib"


def install_source(config: dict, extras: str = "") -> str | None:
    """The cell that fetches pvslib on Colab, or None while the repository has no address."""
    repository = config["repository"]
    if not repository["url"]:
        return None
    return (
        "import importlib.util\n\n"
        'if importlib.util.find_spec("pvslib") is None:\n'
        f'    %pip install -q "pvslib{extras} @ git+{repository["url"]}@{repository["branch"]}"'
    )


def set_install_cell(notebook: NotebookNode, source: str | None) -> None:
    """Add, update or remove the cell that installs pvslib; the website hides it."""
    notebook.cells = [c for c in notebook.cells if INSTALL_TAG not in c.metadata.get("tags", ())]
    if source:
        tags = [INSTALL_TAG, "remove-cell"]
        notebook.cells.insert(0, nbformat.v4.new_code_cell(source, metadata={"tags": tags}))


def run(path: Path) -> tuple[bool, str]:
    """Execute one notebook and save it if it succeeds. Return that and a report."""
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    notebook = nbformat.read(path, as_version=4)
    set_install_cell(notebook, install_source(config, "[proof]" * stored.is_audit(path)))
    stored.normalise(notebook)
    started: dict[int, float] = {}
    seconds: dict[int, float] = {}

    def start(cell_index: int, **_: object) -> None:
        started[cell_index] = time.perf_counter()

    def stop(cell_index: int, **_: object) -> None:
        seconds[cell_index] = time.perf_counter() - started[cell_index]

    client = NotebookClient(
        notebook,
        timeout=config["execute"]["timeout"],
        record_timing=False,
        coalesce_streams=True,
        resources={"metadata": {"path": path.parent}},
        on_cell_execute=start,
        on_cell_executed=stop,
    )
    environment = os.environ | KERNEL_ENVIRONMENT | {"PVSLIB_RESULTS": str(path.parent / "results")}
    cpu_before = os.times().children_user
    try:
        with tempfile.TemporaryDirectory() as sockets:
            if os.name == "posix":  # kernels that start together can race for a TCP port
                client.config = Config(KernelManager={"transport": "ipc", "ip": f"{sockets}/k"})
            client.execute(env=environment)
    except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
        plain = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
        return False, f"{path.name} failed and is unchanged.\n{plain}"
    stored.write(notebook, path)

    cpu = os.times().children_user - cpu_before
    lines = [f"{path.name}: {sum(seconds.values()):.1f} s ({cpu:.1f} s of CPU). Slowest cells:"]
    for index in sorted(seconds, key=seconds.__getitem__, reverse=True)[:4]:
        first_line = notebook.cells[index].source.splitlines()[0]
        lines.append(f"  {seconds[index]:5.1f} s  cell {index}: {first_line[:70]}")
    return True, "\n".join(lines)


def refresh(paths: Sequence[Path]) -> bool:
    """Execute the notebooks in place, one per core. Return whether all succeeded."""
    # Size stands in for running time: the longest go first, so that the cores end together.
    paths = sorted(paths, key=lambda path: path.stat().st_size, reverse=True)
    succeeded = True
    workers = max(1, min(len(paths), os.cpu_count() or 1))
    # A fork of a process with threads, as under pytest, can deadlock.
    with ProcessPoolExecutor(workers, mp_context=get_context("spawn")) as pool:
        for future in as_completed([pool.submit(run, path) for path in paths]):
            passed, report = future.result()
            print(report, flush=True)
            succeeded &= passed
    return succeeded


def chosen(names: Sequence[str]) -> list[Path]:
    """The notebooks that the names on the command line stand for; by default all."""
    book = ROOT / "book"
    known = stored.paths(book)
    found = [] if names else known
    for name in names:
        wanted = Path(name.removesuffix(".ipynb")).parts
        matches = [path for path in known if path.with_suffix("").parts[-len(wanted) :] == wanted]
        if not matches:
            choices = ", ".join(dict.fromkeys(path.stem for path in known))
            sys.exit(f"There is no notebook {name} in book/; choose from {choices}.")
        found += matches
    return list(dict.fromkeys(found))


def main() -> None:
    parser = argparse.ArgumentParser(description="Run notebooks and store outputs and results.")
    parser.add_argument("names", nargs="*", help="notebooks in book/ (default: all)")
    paths = chosen(parser.parse_args().names)
    passed = refresh(paths)
    faults = derived.update(ROOT / "book", {path.stem for path in paths})
    sys.exit("\n".join(faults) or int(not passed))


if __name__ == "__main__":
    main()
