"""Pages that gather several runs. They replace their own earlier versions, and nobody else's file."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from relbook.errors import InputError, InUse
from relbook.study.folders import SCRATCH, check_writable, free_name
from relbook.wording import listing

TEMPLATES = Path(__file__).with_name("templates")
MARKS = (b'name="generator" content="relbook"', b"<!-- Written by relbook")


def render(template: str, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=".html" in template, keep_trailing_newline=True
    )
    return pages.get_template(template).render(**values)


def check_pages(folder: Path, names: Sequence[str]) -> None:
    """Before any time is spent. A CSV file cannot be marked, so it is ours if the first of `names` is."""

    def ours(path: Path) -> bool:
        if path.suffix == ".csv":
            return ours(folder / names[0])
        return path.is_file() and any(mark in path.read_bytes()[:1000] for mark in MARKS)

    check_writable(folder)
    for path in (folder / name for name in names):
        if path.exists() and not ours(path):
            raise InputError(f"{path} was not written by relbook. Move it, or name another folder with -o.")


def write_pages(folder: Path, pages: Mapping[str, bytes]) -> None:
    """Each appears whole or not at all."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=SCRATCH) as near:
        for name, content in pages.items():
            Path(near, name).write_bytes(content)
        held = []
        for name in pages:
            try:
                Path(near, name).replace(folder / name)
            except PermissionError:
                held.append(name)
        for name in held:
            (kept := free_name(folder / name)).write_bytes(pages[name])
    if held:
        raise InUse(f"{listing(held)} in {folder} could not be replaced. Close it. The new one is {kept.name}.")
