"""Putting a finished run in place, so that the last good run and the user's own files always survive.

A run is gathered elsewhere, copied beside its folder, and then swapped in by renaming.
"""

import contextlib
import itertools
import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from relbook.errors import InputError, InUse
from relbook.wording import listing

MANIFEST = "provenance.json"
SCRATCH = ".relbook-"  # how the names of our passing folders begin


def check_target(folder: Path) -> None:
    """Refuse a folder that is somebody else's, or that cannot be written, before any time is spent."""
    with _locked(folder.resolve().parent):  # or another run's swap could be seen half done
        _check(folder)


def _check(folder: Path) -> None:
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Name a folder for the results.")
        held = folder.is_dir() and any(not path.name.startswith(SCRATCH) for path in folder.iterdir())
        if held and _written(folder) is None:
            if any(map(_written, folder.iterdir())):
                raise InputError(f"{folder} holds several runs, and this is one. Name a folder inside it with -o.")
            raise InputError(f"{folder} holds files that relbook did not write. Name a new or empty folder with -o.")
        check_writable(folder)
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}). Name another folder with -o.") from None


def check_writable(folder: Path) -> None:
    try:
        nearest = next(place for place in (folder, *folder.parents) if place.exists())
        with tempfile.TemporaryDirectory(dir=nearest, prefix=SCRATCH):
            pass
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}). Name another folder with -o.") from None


def publish(gathered: Path, folder: Path) -> None:
    """Make `folder` hold the gathered run, and whatever the user had added to the one before."""
    folder = folder.resolve()
    record = json.loads((gathered / MANIFEST).read_text(encoding="utf-8"))
    text = json.dumps(record | {"files": sorted(_files(gathered))}, indent=2, ensure_ascii=False)
    (gathered / MANIFEST).write_text(text + "\n", encoding="utf-8")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with _locked(folder.parent):
        fresh, previous = (folder.with_name(f".{folder.name}.relbook-{age}") for age in ("new", "old"))
        if previous.is_dir() and not folder.exists():  # a run was killed between the two renames below
            previous.rename(folder)
        _check(folder)
        ours = _written(folder) or set()
        fixed = os.path.ismount(folder) or Path.cwd().is_relative_to(folder) or not os.access(folder.parent, os.W_OK)
        in_place = fixed and folder.exists()
        try:
            if in_place:
                _replace_files(gathered, folder, ours)
            else:
                _swap(gathered, folder, ours, fresh, previous)
        except PermissionError:
            if not folder.exists():
                raise
            raise _keep_both(gathered, folder, folder if in_place else folder.parent) from None


def _swap(gathered: Path, folder: Path, ours: set[str], fresh: Path, previous: Path) -> None:
    for leftover in (fresh, previous):
        shutil.rmtree(leftover, ignore_errors=True)
    try:
        if folder.exists():
            _refuse_if_open(folder, _files(folder) - ours)  # copytree would report it as another kind of error
            shutil.copytree(
                folder, fresh, symlinks=True, ignore=lambda place, names: _among(ours, folder, place, names)
            )
        _keep_clashes(gathered, fresh)
        for name in _files(gathered):
            (fresh / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(gathered / name, fresh / name)
        with _uninterrupted():
            if folder.exists():
                folder.rename(previous)
            try:
                fresh.rename(folder)
            except OSError:
                if previous.exists():
                    previous.rename(folder)
                raise
    finally:
        shutil.rmtree(fresh, ignore_errors=True)
    shutil.rmtree(previous, ignore_errors=True)


def free_name(path: Path, suffix: bool = True) -> Path:
    """A name beside `path` that is not taken, as summary-new.csv."""
    stem, ending = (path.stem, path.suffix) if suffix else (path.name, "")
    names = (path.with_name(f"{stem}-new{f'-{n}' * (n > 1)}{ending}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _keep_both(gathered: Path, folder: Path, beside: Path) -> InUse:
    """Windows will not rename a folder, or replace a file, that a program such as Excel holds open."""
    shutil.copytree(gathered, kept := free_name(beside / folder.name, suffix=False))
    held = listing(_held_open(folder, _files(folder))) or "any of its files that is open, such as a table in Excel"
    return InUse(
        f"{folder} is in use, so it still holds the earlier results. The new ones are in {kept}. "
        f"To have them replace the earlier ones, close {held}, and run again."
    )


def _held_open(folder: Path, names: set[str]) -> list[str]:
    """Those that could be written but for a lock, and those beside which an office program has left its mark."""

    def held(path: Path) -> bool:
        if any(path.with_name(mark).exists() for mark in (f"~${path.name}", f".~lock.{path.name}#")):
            return True
        return _is_locked(path)

    return [name for name in sorted(names) if not Path(name).name.startswith(("~$", ".~lock")) and held(folder / name)]


def _is_locked(path: Path) -> bool:
    try:
        path.open("r+b").close()
    except PermissionError:
        return os.access(path, os.W_OK)
    except OSError:
        pass
    return False


def _refuse_if_open(folder: Path, names: set[str]) -> None:
    if any(_is_locked(folder / name) for name in names):
        raise PermissionError(folder)


def _files(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def _among(files: set[str], folder: Path, place: str, names: list[str]) -> list[str]:
    return [name for name in names if Path(place, name).relative_to(folder).as_posix() in files]


def _written(folder: Path) -> set[str] | None:
    """The files that relbook wrote there, or None if it never did."""
    try:
        record = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return set(record["files"]) if record["written_by"] == "relbook" else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _keep_clashes(gathered: Path, folder: Path, ours: set[str] | None = None) -> None:
    """Rename a file of the user's that has the name of one about to be written."""
    for name in _files(gathered) - (ours or set()):
        kept = path = folder / name
        while os.path.lexists(kept):
            kept = kept.with_stem(f"{kept.stem}.yours")
        if kept != path:
            path.rename(kept)


def _replace_files(gathered: Path, folder: Path, ours: set[str]) -> None:
    """For a folder that cannot be renamed: the working folder, or a mounted one."""
    names, stale = _files(gathered), ours & _files(folder)
    _refuse_if_open(folder, stale)  # or some files would be replaced and others not
    with tempfile.TemporaryDirectory(dir=folder, prefix=SCRATCH) as near:
        shutil.copytree(gathered, near, dirs_exist_ok=True)
        with _uninterrupted():
            _keep_clashes(gathered, folder, ours)
            for name in names:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                Path(near, name).replace(folder / name)
            for name in stale - names:
                (folder / name).unlink()


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Two runs into one folder take turns. The lock is on the parent folder itself, so it leaves no file."""
    if os.name != "posix" or not os.access(folder, os.R_OK):
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # some network drives have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    stops = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {stop: signal.signal(stop, signal.SIG_IGN) for stop in stops}
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
