"""Guesses the Windows code page of a text, by whether its words could be words of some language."""

import re
import unicodedata
from typing import NamedTuple


class _Language(NamedTuple):
    """A language's code page, and how to recognise its words."""

    code_page: str
    letters: str  # those beyond ASCII, in lower case
    impossible: str = ""  # a pattern that the language lacks, and that text in another code page would give


_SYMBOLS = "°±µ²³€£¥§©®™–—‘’“”„…•×·½¼«»№\u00a0"  # these may stand in a text of any language
# The first that fits is taken.
_LATIN_LANGUAGES = [
    _Language("cp1252", "äöüßéø", r"[bcdfghjklmnpqrstvwxz]ø[aeiou]|\bø[aeiou]"),  # German, with ø for a diameter
    _Language("cp1252", "àâçéèêëîïôùûüœ", r"\b[èêïùû]\w|è[aeiouk]|[êû]\b|ê[kdgbz]|œ[^uio]|ù\w"),  # French
    _Language("cp1252", "áéíóúüñºª", r"ñ(?![aeiouáéíóú])|º\w|\w\wº"),  # Spanish
    _Language("cp1252", "àáâãçéêíóôõúºª", r"õ(?!e)|ã(?![oes])|ê[kdgbz]|º\w|\w\wº"),  # Portuguese
    _Language("cp1252", "àèéìòù", r"[èìòù]\w"),  # Italian
    _Language("cp1252", "åäöæøé", r"ø[aeiou]|æ\b"),  # Nordic
    _Language("cp1254", "çğıİöşüâ", r"\bğ"),  # Turkish
    _Language("cp1250", "ąćęłńóśźż", r"\b[ąęń]"),  # Polish
    _Language("cp1250", "áäčďéěíĺľňóôŕřšťúůýž", r"\b[ěů]"),  # Czech and Slovak
    _Language("cp1250", "áéíóöőúüű"),  # Hungarian
    _Language("cp1250", "ăâîşţ"),  # Romanian
    _Language("cp1250", "čćđšž"),  # Croatian and Slovene
    _Language("cp1257", "ąčęėįšųūžāēģīķļņ"),  # Lithuanian and Latvian
    _Language("cp1252", "áéíóúýþæöð", r"\bð"),  # Icelandic
]
_ARABIC_LETTERS = "".join(chr(code) for code in range(0x621, 0x653))
_OTHER_ALPHABETS = [
    _Language("cp1251", "абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґў", r"\b[ъыь]"),  # Cyrillic
    _Language("cp1253", "αβγδεζηθικλμνξοπρςστυφχψωάέήίόύώϊϋΐ", r"ς\w|\wσ\b"),  # Greek
    _Language("cp1255", "אבגדהוזחטיךכלםמןנסעףפץצקרשת", r"[ךםןףץ]\w"),  # Hebrew
    _Language("cp1256", _ARABIC_LETTERS + "پچژگک،", r"ة\w"),  # Arabic and Persian
]

_KOREAN = "cp949"
_SIMPLIFIED_CHINESE = "gb18030"
# The bytes of the common characters of each East Asian code page.
_COMMON_CHARACTERS = {
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",  # Japanese
    _KOREAN: rb"[\xa1-\xa3\xa7\xb0-\xc8][\xa1-\xfe]",
    _SIMPLIFIED_CHINESE: rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",  # traditional Chinese
}
_MIN_COMMON_SHARE = 0.8  # of a text's characters; in Korean, all must be common
# Two in five Chinese characters fall outside the Korean syllables, so this many distinct ones inside rule Chinese out.
_MIN_KOREAN_CHARACTERS = 10
_MIN_BYTES_FOR_STATISTICS = 60

_WINDOWS_CODE_PAGES = [f"cp{number}" for number in range(1250, 1258)]
_ALL_CODE_PAGES = [*_WINDOWS_CODE_PAGES, *_COMMON_CHARACTERS, "cp874", "cp850", "mac_roman"]

