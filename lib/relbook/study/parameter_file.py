"""YAML parameter files, read so that what was typed is what is meant.

Unlike YAML 1.1, `1e-3` is a number, `no` and `010` are text, and a repeated key is an error.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from relbook.errors import InputError
from relbook.tables.files import decode, read_bytes

MAX_BYTES = 2_000_000
MAX_VALUES = 100_000
NO_BREAK_SPACE = "\u00a0"
_KEYWORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9]\d{0,30})")
_FLOAT = re.compile(r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?")
# A key, and a value in double quotes that has a backslash.
_QUOTED_PATH = re.compile(r'(?m)((?:^|[{,])[ \t]*\w+[ \t]*:[ \t]+)"([^"\n]*\\[^"\n]*)"(?=[ \t]*(?:[#,}\r]|$))')
# A line up to its #, and a comment that is not ASCII.
_NON_ASCII_COMMENT = re.compile(rb"""(?m)^((?:[^"'#\r\n]*[ \t])?#)[^\r\n\x80-\xff]*[\x80-\xff][^\r\n]*""")
_ESCAPED_LETTER = re.compile(r"\\(?:x[A-F][0-9A-F]|u[0-9a-fA-F]{4})")


class FloatWithText(float):
    """A number that keeps its spelling, in case it turns out to be a name such as 1.10."""

    text: str


def read_parameter_file(path: Path) -> dict[str, Any]:
    """The values in a YAML file, by name."""
    content = read_bytes(path, MAX_BYTES)
    is_utf_16 = b"\0" in content
    if not is_utf_16:  # a comment's code page does not matter, so it must not cause a refusal
        content = _NON_ASCII_COMMENT.sub(rb"\1", content)
    text, _ = decode(content, path.name, advice="Save it as UTF-8")
    values = parse_yaml(text, path.name)
    if not isinstance(values, dict):
        fault = "is empty" if values is None else "does not hold parameters"
        raise InputError(f"{path.name} {fault}. Write one `name: value` on each line, with a space after the colon.")
    return values


def parse_yaml(text: str, place: str) -> Any:
    """Parse YAML text. Errors begin with `place`."""
    text = text.replace(NO_BREAK_SPACE, " ")  # pasted text has them
    text = _QUOTED_PATH.sub(_in_single_quotes, text)
    if max(text.count(","), text.count("\n")) > MAX_VALUES:  # checked before parsing, which is slow
        raise _too_many_values(place)
    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
        if root is None:
            return None
        return _ValueBuilder(place).build(root)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, place) from None
    except yaml.YAMLError:
        raise InputError(f"{place} holds characters that are not text. Save it as plain UTF-8.") from None
    except RecursionError:
        raise InputError(f"{place} is nested too deeply, or refers to itself. Write the values out.") from None


def flag_value(name: str, text: str) -> Any:
    """The value of `-p name text`. It is YAML, except that a path is taken as it stands."""
    if name == "data" and text not in ("null", "None"):
        return text
    return parse_yaml(text, f"-p {name}")


def as_typed(value: Any) -> str:
    """A value on one line, much as a user would write it."""
    if isinstance(value, dict):
        entries = [f"{key}: {as_typed(item)}" for key, item in value.items() if item is not None]
        return "{" + ", ".join(entries) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_typed, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value)


class _ValueBuilder:
    """Turns YAML nodes into values. It counts them, since anchors let a short file multiply itself."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.values_built = 0

    def build(self, node: yaml.Node) -> Any:
        self.values_built += 1
        if self.values_built > MAX_VALUES:
            raise _too_many_values(self.place)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node)
        if isinstance(node, yaml.ScalarNode):
            is_quoted = bool(node.style)
            return node.value if is_quoted else _scalar(node.value)
        return [self.build(item) for item in node.value]

    def _mapping(self, node: yaml.MappingNode) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        mapping: dict[str, Any] = {}
        for key, item in node.value:
            line = f"{self.place}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{line}: a name must be a word, not a list. Put it in quotes.")
            is_empty = isinstance(item, yaml.ScalarNode) and item.start_mark.index == item.end_mark.index
            if is_empty and node.flow_style:
                raise InputError(
                    f"{line}: '{key.value}' has no value. Inside braces, put a space after each colon, and write "
                    "numbers with no commas: {cost: 8000.5}."
                )
            if key.value in mapping:
                raise InputError(f"{line}: '{key.value}' is given twice. Keep one.")
            value = self.build(item)
            if key.value == "<<" and isinstance(value, dict):
                merged |= value
            else:
                mapping[key.value] = value
        return merged | mapping


def _scalar(text: str) -> Any:
    if text == "None":
        return None
    if text.lower() in _KEYWORDS:
        return _KEYWORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text):
        number = FloatWithText(text)
        number.text = text
        return number
    return text


def _in_single_quotes(match: re.Match[str]) -> str:
    """In double quotes YAML would read the backslashes of a Windows path as escapes."""
    key, path = match.groups()
    without_escapes = _ESCAPED_LETTER.sub("", path.replace("\\\\", ""))
    if "\\" not in without_escapes:  # a program escaped it properly
        return match[0]
    path = path.replace("'", "''")
    return f"{key}'{path}'"


def _syntax_error(error: yaml.MarkedYAMLError, text: str, place: str) -> InputError:
    mark = error.problem_mark or error.context_mark
    index = mark.line if mark else 0
    line = "".join(text.splitlines()[index : index + 1])
    advice = "Check the indentation, brackets and quotes there."
    if "\t" in line:
        advice = "Indent with spaces, not tabs."
    return InputError(f"{place}, line {index + 1}: {error.problem}. {advice}")


def _too_many_values(place: str) -> InputError:
    return InputError(f"{place} holds more than {MAX_VALUES:,} values. Put large tables in a data file.")
