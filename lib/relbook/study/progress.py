"""Progress of parallel tasks: a bar in the terminal under `relbook run`, and in the cell otherwise."""

import sys
import time
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any

from tqdm import tqdm

TERMINAL_DELAY_SECONDS = 0.5
CELL_UPDATE_SECONDS = 0.3
TERMINAL_REFRESH_SECONDS = 0.1
LOG_REFRESH_SECONDS = 10  # a log file keeps every update of the progress bar


def notebook_bar(label: str) -> dict[str, Any]:
    """tqdm's options for the bar that follows a notebook's cells."""
    return {
        "desc": label,
        "bar_format": "{desc} {percentage:3.0f}% |{bar:24}| {elapsed}",
        "mininterval": TERMINAL_REFRESH_SECONDS if sys.stderr.isatty() else LOG_REFRESH_SECONDS,
    }


def in_terminal(results: Iterable[Any], total: int, label: str) -> Iterator[Any]:
    yield from tqdm(
        results,
        desc=f"  {label}",
        total=total,
        leave=False,
        file=sys.__stdout__,
        position=1,
        delay=TERMINAL_DELAY_SECONDS,
        disable=None,
    )


def in_cell(results: Iterable[Any], total: int, label: str) -> Iterator[Any]:
    from IPython.display import display

    # The bar starts and ends empty, so a stored notebook is the same however long the work took.
    empty = {"text/plain": "", "text/html": ""}
    handle = display(empty, raw=True, display_id=True)
    last_update = time.monotonic()
    for done, result in enumerate(results, 1):
        if handle and time.monotonic() - last_update > CELL_UPDATE_SECONDS:
            bar = f'<progress value="{done}" max="{total}"></progress> {escape(label)}: {done} of {total}'
            handle.update({"text/plain": f"{label}: {done} of {total}", "text/html": bar}, raw=True)
            last_update = time.monotonic()
        yield result
    if handle:
        handle.update(empty, raw=True)
