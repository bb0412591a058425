"""The warm server: a process that does a kernel's imports in advance, while the command does its own.

On Linux it forks a kernel for each run, and runs no notebook itself, so no run sees another's state. On macOS a fork
is not safe, so the server becomes the kernel and another server is started. On Windows kernels start cold.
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
from typing import NamedTuple

from relbook.runs import GC_THRESHOLD

FORKS = sys.platform == "linux"

# The working folder is taken off the path, so that a user's file cannot hide a library.
_SERVER_SCRIPT = "import sys; del sys.path[0]; from relbook.runs.warm import serve; serve(sys.argv[1], sys.argv[2:])"
_COMMON_IMPORTS = (
    "ipykernel.kernelapp",
    "ipykernel.debugger",
    "IPython.core.completerlib",
    "matplotlib_inline.backend_inline",
    "PIL.PngImagePlugin",
    "relbook.study",
    "relbook.study.progress",
    "relbook.plotting",
)
_VALUE_COUNTS = {"-p": 2, "--parameters": 2, "-o": 1, "--output": 1, "--at-once": 1}  # of the command's options
_NOTEBOOK_IMPORT = re.compile(r'"from (relbook[\w.]*) import ([\w ,]+)')  # in the JSON of a notebook's file


class _KernelRequest(NamedTuple):
    """What the command sends to the server, as one line of JSON. The reply is a line with the kernel's process id."""

    arguments: Sequence[str]
    working_folder: str
    environment: Mapping[str, str]
    notebook: str
    more_runs: bool
    fork: bool


def skip_slow_imports() -> None:
    """Block a checker of web addresses that nbformat never calls, and that takes jsonschema two seconds to import."""
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


# The command's side


class _Server:
    """The server's process, and the pipes to and from it."""

    def __init__(self, notebooks: Sequence[str]) -> None:
        read_end, write_end = os.pipe()
        # The kernel draws progress bars on its own stdout. Its stderr holds only ipykernel's log.
        self.process = subprocess.Popen(
            [sys.executable, "-Xfrozen_modules=off", "-c", _SERVER_SCRIPT, str(write_end), *notebooks],
            stdin=subprocess.PIPE,
            stdout=sys.__stderr__,
            stderr=subprocess.DEVNULL,
            env=_with_kernel_variables(os.environ),
            pass_fds=[write_end],
            start_new_session=True,
        )
        os.close(write_end)
        self._replies = os.fdopen(read_end, "rb")

    def ask(self, request: _KernelRequest) -> int:
        assert self.process.stdin
        self.process.stdin.write(json.dumps(request._asdict()).encode() + b"\n")
        self.process.stdin.flush()
        return int(self._replies.readline())

    def close_pipes(self) -> None:
        assert self.process.stdin
        self._replies.close()
        with contextlib.suppress(OSError):  # the server may have died
            self.process.stdin.close()


_server: _Server | None = None
_lock = threading.RLock()


def expects_kernels(words: Sequence[str]) -> bool:
    """Guess whether the command is for a user's notebook, or for several runs. A wrong guess costs a second."""
    if any(word == "--all" or word.endswith(".ipynb") or "*" in word for word in words):
        return True
    parameter_files = sum(word.endswith((".yaml", ".yml")) for word in words)
    tables = sum(word.endswith((".csv", ".xlsx")) for word in words)
    return max(parameter_files, tables) > 1


def start_server(words: Sequence[str]) -> None:
    """Start the server, unless one is running. It does the imports of any notebook that one of the `words` names."""
    global _server
    with _lock:
        if os.name == "posix" and _server is None:
            _server = _Server(_possible_notebooks(words))


def _possible_notebooks(words: Sequence[str]) -> list[str]:
    """Leave out the options' values, since the 3 of `-p seed 3` is not a notebook's number."""
    possible = []
    values_to_skip = 0
    for word in words:
        if values_to_skip:
            values_to_skip -= 1
        elif word in _VALUE_COUNTS:
            values_to_skip = _VALUE_COUNTS[word]
        elif re.fullmatch(r"\w[\w-]*", word):
            possible.append(word)
    return possible


