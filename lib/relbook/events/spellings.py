"""Notices one machine under two spellings of its name."""

import re
import unicodedata

import pandas as pd

from relbook.events.machines import Machines
from relbook.wording import listing

MAX_MACHINES_NAMED = 3
MAX_NAME_LENGTH = 40

_BETWEEN_NAMES = "\0"
_SEPARATORS = " \t\n-‐–—_./#:"
_BETWEEN_NUMBERS = re.compile(rf"[{re.escape(_SEPARATORS)}](?<=\d.)[{re.escape(_SEPARATORS)}]*(?=\d)")
_LEADING_ZEROS = re.compile(r"0(?<!\d0)0*(?=\d)")


def spelling_warnings(machines: Machines) -> list[str]:
    """A warning, if some names differ only in case, separators or leading zeros, as P-1, P1 and p 01 do."""
    # All the names are treated as one text, which is much faster than one at a time.
    text = _BETWEEN_NAMES.join(str(name).replace(_BETWEEN_NAMES, "") for name in machines.names)
    text = unicodedata.normalize("NFKC", text).casefold()
    text = _BETWEEN_NUMBERS.sub("|", text)  # P1-1 is not P11
    text = text.translate(str.maketrans("", "", _SEPARATORS))
    keys = _LEADING_ZEROS.sub("", text).split(_BETWEEN_NAMES)
    if len(set(keys)) == len(keys):
        return []

    names = pd.Series(machines.names, keys)
    alike = names[names.index.duplicated(keep=False)]
    shared_keys = alike.index.unique()
    groups = []
    for key in shared_keys[:MAX_MACHINES_NAMED]:
        groups.append(listing(f"'{name[:MAX_NAME_LENGTH]}'" for name in alike[key]))
    if len(shared_keys) > MAX_MACHINES_NAMED:
        groups.append(f"and {len(shared_keys) - MAX_MACHINES_NAMED:,} more")
    return [
        f"These names look like spellings of one machine: {'; '.join(groups)}. Each was counted as a machine of its "
        "own, which overstates the running time. If they are one machine, spell its name alike in every row."
    ]
