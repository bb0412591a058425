"""Jupyter notebooks that answer a reliability engineer's questions over a product's life."""

from relbook.errors import InputError

__all__ = ["InputError"]
