"""The kernels in which papermill runs notebooks. They start warm where they can, and never outlive their run."""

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
from relbook.runs import GC_THRESHOLD, warm

# Its input closes however the command ends, even by `kill -9`. It then stops the kernel's process group.
_WATCHDOG_SCRIPT = """
import os, signal, sys
sys.stdin.read()
os.killpg(int(sys.argv[1]), signal.SIGTERM)
"""
# Nobody can attach a debugger to this kernel, so its slow import is blocked.
_KERNEL_STATEMENTS = [
    "import gc, runpy, sys",
    f"gc.set_threshold({GC_THRESHOLD})",
    "sys.modules['debugpy'] = None",
    "runpy.run_module('ipykernel_launcher', run_name='__main__')",
]
_KERNEL_SCRIPT = "; ".join(_KERNEL_STATEMENTS)


@dataclass(eq=False)
class Batch:
    """The kernels of runs that go side by side.

    Attributes
    ----------
    cores : int or None
        The number that each run may use for its workers, or None for all.
    stopped : bool
    kernel_pids : set of int
        The process ids of the kernels that are running.
    """

    cores: int | None = None
    stopped: bool = False
    kernel_pids: set[int] = field(default_factory=set)

    def stop(self) -> None:
        """Kill the kernels that are running, and let no more start."""
        self.stopped = True
        for pid in list(self.kernel_pids):
            with contextlib.suppress(psutil.Error):
                psutil.Process(pid).kill()


@dataclass(frozen=True)
class Launch:
    """How to start one run's kernel. papermill would set the folder and the variables for the whole process.

    Attributes
    ----------
    notebook : str
        The notebook's name, which says what to import in advance.
    working_folder : Path
    variables : mapping
        Environment variables to add.
    batch : Batch or None
    """

    notebook: str
    working_folder: Path
    variables: Mapping[str, str]
    batch: Batch | None

    def environment(self) -> dict[str, str]:
        """Return the kernel's whole environment."""
        environment = dict(os.environ)
        if self.batch and self.batch.cores:
            environment["LOKY_MAX_CPU_COUNT"] = str(self.batch.cores)  # joblib takes this as the number of cores
        environment.update(self.variables)
        return environment


# papermill makes the KernelManager itself, so this is how one learns of its run.
launch: ContextVar[Launch] = ContextVar("launch")


class _AdoptedProcess:
    """The part of Popen that jupyter_client uses, for a kernel that the warm server started."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self._process = psutil.Process(pid)

    def poll(self) -> int | None:
        with contextlib.suppress(psutil.NoSuchProcess):
            if self._process.is_running() and self._process.status() != psutil.STATUS_ZOMBIE:
                return None
        return 0

    def wait(self) -> int | None:
        return self.poll()  # jupyter_client calls this only once the process has ended

    def send_signal(self, signal_number: int) -> None:
        with contextlib.suppress(psutil.NoSuchProcess):
            self._process.send_signal(signal_number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)


class _WarmProvisioner(LocalProvisioner):
    """Takes a kernel from the warm server, or starts one in the usual way if there is none."""

    async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
        run = launch.get()
        pid = warm.start_kernel(
            arguments=cmd[cmd.index(_KERNEL_SCRIPT) + 1 :],
            working_folder=str(run.working_folder),
            environment=options["env"],
            notebook=run.notebook,
            more_runs=run.batch is not None,
        )
        if pid is not None:
            with contextlib.suppress(psutil.NoSuchProcess):
                self.process = _AdoptedProcess(pid)  # type: ignore[assignment]
                self.pid = pid
                self.pgid = pid  # a warm kernel leads its own process group
                return self.connection_info
        return await super().launch_kernel(cmd, **options)


class KernelManager(AsyncKernelManager):
    """Starts a kernel in the Python that relbook runs in, whatever kernels are registered.

    Neither the kernel nor its workers outlive the run.
    """

    shutdown_wait_time = Float(1.5)  # seconds; ipykernel sometimes hangs as it exits, after its work is stored
    _watchdog: subprocess.Popen[bytes] | None = None
    _batch: Batch | None = None
    _kernel_pid = 0

    @property
    def kernel_spec(self) -> KernelSpec:
        python = [sys.executable, "-Xfrozen_modules=off", "-c", _KERNEL_SCRIPT]
        options = ["-f", "{connection_file}", "--IPKernelApp.capture_fd_output=False", "--HistoryManager.enabled=False"]
        return KernelSpec(argv=python + options, language="python", display_name="Python 3")

    async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
        run = launch.get()
        provisioner = _WarmProvisioner(kernel_spec=self.kernel_spec, parent=self)
        self.provisioner = provisioner
        options["cwd"] = str(run.working_folder)
        options["env"] = run.environment()
        # The kernel draws progress bars on its own stdout. Its stderr holds only ipykernel's log.
        options["stdout"] = sys.__stderr__
        options["stderr"] = subprocess.DEVNULL
        await super().start_kernel(**options)

        if provisioner.pgid:
            self._watchdog = _start_watchdog(provisioner.pgid)
        if run.batch and provisioner.pid:
            self._batch = run.batch
            self._kernel_pid = provisioner.pid
            run.batch.kernel_pids.add(provisioner.pid)
            if run.batch.stopped:
                await self.shutdown_kernel(now=True)
                raise NotebookFailed("The run was stopped.")

    async def cleanup_resources(self, restart: bool = False) -> None:  # type: ignore[override]
        if self._batch:
            self._batch.kernel_pids.discard(self._kernel_pid)
        if watchdog := self._watchdog:
            self._watchdog = None
            watchdog.communicate()  # this closes its input, so it stops any workers that the kernel left
        await super().cleanup_resources(restart)


def _start_watchdog(process_group: int) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _WATCHDOG_SCRIPT, str(process_group)],
        stdin=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
