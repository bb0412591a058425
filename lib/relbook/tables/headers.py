"""What a column's header says: its name, its unit, and which of the wanted columns it is."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import Any

from relbook.errors import InputError, MissingColumn
from relbook.tables.columns import Column, as_text
from relbook.tables.grids import is_value
from relbook.wording import listing

_UNIT = re.compile(r"\s*[(\[（][^)\]）]*[)\]）]\s*$|\s*%$")
_TIME_UNITS = {
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs fh",
    "days": "d",
    "weeks": "wk wks",
    "months": "mo mth mths",
    "years": "y a yr yrs",
    "cycles": "cyc",
    "km": "kms kilometres kilometers",
    "miles": "mi",
    **dict.fromkeys(["landings", "flights", "missions", "operations", "revolutions", "rounds", "shots"], ""),
}
_SPELLINGS = {word: unit for unit, short in _TIME_UNITS.items() for word in (unit, unit.rstrip("s"), *short.split())}


def key(cell: Any) -> str:
    """A header without its unit, case or punctuation."""
    text = as_text(cell)[:200].casefold()
    return re.sub(r"[\W_]+", "_", _UNIT.sub("", text)).strip("_") or text


def unit_named(word: str) -> str | None:
    """The usual name of a unit of time or use: hours for 'hrs'."""
    return _SPELLINGS.get(word.casefold())


def time_unit_in(title: str) -> str | None:
    """The unit that a header names, as in 'Time (days)', 'age_h' or 'Cycles'."""
    bracket = _unit(title)
    words = re.findall(r"[^\W_]+", bracket or title[:200])
    if any(word.isdigit() or word.casefold() in ("k", "thousand", "thousands", "million") for word in words):
        return bracket or None  # a multiple, such as 1000 h, is a unit of its own
    letters = words if bracket else words[1:][-1:]  # a lone letter is a unit only where one would stand
    found = {unit_named(word) for word in words if len(word) > 1 or word in letters} - {None}
    return found.pop() if len(found) == 1 else None


def match(
    wanted: Sequence[Column],
    sought: Mapping[str, str],
    renamed: Mapping[str, str],
    header: list[str],
    place: str,
) -> dict[str, int]:
    found: dict[str, int] = {}
    claimed = {title for title in sought.values() if title in header}
    for column in wanted:
        title = sought[column.name]
        free = [n for n, cell in enumerate(header) if cell not in claimed]
        taken = column.name not in renamed and title in renamed.values() and title in header
        hits = [] if taken else headed(title, header, free)
        if not hits and column.name not in renamed:
            hits = [n for n in free if key(header[n]) in column.aliases]
            rest = [n for n in free if n not in found.values()]
            hits = hits or [n for name in column.fallbacks for n in rest if key(header[n]) == name][:1]
        if len(hits) > 1:
            twins = listing(f"'{header[n]}'" for n in hits)
            raise InputError(f"{place}: columns {twins} could each be {column.name}. Rename or remove one.")
        if hits:
            found[column.name] = hits[0]
        elif column.required or column.name in renamed:
            missing = MissingColumn(
                f"{place} has no column '{title}'; its columns are {listing(filter(None, header), 20)}. "
                + "".join(
                    f"Did you mean '{near}'? " for near in difflib.get_close_matches(title, header, n=1, cutoff=0.8)
                )
                + f"Rename one, or map it with `columns: {{{column.name}: YOUR NAME}}`."
            )
            missing.column = column.name
            raise missing
    return found


def headed(title: str, header: list[str], free: list[int]) -> list[int]:
    """The columns with that very title; else in another case; else with or without a unit, but not another unit."""
    alike = [n for n in free if key(header[n]) == key(title)]
    return (
        [n for n, cell in enumerate(header) if cell == title]
        or [n for n in alike if _unit(header[n]) == _unit(title)]
        or [n for n in alike if not _unit(header[n]) or not _unit(title)]
    )


def _unit(title: str) -> str:
    found = _UNIT.search(title[:200].casefold())
    return found[0].strip(" ()[]（）") if found else ""


def unclaimed(header: list[str], found: Mapping[str, int], place: str) -> dict[str, int]:
    """The other columns, by their titles less any unit that is not needed to tell them apart."""
    titles = [(title, n) for n, title in enumerate(header) if title and n not in found.values()]
    for title, _ in titles:
        if title in found or header.count(title) > 1:
            raise InputError(f"{place} has two columns named '{title}'. Rename one; if that row is data, add a header.")
    if not found and titles and is_value(titles[-1][0]):
        raise InputError(f"{place} has no header: the row reads {listing(header)}. Add a row that names the columns.")
    bare = [_UNIT.sub("", title) or title for title, _ in titles]
    return {
        name if bare.count(name) == 1 and name not in found else title: n
        for name, (title, n) in zip(bare, titles, strict=True)
    }
