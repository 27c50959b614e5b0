"""Start a fresh Jupyter kernel for each notebook without importing everything again each time.

On Linux the kernels are forks of one process that has loaded `tools.warm`. `make test` runs the
same notebooks in ordinary kernels, and so checks that this changes no output.
"""

import multiprocessing
import os
import sys
import threading
from pathlib import Path
from typing import Any

from jupyter_client import AsyncKernelManager, LocalProvisioner

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # each core has its own job
ENVIRONMENT = ONE_THREAD | {
    "JUPYTER_PREFER_ENV_PATH": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "PVSLIB_PROGRESS": "0",
    "PYDEVD_DISABLE_FILE_VALIDATION": "1",  # or loading the debugger prints advice
    "SYMPY_CACHE_SIZE": "50000",
}


def manager(sockets: Path, *, forked: bool) -> AsyncKernelManager:
    """A manager for one kernel, which keeps its sockets in the folder `sockets`."""
    made = AsyncKernelManager(kernel_name="python3")
    if os.name == "posix":  # kernels that start together can race for a TCP port
        made.transport, made.ip, made.cache_ports = "ipc", str(sockets / "k"), False
    if forked and sys.platform == "linux":
        made.provisioner = _Forker(kernel_spec=made.kernel_spec, parent=made)
    return made


class _Forker(LocalProvisioner):
    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        self.process = _Fork(cmd[cmd.index("-f") + 1], options["cwd"], options["env"])  # type: ignore[assignment]
        return self.connection_info


class _Fork:
    """A forked kernel, with as much of Popen's interface as a provisioner uses."""

    stdin = stdout = stderr = None

    def __init__(self, connection: str, folder: str, environment: dict[str, str]) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tools.warm"])
        self.child = context.Process(target=_serve, args=(connection, folder, environment))
        self.child.start()

    def poll(self) -> int | None:
        return self.child.exitcode

    wait = poll

    def send_signal(self, number: int) -> None:
        if self.child.pid and self.child.is_alive():
            os.kill(self.child.pid, number)


def _serve(connection: str, folder: str, environment: dict[str, str]) -> None:
    from ipykernel.kernelapp import IPKernelApp

    os.chdir(folder)
    os.environ.update(environment)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    managed = f"--IPKernelApp.parent_handle={os.getppid()}"  # or it prints advice to a person
    IPKernelApp.launch_instance(["-f", connection, managed, "--HistoryManager.enabled=False"])


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
