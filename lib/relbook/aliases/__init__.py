"""Keeps the names of earlier releases working. The names themselves are in `relbook.aliases.table`."""

import functools
import importlib
import inspect
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from relbook.aliases.table import MOVED_MODULES, RENAMED


def keep_released_names(module_name: str) -> None:
    """Add a module's released names to it. A module that has entries in `RENAMED` ends with this call."""
    module = sys.modules[module_name]
    for old, new in RENAMED[module_name].items():
        path, _, argument = old.removesuffix(")").partition("(")
        class_name, _, name = path.rpartition(".")
        owner: Any = getattr(module, class_name) if class_name else module
        if argument:
            _alias_argument(owner, name, argument, new)
        elif class_name:
            _alias_member(owner, name, new)
        else:
            _alias_global(module, name, new)


def _alias_global(module: ModuleType, old: str, new: str) -> None:
    setattr(module, old, getattr(module, new))
    exported = getattr(module, "__all__", [])
    if new in exported:
        exported.append(old)  # for `import *`


def _alias_member(owner: type, old: str, new: str) -> None:
    setattr(owner, old, MemberAlias(new))
    if new in inspect.signature(owner.__init__).parameters:  # type: ignore[misc]
        _alias_argument(owner, "__init__", old, new)


def _alias_argument(owner: Any, name: str, old: str, new: str) -> None:
    function = inspect.getattr_static(owner, name)
    if isinstance(function, classmethod | staticmethod):
        method_type = type(function)
        setattr(owner, name, method_type(_accepting(function.__func__, old, new)))
    else:
        setattr(owner, name, _accepting(function, old, new))


def _accepting(function: Callable[..., Any], old: str, new: str) -> Callable[..., Any]:
    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if old in keywords:
            keywords[new] = keywords.pop(old)
        return function(*arguments, **keywords)

    return call


class MemberAlias:
    """A second name for a method, property or field."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return getattr(owner, self.name, self)  # a field exists only on instances
        return getattr(instance, self.name)

    def __set__(self, instance: Any, value: Any) -> None:
        setattr(instance, self.name, value)


class MovedModuleFinder:
    """An import hook by which the old path of a module gives the module at its new path."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in MOVED_MODULES:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        # Python returns whatever is in sys.modules once this has run.
        sys.modules[placeholder.__name__] = importlib.import_module(MOVED_MODULES[placeholder.__name__])
