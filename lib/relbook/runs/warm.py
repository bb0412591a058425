"""A kernel's process, started early so that its imports overlap the command's. Each serves one run."""

import atexit
import contextlib
import gc
import importlib
import json
import os
import runpy
import subprocess
import sys
from collections.abc import Mapping, Sequence

_WAIT = "import sys; del sys.path[0]; from relbook.runs.warm import wait; wait(sys.argv[1:])"
_SHARED = ("ipykernel.kernelapp", "relbook.study", "relbook.plotting")
_waiting: list[subprocess.Popen[bytes]] = []


def prepare(words: Sequence[str], most: int = 1) -> None:
    """Start one, unless `most` are waiting. It imports the chapter of any notebook that the `words` name."""
    if os.name != "posix" or len(_waiting) >= most:
        return
    command = [sys.executable, "-Xfrozen_modules=off", "-c", _WAIT, *filter(str.isidentifier, words)]
    # Both are read on import, before the kernel starts.
    environment = {"MPLBACKEND": "module://matplotlib_inline.backend_inline", **os.environ}
    environment["JPY_PARENT_PID"] = str(os.getpid())
    # The kernel draws progress bars on its own stdout. Its stderr holds only ipykernel's chatter.
    streams = {"stdin": subprocess.PIPE, "stdout": sys.__stderr__, "stderr": subprocess.DEVNULL}
    _waiting.append(subprocess.Popen(command, env=environment, start_new_session=True, **streams))  # type: ignore[call-overload]


def take(arguments: Sequence[str], folder: str, environment: Mapping[str, str]) -> subprocess.Popen[bytes] | None:
    """A waiting process, told to become a kernel with these arguments; None if there is none."""
    while _waiting:
        process = _waiting.pop(0)
        with contextlib.suppress(OSError), process.stdin as pipe:  # type: ignore[union-attr]
            pipe.write(json.dumps([arguments, folder, dict(environment)]).encode())
        if process.poll() is None:
            return process
    return None


@atexit.register
def discard() -> None:
    while _waiting:
        with _waiting.pop() as process:
            process.kill()


def wait(names: Sequence[str]) -> None:
    """The process's own side. If the command ends first, its input closes empty."""
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    for module in (*_SHARED, *(f"relbook.chapters.{name}" for name in names)):
        with contextlib.suppress(ImportError):
            importlib.import_module(module)
    if order := sys.stdin.read():
        sys.argv[1:], folder, environment = json.loads(order)
        os.chdir(folder)
        os.environ.update(environment)
        runpy.run_module("ipykernel_launcher", run_name="__main__")
