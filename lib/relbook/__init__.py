"""Jupyter notebooks that answer a reliability engineer's questions over a product's life."""

import sys
from typing import TYPE_CHECKING, Any

from relbook.aliases import MovedModuleFinder
from relbook.errors import InputError

if TYPE_CHECKING:
    from relbook.answers import Answer
    from relbook.study.findings import answer

__all__ = ["Answer", "InputError", "answer"]

sys.meta_path.append(MovedModuleFinder())


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command can handle Ctrl-C before the slow imports begin.
    if name in ("Answer", "answer"):
        from relbook.study import findings

        return getattr(findings, name)
    raise AttributeError(f"module 'relbook' has no attribute '{name}'")
