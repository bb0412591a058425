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
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_QUOTED_PATH = re.compile(r'(?m)((?:^|[{,])[ \t]*\w+[ \t]*:[ \t]+)"([^"\n]*\\[^"\n]*)"(?=[ \t]*(?:[#,}\r]|$))')
_FOREIGN_COMMENT = re.compile(rb"""(?m)^((?:[^"'#\r\n]*[ \t])?#)[^\r\n\x80-\xff]*[\x80-\xff][^\r\n]*""")
_ESCAPED_LETTER = re.compile(r"\\(?:x[A-F][0-9A-F]|u[0-9a-fA-F]{4})")


class Typed(float):
    """A number that remembers its spelling, for where it turns out to be a name such as 1.10."""

    text: str


def read_parameter_file(path: Path) -> dict[str, Any]:
    content = read_bytes(path, MAX_BYTES)
    if b"\0" not in content:  # a comment's code page does not matter, so it must not be asked about
        content = _FOREIGN_COMMENT.sub(rb"\1", content)
    text, _ = decode(content, path.name, advice="Save it as UTF-8")
    values = parse_yaml(text, path.name)
    if not isinstance(values, dict):
        found = "is empty" if values is None else "does not hold parameters"
        raise InputError(f"{path.name} {found}. Write one `name: value` on each line, with a space after the colon.")
    return values


def parse_yaml(text: str, place: str) -> Any:
    text = _QUOTED_PATH.sub(_single_quoted, text.replace("\u00a0", " "))  # pasted text has no-break spaces
    if max(text.count(","), text.count("\n")) > MAX_VALUES:  # before parsing, which is slow
        raise _too_many(place)
    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
        return None if root is None else _value(root, place, [MAX_VALUES])
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line if mark else 0
        shown = "".join(text.splitlines()[line : line + 1])
        mend = "Indent with spaces, not tabs." if "\t" in shown else "Check the indentation, brackets and quotes there."
        raise InputError(f"{place}, line {line + 1}: {error.problem}. {mend}") from None
    except yaml.YAMLError:
        raise InputError(f"{place} holds characters that are not text. Save it as plain UTF-8.") from None
    except RecursionError:
        raise InputError(f"{place} is nested too deeply, or refers to itself. Write the values out.") from None


def flag_value(name: str, text: str) -> Any:
    """What follows -p. A path is taken as it stands."""
    return text if name == "data" and text not in ("null", "None") else parse_yaml(text, f"-p {name}")


def _too_many(place: str) -> InputError:
    return InputError(f"{place} holds more than {MAX_VALUES:,} values. Put large tables in a data file.")


def as_typed(value: Any) -> str:
    """A value on one line, much as a user would write it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {as_typed(item)}" for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_typed, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def _single_quoted(found: re.Match[str]) -> str:
    """In double quotes YAML would read the backslashes of a Windows path as escapes."""
    if "\\" not in _ESCAPED_LETTER.sub("", found[2].replace("\\\\", "")):  # a program escaped it properly
        return found[0]
    return found[1] + "'" + found[2].replace("'", "''") + "'"


def _value(node: yaml.Node, place: str, budget: list[int]) -> Any:
    budget[0] -= 1
    if budget[0] < 0:
        raise _too_many(place)
    if isinstance(node, yaml.SequenceNode):
        return [_value(item, place, budget) for item in node.value]
    if isinstance(node, yaml.ScalarNode):
        return node.value if node.style else _scalar(node.value)
    in_braces = isinstance(node, yaml.MappingNode) and node.flow_style
    merged: dict[str, Any] = {}
    mapping: dict[str, Any] = {}
    for key, item in node.value:
        line = f"{place}, line {key.start_mark.line + 1}"
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{line}: a name must be a word, not a list. Put it in quotes.")
        if isinstance(item, yaml.ScalarNode) and item.start_mark.index == item.end_mark.index and in_braces:
            raise InputError(
                f"{line}: '{key.value}' has no value. Inside braces, put a space after each colon, and write numbers "
                "with no commas: {cost: 8000.5}."
            )
        if key.value in mapping:
            raise InputError(f"{line}: '{key.value}' is given twice. Keep one.")
        value = _value(item, place, budget)
        if key.value == "<<" and isinstance(value, dict):
            merged |= value
        else:
            mapping[key.value] = value
    return merged | mapping


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS or text == "None":
        return _WORDS.get(text.lower())
    if re.fullmatch(r"[-+]?(0|[1-9]\d{0,30})", text):
        return int(text)
    if re.fullmatch(r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?", text):
        number = Typed(text)
        number.text = text
        return number
    return text
