"""Puts a finished run in its folder, so that the last good run and the user's own files always survive.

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
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from relbook.errors import InputError, InUse
from relbook.study.examples import is_example_run
from relbook.wording import listing

MANIFEST = "provenance.json"
SCRATCH_PREFIX = ".relbook-"  # of our temporary folders
_OFFICE_LOCK_PREFIXES = ("~$", ".~lock")  # of the files that Excel and LibreOffice put beside an open one


@dataclass(frozen=True)
class Placement:
    """Where a run was put.

    Attributes
    ----------
    folder : Path
    example : bool
        Whether it is the run of an example.
    users_run : Path or None
        If the example was bound for a folder that held a run on the user's own data, where that run is.
    """

    folder: Path
    example: bool
    users_run: Path | None = None


def check_target(folder: Path) -> None:
    """Check, before any time is spent, that a run can be put in a folder.

    Parameters
    ----------
    folder : Path
        It need not exist.

    Raises
    ------
    InputError
        If it holds files but no earlier run, or cannot be written.
    """
    with _locked(folder.resolve().parent):  # or another run's swap could be seen half done
        _check_target(folder)


def _check_target(folder: Path) -> None:
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Name a folder for the results.")
        has_files = folder.is_dir() and any(not path.name.startswith(SCRATCH_PREFIX) for path in folder.iterdir())
        if has_files and _our_files(folder) is None:
            if any(_our_files(subfolder) for subfolder in folder.iterdir()):
                raise InputError(f"{folder} holds several runs, and this is one. Name a folder inside it with -o.")
            raise InputError(f"{folder} holds files that relbook did not write. Name a new or empty folder with -o.")
        check_writable(folder)
    except OSError as error:
        raise InputError(f"{folder} cannot be read ({error.strerror}). Name another folder with -o.") from None


def check_writable(folder: Path) -> None:
    """Raise an InputError unless the folder can be written, or can be made."""
    try:
        nearest_existing = next(path for path in (folder, *folder.parents) if path.exists())
        with tempfile.TemporaryDirectory(dir=nearest_existing, prefix=SCRATCH_PREFIX):
            pass
    except OSError as error:
        raise InputError(f"{folder} cannot be written ({error.strerror}). Name another folder with -o.") from None


def publish(gathered: Path, folder: Path, example_beside: bool = False) -> Placement:
    """Replace the run in a folder, and keep whatever the user had added to it.

    Parameters
    ----------
    gathered : Path
        A temporary folder with the new run's files. Their names are added to its provenance.json.
    folder : Path
        Where the run belongs.
    example_beside : bool
        What an example does if the folder holds a run on the user's own data. If true, it goes to NAME-example.
        Otherwise it takes the folder, and the user's run is kept as NAME-yours.

    Returns
    -------
    Placement

    Raises
    ------
    InputError
        As `check_target` does.
    InUse
        If another program holds the earlier results open. The new ones are then kept in a folder of their own.
    """
    _list_files_in_manifest(gathered)
    example = is_example_run(read_manifest(gathered))
    users_run = None
    if example and example_beside and _holds_users_run(folder):
        users_run = folder
        folder = next(path for path in _numbered(folder, "example") if _is_free_for_example(path))

    target = folder.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with _locked(target.parent):
        previous = _swap_folder(target, "old")
        if previous.is_dir() and not target.exists():  # a run was killed between the two renames of `_swap_in`
            previous.rename(target)
        _check_target(target)
        if example and _holds_users_run(target):
            users_run = _copy_users_run(target)
        _replace_run(gathered, target)
    return Placement(folder, example, users_run)


def _holds_users_run(folder: Path) -> bool:
    return _our_files(folder) is not None and not is_example_run(read_manifest(folder))


def _is_free_for_example(folder: Path) -> bool:
    if not os.path.lexists(folder):
        return True
    return _our_files(folder) is not None and not _holds_users_run(folder)


def _copy_users_run(folder: Path) -> Path:
    """Copy a run to a new folder beside its own, or inside its own if it cannot be renamed. Return the copy."""
    parent = folder.parent if _can_rename(folder) else folder
    copy = free_name(parent / folder.name, keep_suffix=False, word="yours")
    for name in files_in(folder) & (_our_files(folder) or set()):
        (copy / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(folder / name, copy / name)
    if copy.is_relative_to(Path.cwd()):
        return copy.relative_to(Path.cwd())
    return copy


def _replace_run(gathered: Path, folder: Path) -> None:
    our_files = _our_files(folder) or set()
    in_place = folder.exists() and not _can_rename(folder)
    try:
        if in_place:
            _replace_files(gathered, folder, our_files)
        else:
            _replace_folder(gathered, folder, our_files)
    except PermissionError:
        # Windows will not rename a folder, or replace a file, that a program such as Excel holds open.
        if not folder.exists():
            raise
        parent = folder if in_place else folder.parent
        new_folder = free_name(parent / folder.name, keep_suffix=False)
        shutil.copytree(gathered, new_folder)
        raise _in_use(folder, new_folder) from None


def free_name(path: Path, keep_suffix: bool = True, word: str = "new") -> Path:
    """Return an unused name beside `path`: summary-new.csv, or else summary-new-2.csv, and so on."""
    suffix = path.suffix if keep_suffix else ""
    return next(name for name in _numbered(path, word, suffix) if not os.path.lexists(name))


def _numbered(path: Path, word: str, suffix: str = "") -> Iterator[Path]:
    stem = path.name.removesuffix(suffix)
    yield path.with_name(f"{stem}-{word}{suffix}")
    for number in itertools.count(2):
        yield path.with_name(f"{stem}-{word}-{number}{suffix}")


def files_in(folder: Path) -> set[str]:
    """Return the relative paths of all the files below a folder, with forward slashes."""
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the content of a run's provenance.json."""
    return json.loads((folder / MANIFEST).read_text(encoding="utf-8"))