_NON_ASCII_LETTERS = re.compile(rf"[^\0-\x7f{_SYMBOLS}]+")
_MISPLACED_POWER = re.compile(r"(?i)[^\W\dm]³|[²³][^\W\d]")
_INSIDE_LATIN_WORD = re.compile(r"[A-Za-z][^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f][a-z]")


def likely_code_pages(lines: bytes) -> list[str]:
    """Return the most likely code page; several if nothing tells them apart; or none if the lines are not text."""
    # Figures and commas say nothing of the language, and would outweigh the words that do.
    cells = re.split(rb"[,;\t\r\n]", lines)
    words = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))

    for language in _LATIN_LANGUAGES:
        if _fits_language(words, language, latin=True):
            return [language.code_page]

    east_asian = [code_page for code_page in _COMMON_CHARACTERS if _fits_east_asian(words, code_page)]
    if east_asian[:2] == [_KOREAN, _SIMPLIFIED_CHINESE]:
        if len(set(_non_ascii(words.decode(_KOREAN)))) >= _MIN_KOREAN_CHARACTERS:
            return [_KOREAN]
        candidates = [_SIMPLIFIED_CHINESE, _KOREAN]
    else:
        candidates = east_asian[:1]
    if alphabet := _best_other_alphabet(words):
        candidates.append(alphabet)
    if candidates:
        return candidates

    # Names from several Western languages fit no one of them, but seldom have three accents in a row.
    western = words.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not re.search(r"[^\0-\x7f]{3}", western):
        return ["cp1252"]
    if code_page := _best_by_statistics(words, _ALL_CODE_PAGES):
        return [code_page]
    return []


def _non_ascii(text: str) -> list[str]:
    return [character for character in text if not character.isascii()]


def _best_other_alphabet(words: bytes) -> str | None:
    fitting = [language.code_page for language in _OTHER_ALPHABETS if _fits_language(words, language, latin=False)]
    if not fitting:
        return None
    if len(fitting) > 1 and len(words) >= _MIN_BYTES_FOR_STATISTICS:
        return _best_by_statistics(words, fitting) or fitting[0]
    return fitting[0]


def _fits_language(words: bytes, language: _Language, latin: bool) -> bool:
    text = words.decode(language.code_page, errors="replace")
    allowed = set(language.letters + language.letters.upper() + _SYMBOLS)
    if not allowed.issuperset(_non_ascii(text)):
        return False
    lower_case = text.replace("İ", "i").lower()
    if language.impossible and re.search(language.impossible, lower_case):
        return False
    if _MISPLACED_POWER.search(text):
        return False
    for letters in _NON_ASCII_LETTERS.finditer(text):
        with_neighbours = text[max(letters.start() - 1, 0) : letters.end() + 1]
        if not _could_be_in_a_word(with_neighbours, latin):
            return False
    return True


def _could_be_in_a_word(fragment: str, latin: bool) -> bool:
    """Judge a run of non-ASCII letters, given with the character on each side of it."""
    categories = "".join(unicodedata.category(character) for character in fragment.replace("µ", " "))
    if "LlLu" in categories:  # a capital after a small letter
        return False
    touches_ascii_letter = bool(re.search("[A-Za-z]", fragment))
    if latin:  # a word of several letters is never all accents
        return touches_ascii_letter or len(re.findall(r"[^\0-\x7f\u00a0]", fragment)) <= 1
    return not touches_ascii_letter and not re.search("[°±µ²³¥§©®·½¼]", fragment)


def _fits_east_asian(words: bytes, code_page: str) -> bool:
    try:
        text = words.decode(code_page)
    except UnicodeError:
        return False
    characters = _non_ascii(text)
    common = [
        character
        for character in characters
        if re.fullmatch(_COMMON_CHARACTERS[code_page], character.encode(code_page))
    ]
    min_share = 1 if code_page == _KOREAN else _MIN_COMMON_SHARE
    if len(common) < min_share * len(characters):
        return False
    # An accented letter and the plain one after it can pass for one character, but they stand inside a Latin word.
    return 2 * len(_INSIDE_LATIN_WORD.findall(text)) < len(characters)


def _best_by_statistics(words: bytes, code_pages: list[str]) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=code_pages).best()
    return best.encoding if best else None
