"""Run a validated request with papermill, and put its folder in place."""

import importlib
import json
import logging
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner
from nbclient.exceptions import DeadKernelError
from traitlets import Float

from relbook.errors import InputError, NotebookFailed
from relbook.runs import folders, warm
from relbook.runs.request import Request
from relbook.study.kernel import ORIGINS_VARIABLE, RUN_VARIABLE
from relbook.study.results import write_json

# Waits for its input to close, as it does however relbook ends, and then stops the kernel's process group.
_WARDEN = "import os, signal, sys; sys.stdin.read(); os.killpg(int(sys.argv[1]), signal.SIGTERM)"
# Start-up is mostly imports, which make many objects and no garbage.
_LAUNCH = "import gc, runpy; gc.set_threshold(50_000); runpy.run_module('ipykernel_launcher', run_name='__main__')"


class _Warm(LocalProvisioner):
    """Takes a process that has done its imports already, if one is waiting."""

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        folder = str(options.get("cwd") or Path.cwd())
        if not (process := warm.take(cmd[cmd.index(_LAUNCH) + 1 :], folder, options["env"])):
            return await super().launch_kernel(cmd, **options)
        self.process, self.pid, self.pgid = process, process.pid, process.pid
        return self.connection_info


class _ThisPython(AsyncKernelManager):
    """A kernel in the environment that relbook runs in, whatever kernels are registered. Neither it nor its
    workers outlive the run."""

    _warden: subprocess.Popen[bytes] | None = None
    shutdown_wait_time = Float(1.5)  # ipykernel now and then hangs on its way out, after its work is stored

    @property
    def kernel_spec(self) -> KernelSpec:
        launch = [
            sys.executable,
            "-Xfrozen_modules=off",
            "-c",
            _LAUNCH,
            "-f",
            "{connection_file}",
        ]
        own = ["--IPKernelApp.capture_fd_output=False", "--HistoryManager.enabled=False"]
        return KernelSpec(argv=[*launch, *own], language="python", display_name="Python 3")

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        self.provisioner = _Warm(kernel_spec=self.kernel_spec, parent=self)
        # The kernel draws progress bars on its own stdout. Its stderr holds only ipykernel's chatter.
        await super().start_kernel(**options | {"stdout": sys.__stderr__, "stderr": subprocess.DEVNULL})
        if group := getattr(self.provisioner, "pgid", None):
            self._warden = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _WARDEN, str(group)],
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )

    async def cleanup_resources(self, restart: bool = False) -> None:  # type: ignore[override]
        if warden := self._warden:
            self._warden = None
            warden.communicate()
        await super().cleanup_resources(restart)


def run(request: Request, folder: Path, fingerprint: str = "") -> dict[str, Any]:
    """Execute the notebook and replace `folder` with its report and results, which are returned.

    A `fingerprint` is stored with them, by which the run can later be known as current.
    """
    folders.check_target(folder)
    with tempfile.TemporaryDirectory(prefix="relbook-") as scratch, ThreadPoolExecutor() as background:
        gathered = Path(scratch)
        report = background.submit(importlib.import_module, "relbook.runs.report")  # while the kernel works
        executed = _execute(request, gathered)
        if not (gathered / "results.json").exists():
            raise InputError(
                f"{request.notebook.path.name} stored no results. End it with a cell that calls study.finish()."
            )
        record = json.loads((gathered / folders.MANIFEST).read_text(encoding="utf-8"))
        record["inputs"] |= {name: {"sha256": digest} for name, digest in request.hashes.items()}
        record |= {"fingerprint": fingerprint} if fingerprint else {}
        record["parameters"] = request.injected | record["parameters"]
        write_json(gathered / folders.MANIFEST, record)
        nbformat.write(executed, gathered / request.notebook.path.name)
        (gathered / "report.html").write_text(report.result().render_report(executed, record), encoding="utf-8")
        folders.publish(gathered, folder)
        return json.loads((gathered / "results.json").read_text(encoding="utf-8"))


def _execute(request: Request, gathered: Path) -> nbformat.NotebookNode:
    for name in ("papermill", "asyncio"):  # after Ctrl-C, asyncio would print the traceback of the abandoned cell
        logging.getLogger(name).setLevel(logging.CRITICAL)
    bar = {
        "desc": request.notebook.chapter.name,
        "bar_format": "{desc} {percentage:3.0f}% |{bar:24}| {elapsed}",
        "mininterval": 0.1 if sys.stderr.isatty() else 10,
    }
    try:
        with mock.patch.dict(os.environ, {RUN_VARIABLE: str(gathered), ORIGINS_VARIABLE: json.dumps(request.origins)}):
            return papermill.execute_notebook(
                # A notebook object, because papermill would read braces in a path as a template.
                nbformat.reads(request.notebook.content.decode(), as_version=4),
                None,
                parameters=request.injected,
                kernel_name="python3",
                language="python",
                progress_bar=bar,
                cwd=request.notebook.path.parent,
                kernel_manager_class=_ThisPython,
            )
    except DeadKernelError:
        raise NotebookFailed(
            f"{request.notebook.path.name} was cut short: its kernel died, perhaps for lack of memory."
        ) from None
    except papermill.PapermillExecutionError as error:
        if error.traceback and error.traceback[-1].startswith("InputError: "):
            raise InputError(error.evalue) from None
        trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
        raise NotebookFailed(f"{request.notebook.path.name} failed in cell [{error.exec_count}]:\n{trace}") from None
