"""Bytes from a user's file, and text from the bytes."""

import codecs
import re
from pathlib import Path

from relbook.errors import InputError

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


def decode(content: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text, and a sentence for the user if its encoding had to be guessed."""
    encoding = encoding or next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    head = content[:400]
    if not encoding and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    note = ""
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding: '{encoding}' is not known. Try utf-8, cp1252 or cp1250.") from None
    except UnicodeError as error:
        if not encoding and _mostly_utf8(content):
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{name}, line {line}: a character is not UTF-8, unlike the rest. Type it again."
            ) from None
        if encoding:
            raise InputError(f"{name} is not valid {encoding} text. Save it again as UTF-8.") from None
        encoding = _code_page(content, name)
        text = content.decode(encoding, errors="replace")
        sample = next((line.strip()[:60] for line in text.splitlines() if not line.isascii()), "")
        note = f"{name} is not UTF-8, and was read as {encoding}: '{sample}'. If that looks wrong, set `encoding`."
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as UTF-8 text.")
    return text, note


def _mostly_utf8(content: bytes) -> bool:
    letters = [letter for letter in content[:100_000].decode(errors="replace") if not letter.isascii()]
    return 2 * letters.count("\ufffd") < len(letters)


def _code_page(content: bytes, name: str) -> str:
    """Western European, unless that spells whole words out of accented letters; detection fails on a few accents."""
    western = content.decode("cp1252", errors="replace")
    runs = "".join(" " if letter.isascii() else "x" for letter in western[:100_000])
    if "\ufffd" not in western and "xxx" not in runs:
        return "cp1252"
    from charset_normalizer import from_bytes

    pages = [
        *(f"cp{page}" for page in range(1250, 1258)),
        "cp932",
        "gb18030",
        "cp949",
        "cp950",
        "cp850",
        "mac_roman",
    ]
    # Figures and commas say nothing of the language, and would drown the words that do.
    words = b" ".join(cell for cell in re.split(rb"[,;\t\r\n]", content[:1_000_000]) if not cell.isascii())
    best = from_bytes(words, cp_isolation=pages).best()
    if best is None:
        raise InputError(f"{name} is not text in any usual encoding. Save it as UTF-8, or set `encoding`.")
    return best.encoding
