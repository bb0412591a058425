"""Bytes from a user's file, and text from the bytes."""

import codecs
import io
import itertools
from pathlib import Path

from relbook.errors import InputError
from relbook.tables.code_pages import code_pages

_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(most + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Name a file that you can open.") from None
    if len(content) > most:
        raise InputError(
            f"{path.name} is larger than the limit of {most // 10**6} MB. Split it, or drop what is not needed."
        )
    return content


def decode(
    content: bytes, name: str, encoding: str | None = None, advice: str = "Set `encoding`, or save it as UTF-8"
) -> tuple[str, str]:
    """The text, and a sentence for the user if its encoding had to be guessed. A byte-order mark settles it."""
    encoding = next((codec for mark, codec in _MARKS if content.startswith(mark)), encoding)
    head = content[:400]
    if not encoding and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    note = ""
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding: '{encoding}' is not known. Try utf-8, cp1252 or cp1250.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{name} is not valid {encoding} text. Save it again as UTF-8.") from None
        text, note = _guess(content, name, getattr(error, "start", 0), advice)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as UTF-8 text.")
    return text, note


def _guess(content: bytes, name: str, first_fault: int, advice: str) -> tuple[str, str]:
    telling = (line[:100_000] for line in io.BytesIO(content) if not line.isascii())
    lines = b"".join(itertools.islice(telling, 1000))[:200_000]
    line = content.count(b"\n", 0, first_fault) + 1
    letters = [letter for letter in lines.decode(errors="replace") if not letter.isascii()]
    if 2 * letters.count("\ufffd") < len(letters):
        raise InputError(f"{name}, line {line}: a character is not UTF-8, unlike the rest. Type it again.") from None
    pages = code_pages(lines)
    if not pages:
        raise InputError(f"{name} is not text in any usual encoding. {advice}.") from None
    first = next(line for line in lines.splitlines() if not line.isascii())
    readings = [f"{page}: '{first.decode(page, errors='replace').strip()[:60]}'" for page in pages]
    if len(pages) > 1:
        raise InputError(f"{name}, line {line} is not UTF-8, and could be {' or '.join(readings)}. {advice}.") from None
    note = f"{name} is not UTF-8, and was read as {readings[0]}. If that looks wrong, set `encoding`."
    return content.decode(pages[0], errors="replace"), note
