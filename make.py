"""Sets up .venv, and runs one of the project's tasks in it. It needs nothing but Python, on any system.

python make.py [TASK] [ONLY]
"""

from __future__ import annotations

import os
import platform
import shutil
import subprocess
import sys
import venv
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
SYSTEMS = ("x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-manylinux_2_28")
UNPINNED = "x86_64-apple-darwin"  # several pins have no wheels for Intel Macs, which get the newest releases that do
PINS = ("--constraint", "requirements.txt")
ONLY_WHERE = {"soupsieve": 'python_full_version >= "3.11.5"'}
TASKS: dict[str, Callable[[str], None]] = {}


def task(function: Callable[[str], None]) -> Callable[[str], None]:
    TASKS[function.__name__] = function
    return function


def interpreter(folder: str = ".venv") -> Path:
    return ROOT / folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def python(*words: object, folder: str = ".venv") -> None:
    if status := subprocess.run([interpreter(folder), *map(str, words)], cwd=ROOT).returncode:
        sys.exit(status)


def pythons_on(system: str) -> tuple[str, ...]:
    return PYTHONS[:3] if system == UNPINNED else PYTHONS  # numba left Intel Macs before Python 3.14


def set_up() -> None:
    ready = ROOT / ".venv/ready"
    recipes = (ROOT / "pyproject.toml", ROOT / "requirements.txt")
    if ready.exists() and all(recipe.stat().st_mtime <= ready.stat().st_mtime for recipe in recipes):
        return
    intel_mac = (sys.platform, platform.machine()) == ("darwin", "x86_64")
    ours = ".".join(map(str, sys.version_info[:2]))
    usable = pythons_on(UNPINNED if intel_mac else "")
    if not interpreter().exists() and ours not in usable:
        sys.exit(
            f"This is Python {ours}, and relbook's packages come ready built for {usable[0]} to {usable[-1]}. "
            f"Install Python {usable[-1]}, and run this with it: python{usable[-1]}, or py -{usable[-1]} on Windows."
        )
    print("Setting up .venv. This takes a few minutes, once.", flush=True)
    if not interpreter().exists():
        venv.create(ROOT / ".venv", with_pip=True, symlinks=os.name != "nt")
    pinned = () if intel_mac else PINS
    python("-m", "pip", "install", "--quiet", "--prefer-binary", "--no-compile", *pinned, "--editable", ".[test]")
    # pip would compile on one core, and the packages' own tests too. A file that will not compile does no harm.
    compile_all = ("-m", "compileall", "-qq", "-j", "0", "-x", r"site-packages.*[/\\]tests[/\\]", "lib", ".venv")
    subprocess.run([interpreter(), *compile_all], cwd=ROOT, check=False)
    ready.touch()


def pytest(*words: str, folder: str = ".venv") -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and take the other worker's core
    os.environ["PYTHONUTF8"] = "1"  # the tests read and write UTF-8, which is not Windows's default
    python("-m", "pytest", "-q", "-n", "2", "--dist", "loadscope", "--nbval-current-env", *words, folder=folder)


def uv(*words: object) -> None:
    """A resolver that can answer for other systems, and choose the lowest versions."""
    python("-m", "pip", "install", "--quiet", "uv")
    python("-m", "uv", "--quiet", *words)


@task
def setup(_: str) -> None:
    """Only set up .venv, as every task does first."""


@task
def examples(_: str) -> None:
    """Run every example, and print where the reports are."""
    python("-m", "relbook", "run", "--all")


@task
def lab(_: str) -> None:
    """Open the notebooks in JupyterLab."""
    python("-m", "jupyterlab", "notebooks")


@task
def lint(_: str) -> None:
    """Run ruff and mypy."""
    python("-m", "ruff", "check")
    python("-m", "ruff", "format", "--check")
    python("-m", "mypy")


@task
def test(_: str) -> None:
    """Run ruff, mypy, pytest, and nbval on the stored notebooks."""
    lint("")
    pytest("--nbval", "--nbval-sanitize-with", "tests/nbval.cfg", "notebooks", "tests")


@task
def lowest(only: str) -> None:
    """Run the tests, or those in the file ONLY, on the lowest versions that pyproject.toml allows."""
    folder = ".venv-lowest"
    uv("venv", "--clear", "--python", interpreter(), folder)
    uv("pip", "install", "--python", interpreter(folder), "--resolution", "lowest-direct", "--compile", "-e", ".[test]")
    # Other versions round the last digits otherwise, so the notebooks need only run.
    pytest("--nbval-lax", *([only] if only else ["notebooks", "tests"]), folder=folder)


@task
def wheels(_: str) -> None:
    """Ask whether the pins install with no compiler, on each system and each Python."""
    answer = ROOT / "build/wheels.txt"
    # pymdptoolbox has no wheel, but is plain Python.
    wanted = (
        "pyproject.toml",
        "--extra",
        "test",
        "--only-binary",
        ":all:",
        "--no-binary",
        "pymdptoolbox",
        "-o",
        answer,
    )
    for system in (*SYSTEMS, UNPINNED):
        for version in pythons_on(system):
            answer.unlink(missing_ok=True)
            pinned = () if system == UNPINNED else PINS
            uv("pip", "compile", *wanted, *pinned, "--python-platform", system, "--python-version", version)
            print(f"{system}, Python {version}: every package has a wheel.", flush=True)


@task
def notebooks(only: str) -> None:
    """Run the notebooks in place, or those that start with ONLY, to store the outputs that nbval compares."""
    options = ("--to", "notebook", "--execute", "--inplace", "--ExecutePreprocessor.record_timing=False")
    python("-m", "nbconvert", *options, *sorted(ROOT.glob(f"notebooks/{only}*.ipynb")))


@task
def docs(_: str) -> None:
    """Write docs/parameters.md from the validators."""
    python("docs/generate.py")


@task
def book(_: str) -> None:
    """Build the book, a searchable site that works offline, in build/book."""
    options = ("--quiet", "--fail-on-warning", "--fresh-env", "--conf-dir", "docs", "--doctree-dir", "build/doctrees")
    shutil.rmtree(ROOT / "build/book", ignore_errors=True)  # or pages that have gone would stay
    python("-m", "sphinx", *options, ".", "build/book")
    print(f"The book: {ROOT / 'build/book/index.html'}")


@task
def benchmarks(only: str) -> None:
    """Print the tables of docs/benchmarks.md, or those of the scripts that start with ONLY."""
    for script in sorted(ROOT.glob(f"benchmarks/{only}*.py")):
        if script.name != "measure.py":
            python(script)


@task
def pins(_: str) -> None:
    """Pin whatever is installed. To upgrade a package, install the new version in .venv first."""
    command = [interpreter(), "-m", "pip", "freeze", "--exclude-editable", "--exclude", "uv"]
    lines = []
    for line in subprocess.check_output(command, text=True).splitlines():
        marker = ONLY_WHERE.get(line.split("==")[0])
        lines.append(f"{line} ; {marker}" if marker else line)
    (ROOT / "requirements.txt").write_text("\n".join(lines) + "\n", newline="\n")


def main(name: str = "examples", only: str = "", *rest: str) -> None:
    if name not in TASKS or rest:
        sys.exit("\n".join([str(__doc__), *(f"{each:11} {TASKS[each].__doc__}" for each in TASKS)]))
    set_up()
    TASKS[name](only)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(1)
