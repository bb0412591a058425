"""The kernels that papermill runs notebooks in: warm if they can be, and gone when the run is."""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner
from traitlets import Float

from relbook.errors import NotebookFailed
from relbook.runs import warm

# Waits for its input to close, as it does however relbook ends, and then stops the kernel's process group.
_WARDEN = "import os, signal, sys; sys.stdin.read(); os.killpg(int(sys.argv[1]), signal.SIGTERM)"
# Start-up is mostly imports, which make many objects and no garbage. The debugger's is of no use here.
_LAUNCH = (
    "import gc, runpy, sys; gc.set_threshold(50_000); sys.modules['debugpy'] = None; "
    "runpy.run_module('ipykernel_launcher', run_name='__main__')"
)


@dataclass(eq=False)
class Batch:
    """Runs that go side by side, each with so many `cores` for its workers; None for all of them."""

    cores: int | None = None
    stopped: bool = False
    live: set[int] = field(default_factory=set)

    def stop(self) -> None:
        """End the kernels that are running, and let no more start."""
        self.stopped = True
        for number in list(self.live):
            with contextlib.suppress(psutil.Error):
                psutil.Process(number).kill()


@dataclass(frozen=True)
class Launch:
    """How to start one run's kernel. papermill would set the folder and variables for the whole process."""

    notebook: str
    folder: Path
    variables: Mapping[str, str]
    batch: Batch | None


launch: ContextVar[Launch] = ContextVar("launch")


class _Adopted:
    """What jupyter_client asks of a Popen, for a process that another started."""

    stdin = stdout = stderr = None

    def __init__(self, number: int) -> None:
        self._process = psutil.Process(number)

    def poll(self) -> int | None:
        with contextlib.suppress(psutil.NoSuchProcess):
            if self._process.is_running() and self._process.status() != psutil.STATUS_ZOMBIE:
                return None
        return 0

    wait = poll  # it is called only once the process has ended

    def send_signal(self, number: int) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            self._process.send_signal(number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)


class _Warm(LocalProvisioner):
    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        run, arguments = launch.get(), cmd[cmd.index(_LAUNCH) + 1 :]
        if number := warm.take(arguments, str(run.folder), options["env"], run.notebook, bool(run.batch)):
            with contextlib.suppress(psutil.NoSuchProcess):
                self.process, self.pid, self.pgid = _Adopted(number), number, number  # type: ignore[assignment]
                return self.connection_info
        return await super().launch_kernel(cmd, **options)


class ThisPython(AsyncKernelManager):
    """A kernel in the environment that relbook runs in, whatever kernels are registered. Neither it nor its
    workers outlive the run."""

    _warden: subprocess.Popen[bytes] | None = None
    _live: set[int] | None = None
    shutdown_wait_time = Float(1.5)  # ipykernel now and then hangs on its way out, after its work is stored

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-Xfrozen_modules=off", "-c", _LAUNCH, "-f", "{connection_file}"]
        own = ["--IPKernelApp.capture_fd_output=False", "--HistoryManager.enabled=False"]
        return KernelSpec(argv=[*command, *own], language="python", display_name="Python 3")

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        run, self.provisioner = launch.get(), _Warm(kernel_spec=self.kernel_spec, parent=self)
        # joblib reads this for the number of cores.
        share = {"LOKY_MAX_CPU_COUNT": str(run.batch.cores)} if run.batch and run.batch.cores else {}
        options |= {"cwd": str(run.folder), "env": {**os.environ, **share, **run.variables}}
        # The kernel draws progress bars on its own stdout. Its stderr holds only ipykernel's chatter.
        await super().start_kernel(**options | {"stdout": sys.__stderr__, "stderr": subprocess.DEVNULL})
        if group := self.provisioner.pgid:
            self._warden = subprocess.Popen(
                [sys.executable, "-I", "-S", "-c", _WARDEN, str(group)],
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        if run.batch:
            self._live = run.batch.live
            self._live.add(self.provisioner.pid or 0)
            if run.batch.stopped:
                await self.shutdown_kernel(now=True)
                raise NotebookFailed("The run was stopped.")

    async def cleanup_resources(self, restart: bool = False) -> None:  # type: ignore[override]
        if self._live:
            self._live.discard(getattr(self.provisioner, "pid", 0))
        if warden := self._warden:
            self._warden = None
            warden.communicate()
        await super().cleanup_resources(restart)
