"""Imported by each parameters cell, to explain a dotted name given to papermill, as in `-p limits.cost 100`.

papermill injects that as the line `limits.cost = 100`, which would fail with an AttributeError before `open_study`
could say anything.
"""

import re
import sys
from typing import Any

from relbook.errors import InputError

INJECTED_HEADING = "# Parameters\n"  # how papermill begins the cell that it adds
_DOTTED_ASSIGNMENT = re.compile(r"(\w+)\.([^=]+) = ")
_PLAIN_VALUE = dict | list | tuple | str | int | float | None  # any other object may take an attribute


def _refuse_dotted_names(lines: list[str]) -> list[str]:
    """An IPython input transformer, which sees each cell before it runs."""
    if lines[:1] != [INJECTED_HEADING]:
        return lines
    for line in lines:
        match = _DOTTED_ASSIGNMENT.match(line)
        if not match:
            continue
        name, entry = match.groups()
        if isinstance(_shell.user_ns.get(name), _PLAIN_VALUE):
            raise InputError(
                f"{name}.{entry}: papermill cannot set one entry of a parameter. Give all of {name} as YAML: "
                f"-p {name} '{{{entry}: …}}' for a mapping, or -p {name} '[…]' for a list. "
                "`relbook run` can set one entry of a mapping."
            )
    return lines


_shell: Any = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
if _shell:
    _shell.input_transformers_post.append(_refuse_dotted_names)
