"""A process that has done a kernel's imports already, started early so that they overlap the command's.

On Linux it forks a kernel for each run, and runs no notebook itself, so no run sees another's state. On macOS a fork
is not safe, so it becomes the one kernel and another is started. On Windows kernels start cold.
"""

import atexit
import contextlib
import gc
import importlib
import json
import os
import re
import runpy
import signal
import subprocess
import sys
import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import IO

FORKS = sys.platform == "linux"
_SERVE = "import sys; del sys.path[0]; from relbook.runs.warm import serve; serve(*sys.argv[1:])"
_SHARED = (
    *("ipykernel.kernelapp", "ipykernel.debugger", "IPython.core.completerlib"),
    *("matplotlib_inline.backend_inline", "PIL.PngImagePlugin"),
    *("relbook.study", "relbook.study.progress", "relbook.plotting"),
)
_waiting: list[tuple[subprocess.Popen[bytes], IO[bytes]]] = []
_guard = threading.RLock()


def skip_slow_imports() -> None:
    """jsonschema would spend two seconds importing this checker of web addresses, which nbformat never calls."""
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


def prepare(words: Sequence[str]) -> None:
    """Start the process, unless it is there. It does the imports of any notebook that the `words` name."""
    with _guard:
        if os.name != "posix" or _waiting:
            return
        hear, tell = os.pipe()
        command = [sys.executable, "-Xfrozen_modules=off", "-c", _SERVE, str(tell), *filter(str.isidentifier, words)]
        # The kernel draws progress bars on its own stdout. Its stderr holds only ipykernel's chatter.
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=sys.__stderr__,
            stderr=subprocess.DEVNULL,
            env=_with_ours(os.environ),
            pass_fds=[tell],
            start_new_session=True,
        )
        os.close(tell)
        _waiting.append((process, os.fdopen(hear, "rb")))


def take(
    arguments: Sequence[str], folder: str, environment: Mapping[str, str], notebook: str, more: bool
) -> int | None:
    """The process number of a new kernel with these arguments, or None if it must start cold.

    `more` says that other runs of that `notebook` follow, so that even its rarer imports are worth doing once.
    """
    with _guard:
        prepare([notebook])
        if not _waiting:
            return None
        process, replies = _waiting[0]
        order = [arguments, folder, _with_ours(environment), notebook, more, FORKS]
        with contextlib.suppress(OSError, ValueError):
            assert process.stdin
            process.stdin.write(json.dumps(order).encode() + b"\n")
            process.stdin.flush()
            number = int(replies.readline())
            if not FORKS:
                threading.Thread(target=_release().wait, daemon=True).start()  # or it would linger as a zombie
                if more:
                    prepare([notebook])
            return number
        discard()
        return None


def _with_ours(environment: Mapping[str, str]) -> dict[str, str]:
    """Both are read on import, before the kernel starts."""
    inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    return {**inline, **environment, "JPY_PARENT_PID": str(os.getpid())}


def _release() -> subprocess.Popen[bytes]:
    process, replies = _waiting.pop()
    for pipe in filter(None, (process.stdin, replies)):
        with contextlib.suppress(OSError):
            pipe.close()
    return process


@atexit.register
def discard() -> None:
    while _waiting:
        with _release() as process:
            process.kill()


def serve(replies: str, *notebooks: str) -> None:
    """The process's own side. When the command ends, its input closes."""
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # nobody can attach a debugger, so spare its start
    _import(_SHARED)
    for notebook in notebooks:
        _import(_needed_by(notebook, False))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that finished kernels leave no zombies
    for order in iter(sys.stdin.readline, ""):
        arguments, folder, environment, notebook, more, forks = json.loads(order)
        _import(_needed_by(notebook, more and forks))
        gc.freeze()  # or each kernel's collector would search, and so copy, all that was imported
        if forks and os.fork():
            continue
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        if forks:
            os.setsid()
        with os.fdopen(int(replies), "w") as pipe:
            print(os.getpid(), file=pipe)
        _become_kernel(arguments, folder, environment)
        return


def _become_kernel(arguments: list[str], folder: str, environment: Mapping[str, str]) -> None:
    import numpy as np

    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    np.random.seed()  # noqa: NPY002 (forks would share the global generator, which a user's own cells may use)
    sys.argv[1:] = arguments
    runpy.run_module("ipykernel_launcher", run_name="__main__")


def _needed_by(notebook: str, rarer: bool) -> list[str]:
    """What the shipped notebook imports of relbook's, and perhaps what its models import only on first use."""
    from relbook.study.catalogue import chapters

    if not (chapter := chapters().get(notebook)):
        return []
    found = re.findall(r'"from (relbook[\w.]*) import (\w+)', chapter.notebook.read_text(encoding="utf-8"))
    modules = [name for package, member in found for name in (package, f"{package}.{member}")]
    return [*modules, *(chapter.schema.slow_imports if rarer else ())]


def _import(modules: Iterable[str]) -> None:
    for module in modules:
        with contextlib.suppress(ImportError):
            importlib.import_module(module)
