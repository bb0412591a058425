"""Whatever a release offered is still there. Run this file as a script to record additions."""

import argparse
import dataclasses
import importlib
import inspect
import json
import typing
from pathlib import Path

import pydantic

import relbook
from relbook.cli import _parser
from relbook.study.catalogue import chapters

RECORD = Path(__file__).with_name("promised.json")


def public_modules():
    package = Path(relbook.__file__).parent
    paths = [path.relative_to(package.parent) for path in package.rglob("*.py") if "\n__all__" in path.read_text()]
    return sorted(".".join(path.with_suffix("").parts).removesuffix(".__init__") for path in paths)


def describe(name, thing, found):
    """The arguments of a function, or of a class and its methods; and the members of what they return."""
    if name in found or not (inspect.isfunction(thing) or inspect.ismethod(thing) or inspect.isclass(thing)):
        return
    if inspect.isclass(thing):
        members = [each for each in dir(thing) if each[0] != "_" and not hasattr(Exception, each)]
        fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        found[name] = sorted({*members, *fields} - {each for each in fields if each[0] == "_"})
        for member in members:
            describe(f"{name}.{member}", getattr(thing, member), found)
        return
    found[name] = [each for each in inspect.signature(thing).parameters if each != "self"]
    result = thing.__annotations__.get("return")
    for kind in (result, *typing.get_args(result)):
        if dataclasses.is_dataclass(kind):
            found[f"{name}()"] = sorted(field.name for field in dataclasses.fields(kind) if field.name[0] != "_")


def offered():
    found = {}
    for module in public_modules():
        found[module] = sorted(importlib.import_module(module).__all__)
        for name in found[module]:
            describe(f"{module}.{name}", getattr(importlib.import_module(module), name), found)
    for name, chapter in chapters().items():
        copies = [chapter.notebook, *RECORD.parent.glob(f"version_*/study/notebooks/{chapter.notebook.name}")]
        called = [each for each in dir(chapter.schema) if any(f"p.{each}(" in copy.read_text() for copy in copies)]
        found[f"notebook {name}"] = sorted({*chapter.schema.model_fields, *called} - set(dir(pydantic.BaseModel)))
    (commands,) = [action for action in _parser()._actions if isinstance(action, argparse._SubParsersAction)]
    for name, command in commands.choices.items():
        found[f"command {name}"] = sorted(command._option_string_actions)
    return found


def missing(now):
    promised = json.loads(RECORD.read_text())
    return {name: gone for name, members in promised.items() if (gone := {name, *members} - {*now, *now.get(name, ())})}


def test_nothing_promised_is_gone():
    assert missing(offered()) == {}


def test_a_removal_would_be_noticed():
    assert missing(offered() | {"relbook.growth.recommended_mtbf": ["times"]}) == {
        "relbook.growth.recommended_mtbf": set(json.loads(RECORD.read_text())["relbook.growth.recommended_mtbf"])
        - {"times"}
    }


if __name__ == "__main__":
    now = offered()
    assert not RECORD.exists() or not missing(now), missing(now)
    RECORD.write_text("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(now[key])}" for key in sorted(now)) + "\n}\n")
