"""Start each notebook's kernel by forking a process that has loaded the large libraries.

Loading them takes longer than most notebooks do. Every kernel is still a process of its own,
and none of this project's code is loaded before its notebook asks for it.
"""

import contextlib
import gc
import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import cache
from importlib import import_module
from itertools import count
from typing import Any

JOBS = min((os.cpu_count() or 1) + 1, 8)  # a spare one fills the others' waits
LIBRARIES = """ipykernel.kernelapp ipykernel.ipkernel ipykernel.debugger ipywidgets jinja2 joblib
matplotlib.figure matplotlib.backends.backend_agg pandas
pyarrow.compute rich.progress scipy.optimize scipy.stats"""


def serve() -> None:
    """For each line of input, fork a kernel, which answers with its process id."""
    os.environ["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # a warning that no kernel here can need
    logging.getLogger("tornado.general").disabled = True  # it reports sockets closed at exit
    for name in LIBRARIES.split():
        import_module(name)
    import_module("numba").njit(lambda: 0)()  # it loads most of itself on first use
    gc.freeze()  # or each kernel's collector would go through all of that, and so copy it
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for line in sys.stdin:
        if not os.fork():
            arguments, folder, environment = json.loads(line)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            os.setsid()
            os.chdir(folder)
            os.environ.update(environment)
            print(os.getpid(), flush=True)
            for stream in (0, 1):
                os.dup2(os.open(os.devnull, os.O_RDWR), stream)
            # HiGHS prints stray lines from C, which are no output of a cell.
            sys.argv = ["ipykernel", *arguments, "--IPKernelApp.capture_fd_output=False"]
            sys.argv.append("--HistoryManager.enabled=False")  # one file for all kernels
            import_module("ipykernel.kernelapp").launch_new_instance()
            return


@cache
def server(owner: int) -> Any:
    """The forking process of the process `owner`. It ends when its owner does."""
    pipe = subprocess.PIPE
    return subprocess.Popen(
        [sys.executable, "-P", __file__], stdin=pipe, stdout=pipe, text=True
    )


class Forked:
    """As much of `subprocess.Popen` as Jupyter asks of a kernel."""

    stdin = stdout = stderr = None

    def __init__(self, command: list[str], cwd: Any = None, env: Any = None, **_: Any) -> None:
        request = [command[command.index("-f") :], os.path.abspath(cwd or "."), env or {}]
        print(json.dumps(request), file=server(os.getpid()).stdin, flush=True)
        self.pid = int(server(os.getpid()).stdout.readline())

    def poll(self) -> int | None:
        return None if os.path.exists(f"/proc/{self.pid}") else 0

    def wait(self) -> int:
        while self.poll() is None:
            time.sleep(0.01)
        return 0

    def send_signal(self, number: int = 9) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.kill(self.pid, number)

    kill = terminate = send_signal


def install() -> Any:
    """Make Jupyter start its kernels in this way. Keep what is returned for as long as they run."""
    manager = import_module("jupyter_client").KernelManager
    folder, numbers, plain = tempfile.TemporaryDirectory(), count(), manager.__init__

    def through_files(self: Any, **given: Any) -> None:  # two kernels could pick the same port
        plain(self, transport="ipc", ip=f"{folder.name}/{os.getpid()}-{next(numbers)}", **given)

    manager.__init__ = through_files
    vars(import_module("jupyter_client.provisioning.local_provisioner"))["launch_kernel"] = (
        Forked
    )
    return folder


if __name__ == "__main__":
    serve()
