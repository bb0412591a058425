"""Everything that a program can reach from the names in an `__all__`.

Run as a script, this prints the record that is stored with a release: python tests/public_names.py
A route names a step at a time, as "relbook.life:fit_life().age_at". Its () leads to the class that is returned.
"""

import argparse
import contextlib
import functools
import importlib
import inspect
import json
import pkgutil
import re
import typing
from collections import deque
from pathlib import Path

import pydantic

import relbook
from relbook.cli import _parser
from relbook.study.catalogue import chapters

# The classes that public calls return are recorded, and the classes that those hold or return. The rest is internal.
DEEPEST = 2


@functools.cache
def all_modules():
    names = [found.name for found in pkgutil.walk_packages(relbook.__path__, "relbook.")]
    return [relbook, *map(importlib.import_module, names)]


def public_modules():
    return [module for module in all_modules() if hasattr(module, "__all__")]


@functools.cache
def _classes_by_name():
    """For the annotations that a module imports only for the type checker."""
    return {name: each for module in all_modules() for name, each in vars(module).items() if inspect.isclass(each)}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("relbook")


def _classes_in(annotation, module_name):
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    if isinstance(annotation, str):
        with contextlib.suppress(NameError, TypeError, AttributeError):
            namespace = _classes_by_name() | vars(importlib.import_module(module_name))
            return _classes_in(eval(annotation, namespace), module_name)
        return []
    if typing.get_origin(annotation) is typing.Literal:
        return []
    if inspect.isclass(annotation) and is_ours(annotation):
        return [annotation]
    return [found for part in typing.get_args(annotation) for found in _classes_in(part, module_name)]


def returned_by(function):
    return _classes_in(inspect.get_annotations(function).get("return"), function.__module__)


def members(cls):
    """The names of a class's public methods, properties and fields."""
    names = set()
    for base in filter(is_ours, cls.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base)}
        if inspect.isfunction(vars(base).get("__init__")):
            with contextlib.suppress(OSError, TypeError):  # a dataclass's has no source
                names |= set(re.findall(r"self\.(\w+)(?=.*[^=!<>]= )", inspect.getsource(base.__init__)))
    return sorted(name for name in names if not name.startswith(("_", "model_config", "model_post_init")))


def behind(cls, name):
    """The method of that name, or the classes that a property or field of that name holds."""
    member = inspect.getattr_static(cls, name, None)
    if type(member).__name__ == "MemberAlias":
        return behind(cls, member.name)
    if isinstance(member, property):
        return returned_by(member.fget)
    if isinstance(member, functools.cached_property):
        return returned_by(member.func)
    if isinstance(member, classmethod | staticmethod) or inspect.isfunction(member):
        return [getattr(cls, name)]
    for base in cls.__mro__:
        if name in inspect.get_annotations(base):
            return _classes_in(inspect.get_annotations(base)[name], base.__module__)
    return []


def arguments(function):
    """In order. A * stands before those that must be keywords, and a = follows each that may be left out."""
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if (
            name == "self"
            or name.startswith("_")
            or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        ):
            continue
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(name if parameter.default is parameter.empty else f"{name}=")
    return words


def follow(route):
    """The functions or classes at the end of a route; none if it is broken."""
    module_name, _, path = route.partition(":")
    first, *steps = re.findall(r"\w+|\(\)", path)
    module = importlib.import_module(module_name)
    found = [getattr(module, first)] if hasattr(module, first) else []
    for step in steps:
        if step == "()":
            found = [cls for each in found if inspect.isroutine(each) for cls in returned_by(each)]
        else:
            found = [thing for each in found if inspect.isclass(each) for thing in behind(each, step)]
    return found


def reachable():
    """Each public function, method and class once, with its shortest route and its depth."""
    waiting = deque(
        (f"{module.__name__}:{name}", getattr(module, name), 0)
        for module in public_modules()
        for name in module.__all__
    )
    seen = set()
    while waiting:
        route, thing, depth = waiting.popleft()
        if thing in seen or depth > DEEPEST or not is_ours(thing):
            continue
        seen.add(thing)
        yield route, thing, depth
        if not inspect.isclass(thing):
            waiting.extend((f"{route}()", cls, depth + 1) for cls in returned_by(thing))
            continue
        for name in members(thing):
            for each in behind(thing, name):
                if inspect.isclass(each):
                    waiting.append((f"{route}.{name}", each, depth + 1))
                else:
                    waiting.appendleft((f"{route}.{name}", each, depth))


def notebook_names(chapter):
    """Its parameters, and the methods of them that its cells call."""
    text = chapter.notebook.read_text(encoding="utf-8")
    called = {name for name in dir(chapter.schema) if re.search(rf"\bp\.{name}\b", text)}
    return sorted({*chapter.schema.model_fields, *called} - set(dir(pydantic.BaseModel)))


def flags():
    (commands,) = [action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction)]
    return {name: sorted(command._option_string_actions) for name, command in commands.choices.items()}


def record():
    package = Path(relbook.__file__).parent
    found = {"modules": {}, "members": {}, "arguments": {}}
    for module in all_modules():
        if hasattr(module, "__all__") or Path(module.__file__).is_relative_to(package / "chapters"):
            found["modules"][module.__name__] = sorted(getattr(module, "__all__", []))
    for route, thing, depth in reachable():
        if inspect.isclass(thing):
            found["members"][route] = sorted({*found["members"].get(route, []), *members(thing)})
        if inspect.isroutine(thing) or (depth == 0 and not issubclass(thing, Exception)):
            found["arguments"][route] = arguments(thing)
    found["notebooks"] = {name: notebook_names(chapter) for name, chapter in chapters().items()}
    found["commands"] = flags()
    return found


if __name__ == "__main__":
    sections = []
    for section, entries in record().items():
        lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries))
        sections.append(f'"{section}": {{\n{lines}\n}}')
    print("{\n" + ",\n".join(sections) + "\n}")
