"""Whatever a release offered is still there, and takes its arguments in the same order."""

import ast
import dataclasses
import importlib
import inspect
import json
import sys
import types
from pathlib import Path

import pytest
from public_names import arguments, flags, follow, members

from relbook import aliases
from relbook.aliases.table import MOVED_MODULES, RENAMED
from relbook.study.catalogue import PACKAGE, chapters

RECORDS = {file.parent.name: json.loads(file.read_text()) for file in Path(__file__).parent.glob("*/public_names.json")}
each_release = pytest.mark.parametrize("released", RECORDS.values(), ids=RECORDS)


def renamed_arguments(function):
    """Old names to new, for one function, method or constructor."""
    name = function.__qualname__
    renamed = {}
    for old, new in RENAMED.get(function.__module__, {}).items():
        if old.startswith((f"{name}(", f"{name}.")):
            renamed[old.removeprefix(name).strip("().")] = new
    return renamed


def accepts(now, before):
    """Whether every call that suited the arguments `before` suits those `now`."""
    names = [word.removesuffix("=") for word in now]
    old_names = [word.removesuffix("=") for word in before]
    positional = old_names[: old_names.index("*")] if "*" in old_names else old_names
    required = {word for word in now if word != "*" and not word.endswith("=")}
    in_order = names[: len(positional)] == positional
    return in_order and set(old_names) - {"*"} <= set(names) and required <= set(before)


def with_new_names(words, function):
    renamed = renamed_arguments(function)
    found = []
    for word in words:
        name, equals, _ = word.partition("=")
        found.append(renamed.get(name, name) + equals)
    return found


@each_release
def test_its_modules_import_and_export_their_names(released):
    for name, exported in released["modules"].items():
        module = importlib.import_module(name)
        assert set(exported) - set(getattr(module, "__all__", [])) == set(), name
        assert [each for each in exported if not hasattr(module, each)] == []


@each_release
def test_its_classes_keep_their_members(released):
    lost = {}
    for route, before in released["members"].items():
        now = {name for cls in follow(route) for name in members(cls)}
        if set(before) - now:
            lost[route] = set(before) - now
    assert lost == {}


@each_release
def test_its_calls_keep_their_arguments(released):
    broken = {}
    for route, before in released["arguments"].items():
        if not any(accepts(arguments(each), with_new_names(before, each)) for each in follow(route)):
            broken[route] = before
    assert broken == {}


@each_release
def test_its_parameters_and_flags_are_kept(released):
    for name, before in released["notebooks"].items():
        schema = chapters()[name].schema
        assert set(before) - {*schema.model_fields, *dir(schema)} == set(), name
    for command, before in released["commands"].items():
        assert set(before) <= set(flags()[command])


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        (["a", "b=", "*", "c="], True),
        (["a=", "b=", "d=", "c="], True),
        (["b=", "a", "*", "c="], False),
        (["a", "*", "b=", "c="], False),
        (["a", "b", "*", "c="], False),
        (["a", "b=", "*", "c=", "d"], False),
        (["a", "b="], False),
    ],
)
def test_a_changed_call_would_be_noticed(now, kept):
    assert accepts(now, ["a", "b=", "*", "c="]) == kept


@pytest.mark.parametrize("old", MOVED_MODULES)
def test_an_old_path_gives_the_moved_module(old):
    assert importlib.import_module(old) is importlib.import_module(MOVED_MODULES[old])


@pytest.mark.parametrize("name", RENAMED)
def test_a_module_with_old_names_adds_them(name):
    assert inspect.getsource(importlib.import_module(name)).endswith("\nkeep_released_names(__name__)\n")


def test_each_kind_of_alias_works(monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Fit:
        rate: float

        @classmethod
        def from_life(cls, life):
            return cls(1 / life)

    module = types.ModuleType("example")
    vars(module).update(Fit=Fit, fit=lambda life: Fit.from_life(life), __all__=["fit"])
    table = {"fit(age)": "life", "estimate": "fit", "Fit.pace": "rate", "Fit.of": "from_life"}
    monkeypatch.setitem(sys.modules, "example", module)
    monkeypatch.setitem(RENAMED, "example", table | {"Fit.from_life(age)": "life"})
    aliases.keep_released_names("example")
    assert module.estimate(age=4) == Fit.of(age=4) == Fit(pace=0.25) == dataclasses.replace(Fit(1), pace=0.25)
    assert (Fit(0.25).pace, module.__all__) == (0.25, ["fit", "estimate"])


def test_the_library_imports_nothing_by_an_old_name():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.module not in MOVED_MODULES, path
                assert RENAMED.get(node.module, {}).keys().isdisjoint(each.name for each in node.names), path
