"""Writes the pages that cover several runs. They replace their own earlier versions, and never anybody else's file."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from relbook.errors import InputError, InUse
from relbook.study import report
from relbook.study.folders import SCRATCH_PREFIX, check_writable, free_name
from relbook.wording import listing

TEMPLATES = (Path(__file__).with_name("templates"), report.TEMPLATES)
# Each of our templates has one of these near its top.
_SIGNATURES = (b'name="generator" content="relbook"', b"<!-- Written by relbook")
_SIGNATURE_WITHIN_BYTES = 1_000


def render(template: str, **values: Any) -> str:
    """Fill in a template from the templates folder."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES), autoescape=".html" in template, keep_trailing_newline=True
    )
    return environment.get_template(template).render(**values)


def check_pages(folder: Path, names: Sequence[str]) -> None:
    """Raise an InputError, before any time is spent, if the pages with these names could not be written."""
    check_writable(folder)
    for name in names:
        path = folder / name
        # A CSV file cannot carry a signature, so it counts as ours if the first page is.
        signed_page = folder / names[0] if path.suffix == ".csv" else path
        if path.exists() and not _has_signature(signed_page):
            raise InputError(f"{path} was not written by relbook. Move it, or name another folder with -o.")


def _has_signature(path: Path) -> bool:
    if not path.is_file():
        return False
    top = path.read_bytes()[:_SIGNATURE_WITHIN_BYTES]
    return any(signature in top for signature in _SIGNATURES)


def write_pages(folder: Path, pages: Mapping[str, bytes]) -> None:
    """Write each page whole or not at all. One that is open in another program is written beside it, with InUse."""
    folder.mkdir(parents=True, exist_ok=True)
    in_use = []
    with tempfile.TemporaryDirectory(dir=folder, prefix=SCRATCH_PREFIX) as staged:
        for name, content in pages.items():
            Path(staged, name).write_bytes(content)
        for name in pages:
            try:
                Path(staged, name).replace(folder / name)
            except PermissionError:
                in_use.append(name)
    if not in_use:
        return
    new_names = []
    for name in in_use:
        new_path = free_name(folder / name)
        new_path.write_bytes(pages[name])
        new_names.append(new_path.name)
    raise InUse(f"{listing(in_use)} in {folder} could not be replaced. Close it. The new one is {listing(new_names)}.")
