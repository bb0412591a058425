"""Reads the bytes of a user's file, and decodes them as text."""

import codecs
import io
import itertools
from pathlib import Path

from relbook.errors import InputError
from relbook.tables.code_pages import likely_code_pages

# UTF-32 comes before UTF-16, whose little-endian mark begins alike.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UTF16_SAMPLE_BYTES = 400
# The code page is guessed from a sample of the lines that are not ASCII.
_SAMPLE_LINES = 1_000
_SAMPLE_BYTES = 200_000
_SAMPLE_BYTES_PER_LINE = 100_000
_QUOTED_LENGTH = 60  # characters of a line that a message quotes


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Read a whole file, unless it is too large.

    Parameters
    ----------
    path : Path
    max_bytes : int
        The largest size allowed.

    Returns
    -------
    bytes

    Raises
    ------
    InputError
        If the file is missing, unreadable or too large.
    """
    try:
        with path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Name a file that you can open.") from None
    if len(content) > max_bytes:
        raise InputError(
            f"{path.name} is larger than the limit of {max_bytes // 10**6} MB. Split it, or drop what is not needed."
        )
    return content


def decode(
    content: bytes, name: str, encoding: str | None = None, advice: str = "Set `encoding`, or save it as UTF-8"
) -> tuple[str, str]:
    """Decode a text file, guessing its code page if it is not Unicode.

    Parameters
    ----------
    content : bytes
    name : str
        The file's name in messages.
    encoding : str, optional
        The encoding that the user gave. A byte-order mark overrides it.
    advice : str
        What an error tells the user to do if the encoding cannot be guessed.

    Returns
    -------
    text : str
    note : str
        A sentence for the user if the encoding was guessed, and otherwise empty.

    Raises
    ------
    InputError
        If the content is not text, or several code pages fit it equally.
    """
    encoding = _marked_encoding(content) or encoding or _unmarked_utf16(content)
    note = ""
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"encoding: '{encoding}' is not known. Try utf-8, cp1252 or cp1250.") from None
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{name} is not valid {encoding} text. Save it again as UTF-8.") from None
        first_bad_byte = getattr(error, "start", 0)
        text, note = _decode_code_page(content, name, first_bad_byte, advice)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # old programs end a file with Ctrl-Z, or pad it
    if "\0" in text:
        raise InputError(f"{name} is not a text file. Save it as UTF-8 text.")
    return text, note


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    return None


def _unmarked_utf16(content: bytes) -> str | None:
    """Recognise UTF-16 by the zero byte that each ASCII character has in it."""
    sample = content[:_UTF16_SAMPLE_BYTES]
    if sample.count(0) <= len(sample) // 4:
        return None
    if sample[1::2].count(0) > sample[::2].count(0):
        return "utf-16-le"
    return "utf-16-be"


def _decode_code_page(content: bytes, name: str, first_bad_byte: int, advice: str) -> tuple[str, str]:
    """Return the text in its most likely code page, and a note that says which that is."""
    non_ascii_lines = (line[:_SAMPLE_BYTES_PER_LINE] for line in io.BytesIO(content) if not line.isascii())
    sample = b"".join(itertools.islice(non_ascii_lines, _SAMPLE_LINES))[:_SAMPLE_BYTES]
    line_number = content.count(b"\n", 0, first_bad_byte) + 1
    if _is_mostly_utf8(sample):
        raise InputError(
            f"{name}, line {line_number}: a character is not UTF-8, unlike the rest. Type it again."
        ) from None

    code_pages = likely_code_pages(sample)
    if not code_pages:
        raise InputError(f"{name} is not text in any usual encoding. {advice}.") from None
    first_line = next(line for line in sample.splitlines() if not line.isascii())
    readings = []
    for code_page in code_pages:
        decoded = first_line.decode(code_page, errors="replace").strip()
        readings.append(f"{code_page}: '{decoded[:_QUOTED_LENGTH]}'")
    if len(code_pages) > 1:
        raise InputError(
            f"{name}, line {line_number} is not UTF-8, and could be {' or '.join(readings)}. {advice}."
        ) from None
    note = f"{name} is not UTF-8, and was read as {readings[0]}. If that looks wrong, set `encoding`."
    return content.decode(code_pages[0], errors="replace"), note


def _is_mostly_utf8(sample: bytes) -> bool:
    characters = [character for character in sample.decode(errors="replace") if not character.isascii()]
    return 2 * characters.count("\ufffd") < len(characters)