def start_kernel(
    arguments: Sequence[str], working_folder: str, environment: Mapping[str, str], notebook: str, more_runs: bool
) -> int | None:
    """Ask the server for a kernel.

    Parameters
    ----------
    arguments : sequence of str
        ipykernel's command-line arguments.
    working_folder : str
    environment : mapping
        All of the kernel's environment variables.
    notebook : str
        The name of the notebook that it will run.
    more_runs : bool
        Whether other runs follow, so that even the imports that few runs need are worth doing in advance.

    Returns
    -------
    int or None
        The kernel's process id, or None if it must start cold.
    """
    global _server
    request = _KernelRequest(
        arguments=arguments,
        working_folder=working_folder,
        environment=_with_kernel_variables(environment),
        notebook=notebook,
        more_runs=more_runs,
        fork=FORKS,
    )
    with _lock:
        start_server([notebook])
        if _server is None:
            return None
        try:
            pid = _server.ask(request)
        except (OSError, ValueError):  # the server has died
            _stop_server()
            return None
        if not request.fork:  # the server has become the kernel
            _server.close_pipes()
            threading.Thread(target=_server.process.wait, daemon=True).start()  # or it would remain as a zombie
            _server = None
            if more_runs:
                start_server([notebook])
        return pid


@atexit.register
def _stop_server() -> None:
    global _server
    if _server is None:
        return
    _server.close_pipes()
    _server.process.kill()
    _server.process.wait()
    _server = None


def _with_kernel_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """Add two variables that are read on import, and so must be set before the kernel starts."""
    variables = dict(environment)
    variables.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    variables["JPY_PARENT_PID"] = str(os.getpid())
    return variables


# The server's side


def serve(reply_descriptor: str, notebooks: Sequence[str]) -> None:
    """Do the imports, and then start a kernel for each line of standard input, which closes when the command ends."""
    gc.set_threshold(GC_THRESHOLD)
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # nobody can attach a debugger, and it starts slowly
    _import_all(_COMMON_IMPORTS)
    for notebook in notebooks:
        _import_all(_imports_of(notebook, with_lazy_imports=False))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that finished kernels leave no zombies

    while line := sys.stdin.readline():
        request = _KernelRequest(**json.loads(line))
        _import_all(_imports_of(request.notebook, with_lazy_imports=request.more_runs and request.fork))
        gc.freeze()  # or each kernel's garbage collector would visit, and so copy, all that was imported
        if request.fork:
            if os.fork() != 0:  # the parent goes on serving
                continue
            os.setsid()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        with os.fdopen(int(reply_descriptor), "w") as replies:
            print(os.getpid(), file=replies)
        _become_kernel(request)
        return


def _become_kernel(request: _KernelRequest) -> None:
    import numpy as np

    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())  # the requests are not for the kernel to read
    os.chdir(request.working_folder)
    os.environ.clear()
    os.environ.update(request.environment)
    np.random.seed()  # noqa: NPY002 (forks would share the global generator, which a user's own cells may use)
    sys.argv[1:] = request.arguments
    runpy.run_module("ipykernel_launcher", run_name="__main__")


def _imports_of(notebook: str, with_lazy_imports: bool) -> list[str]:
    """List what a shipped notebook imports from relbook, and optionally what its models import only on first use."""
    from relbook.study.catalogue import find_chapter

    chapter = find_chapter(notebook)
    if chapter is None:
        return []
    modules = []
    for package, members in _NOTEBOOK_IMPORT.findall(chapter.notebook.read_text(encoding="utf-8")):
        modules.append(package)
        modules += [f"{package}.{member.split()[0]}" for member in members.split(",")]  # these may be modules too
    if with_lazy_imports:
        modules += chapter.schema.slow_imports
    return modules


def _import_all(modules: Iterable[str]) -> None:
    for module in modules:
        with contextlib.suppress(ImportError):
            importlib.import_module(module)
