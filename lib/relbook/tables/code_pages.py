"""Which Windows code page a text is in, judged by whether its words could be words of some language."""

import re
import unicodedata

_SYMBOLS = "°±µ²³€£¥§©®™–—‘’“”„…•×·½¼«»№\u00a0"
# A language's code page, its letters beyond ASCII, and spellings that it lacks and another page's text would give.
_LATIN = [
    ("cp1252", "äöüßéø", r"[bcdfghjklmnpqrstvwxz]ø[aeiou]|\bø[aeiou]"),  # German, and the sign for a diameter
    ("cp1252", "àâçéèêëîïôùûüœ", r"\b[èêïùû]\w|è[aeiouk]|[êû]\b|ê[kdgbz]|œ[^uio]|ù\w"),  # French
    ("cp1252", "áéíóúüñºª", r"ñ(?![aeiouáéíóú])|º\w|\w\wº"),  # Spanish
    ("cp1252", "àáâãçéêíóôõúºª", r"õ(?!e)|ã(?![oes])|ê[kdgbz]|º\w|\w\wº"),  # Portuguese
    ("cp1252", "àèéìòù", r"[èìòù]\w"),  # Italian
    ("cp1252", "åäöæøé", r"ø[aeiou]|æ\b"),  # Nordic
    ("cp1254", "çğıİöşüâ", r"\bğ"),  # Turkish
    ("cp1250", "ąćęłńóśźż", r"\b[ąęń]"),  # Polish
    ("cp1250", "áäčďéěíĺľňóôŕřšťúůýž", r"\b[ěů]"),  # Czech and Slovak
    ("cp1250", "áéíóöőúüű", r"(?!)"),  # Hungarian
    ("cp1250", "ăâîşţ", r"(?!)"),  # Romanian
    ("cp1250", "čćđšž", r"(?!)"),  # Croatian and Slovene
    ("cp1257", "ąčęėįšųūžāēģīķļņ", r"(?!)"),  # Lithuanian and Latvian
    ("cp1252", "áéíóúýþæöð", r"\bð"),  # Icelandic
]
_ALPHABETS = [
    ("cp1251", "абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґў", r"\b[ъыь]"),
    ("cp1253", "αβγδεζηθικλμνξοπρςστυφχψωάέήίόύώϊϋΐ", r"ς\w|\wσ\b"),
    ("cp1255", "אבגדהוזחטיךכלםמןנסעףפץצקרשת", r"[ךםןףץ]\w"),
    ("cp1256", "".join(map(chr, range(0x621, 0x653))) + "پچژگک،", r"ة\w"),
]
# The bytes of each script's everyday characters.
_EASTERN = {
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
    "cp949": rb"[\xa1-\xa3\xa7\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
}
_ALL = [*(f"cp{page}" for page in range(1250, 1258)), *_EASTERN, "cp874", "cp850", "mac_roman"]
_SURELY_KOREAN = 10  # distinct characters: two in five Chinese ones would fall outside the Korean syllables
_ENOUGH_FOR_STATISTICS = 60  # bytes


def code_pages(lines: bytes) -> list[str]:
    """The likeliest code page of some lines; several if nothing tells them apart; none if they are not text."""
    # Figures and commas say nothing of the language, and would drown the words that do.
    cells = re.split(rb"[,;\t\r\n]", lines)
    words = b" ".join(dict.fromkeys(cell for cell in cells if not cell.isascii()))
    for page, letters, never in _LATIN:
        if _spells(words, page, letters, never, latin=True):
            return [page]
    fits = [page for page, letters, never in _ALPHABETS if _spells(words, page, letters, never, latin=False)]
    eastern = [page for page in _EASTERN if _is_everyday(words, page)]
    if eastern[:2] != ["cp949", "gb18030"]:
        eastern = eastern[:1]
    elif len({sign for sign in words.decode("cp949") if not sign.isascii()}) >= _SURELY_KOREAN:
        return ["cp949"]
    else:
        eastern = ["gb18030", "cp949"]
    if len(fits) > 1 and len(words) >= _ENOUGH_FOR_STATISTICS:
        fits = [_by_statistics(words, fits) or fits[0]]
    if fits or eastern:
        return eastern + fits[:1]
    western = words.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not re.search(r"[^\0-\x7f]{3}", western):
        return ["cp1252"]
    return list(filter(None, [_by_statistics(words, _ALL)]))


def _spells(words: bytes, page: str, letters: str, never: str, latin: bool) -> bool:
    text = words.decode(page, errors="replace")
    if not all(sign.isascii() or sign in letters + letters.upper() + _SYMBOLS for sign in set(text)):
        return False
    if re.search(never, text.replace("İ", "i").lower()) or re.search(r"(?i)[^\W\dm]³|[²³][^\W\d]", text):
        return False
    for run in re.finditer(rf"[^\0-\x7f{_SYMBOLS}]+", text):
        around = text[max(run.start() - 1, 0) : run.end() + 1]
        if re.search("LlLu", "".join(map(unicodedata.category, around.replace("µ", " ")))):
            return False  # a capital inside a word
        beside_latin = bool(re.search("[A-Za-z]", around))
        if latin and not beside_latin and len(re.findall(r"[^\0-\x7f\u00a0]", around)) > 1:
            return False
        if not latin and (beside_latin or re.search("[°±µ²³¥§©®·½¼]", around)):
            return False
    return True


def _is_everyday(words: bytes, page: str) -> bool:
    try:
        signs = [sign for sign in words.decode(page) if not sign.isascii()]
    except UnicodeError:
        return False
    usual = sum(bool(re.fullmatch(_EASTERN[page], sign.encode(page))) for sign in signs)
    # An accented letter and the plain one after it can pass for one character, but they stand inside a Latin word.
    inside = re.findall(r"[A-Za-z][^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f][a-z]", words.decode(page))
    return usual >= (1 if page == "cp949" else 0.8) * len(signs) and 2 * len(inside) < len(signs)


def _by_statistics(words: bytes, pages: list[str]) -> str | None:
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=pages).best()
    return best.encoding if best else None