def _list_files_in_manifest(gathered: Path) -> None:
    manifest = read_manifest(gathered)
    manifest["files"] = sorted(files_in(gathered))
    text = json.dumps(manifest, indent=2, ensure_ascii=False)
    (gathered / MANIFEST).write_text(text + "\n", encoding="utf-8")


def _our_files(folder: Path) -> set[str] | None:
    """Return the files that relbook wrote in a folder, or None if it holds no run."""
    try:
        manifest = read_manifest(folder)
        if manifest["written_by"] != "relbook":
            return None
        return set(manifest["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _can_rename(folder: Path) -> bool:
    if os.path.ismount(folder) or Path.cwd().is_relative_to(folder):
        return False
    return os.access(folder.parent, os.W_OK)


def _swap_folder(folder: Path, age: str) -> Path:
    """Return the hidden name that the "old" or the "new" results have while they are swapped."""
    return folder.with_name(f".{folder.name}.relbook-{age}")


def _replace_folder(gathered: Path, folder: Path, our_files: set[str]) -> None:
    staged = _swap_folder(folder, "new")
    previous = _swap_folder(folder, "old")
    shutil.rmtree(staged, ignore_errors=True)
    shutil.rmtree(previous, ignore_errors=True)
    try:
        if folder.exists():
            _copy_users_files(folder, staged, our_files)
        new_files = files_in(gathered)
        _move_aside(staged, new_files)
        for name in new_files:
            (staged / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(gathered / name, staged / name)
        _swap_in(staged, folder, previous)
    finally:
        shutil.rmtree(staged, ignore_errors=True)
    shutil.rmtree(previous, ignore_errors=True)


def _copy_users_files(folder: Path, target: Path, our_files: set[str]) -> None:
    def ours_among(directory: str, names: list[str]) -> list[str]:
        return [name for name in names if Path(directory, name).relative_to(folder).as_posix() in our_files]

    _refuse_if_locked(folder, files_in(folder) - our_files)  # copytree would report it as another kind of error
    shutil.copytree(folder, target, symlinks=True, ignore=ours_among)


def _swap_in(staged: Path, folder: Path, previous: Path) -> None:
    with _uninterrupted():
        if folder.exists():
            folder.rename(previous)
        try:
            staged.rename(folder)
        except OSError:
            if previous.exists():
                previous.rename(folder)
            raise


def _replace_files(gathered: Path, folder: Path, our_files: set[str]) -> None:
    """Replace one file at a time, in a folder that cannot be renamed."""
    new_files = files_in(gathered)
    old_files = our_files & files_in(folder)
    _refuse_if_locked(folder, old_files)  # or some files would be replaced and others not
    with tempfile.TemporaryDirectory(dir=folder, prefix=SCRATCH_PREFIX) as staged:
        shutil.copytree(gathered, staged, dirs_exist_ok=True)
        with _uninterrupted():
            _move_aside(folder, new_files - our_files)
            for name in new_files:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                Path(staged, name).replace(folder / name)
            for name in old_files - new_files:
                (folder / name).unlink()


def _move_aside(folder: Path, names: set[str]) -> None:
    """Rename any file of the user's that has one of these names: plan.csv becomes plan.yours.csv."""
    for name in names:
        path = folder / name
        new_path = path
        while os.path.lexists(new_path):
            new_path = new_path.with_stem(f"{new_path.stem}.yours")
        if new_path != path:
            path.rename(new_path)


def _in_use(folder: Path, new_folder: Path) -> InUse:
    open_files = [name for name in sorted(files_in(folder)) if _looks_open(folder / name)]
    to_close = listing(open_files) or "any of its files that is open, such as a table in Excel"
    return InUse(
        f"{folder} is in use, so it still holds the earlier results. The new ones are in {new_folder}. "
        f"To have them replace the earlier ones, close {to_close}, and run again."
    )


def _looks_open(path: Path) -> bool:
    if path.name.startswith(_OFFICE_LOCK_PREFIXES):
        return False
    excel_lock = path.with_name(f"~${path.name}")
    libreoffice_lock = path.with_name(f".~lock.{path.name}#")
    return excel_lock.exists() or libreoffice_lock.exists() or _is_locked(path)


def _is_locked(path: Path) -> bool:
    """Return whether a file cannot be opened for writing, although its permissions allow it."""
    try:
        path.open("r+b").close()
    except PermissionError:
        return os.access(path, os.W_OK)
    except OSError:
        pass
    return False


def _refuse_if_locked(folder: Path, names: set[str]) -> None:
    if any(_is_locked(folder / name) for name in names):
        raise PermissionError(folder)


@contextlib.contextmanager
def _locked(parent: Path) -> Iterator[None]:
    """Make two runs into one folder take turns. The lock is on the parent folder itself, so it leaves no file."""
    if os.name != "posix" or not os.access(parent, os.R_OK):
        yield
        return
    import fcntl

    handle = os.open(parent, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # some network drives have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ignore Ctrl-C and `kill`. Only the main thread is ever interrupted."""
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for signal_number in (signal.SIGINT, signal.SIGTERM):
            handlers[signal_number] = signal.signal(signal_number, signal.SIG_IGN)
    try:
        yield
    finally:
        for signal_number, handler in handlers.items():
            signal.signal(signal_number, handler)
