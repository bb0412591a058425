"""Public functions and classes have numpydoc docstrings that match their signatures."""

import dataclasses
import doctest
import inspect
import re

import pydantic
import pytest
from public_names import all_modules, reachable

# What is named in an `__all__`, the classes that it returns, and the methods of both.
PUBLIC = {f"{thing.__module__}.{thing.__qualname__}": thing for _, thing, depth in reachable() if depth <= 1}
WITH_EXAMPLES = [module for module in all_modules() if ">>> " in inspect.getsource(module)]


def sections(docstring):
    parts = re.split(r"(?m)^([A-Z][\w ]+)\n-{3,}\n", docstring)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def names_in(section):
    heads = re.findall(r"(?m)^([\w*][\w*, ]*?)(?: :.*)?$", section)
    return [name.strip("* ") for head in heads for name in head.split(",")]


def faults(thing):
    docstring = inspect.getdoc(thing) or ""
    if not docstring or docstring.startswith(f"{thing.__name__}("):  # a dataclass makes one from its signature
        return ["no docstring"]
    if inspect.isclass(thing) and issubclass(thing, Exception | pydantic.BaseModel):
        return []
    found = sections(docstring)
    signature = inspect.signature(thing)
    wanted = [name for name in signature.parameters if name != "self" and not name.startswith("_")]
    described = names_in(found.get("Parameters", ""))
    unknown = [name for name in described if name not in wanted]
    if dataclasses.is_dataclass(thing) or (inspect.isclass(thing) and issubclass(thing, tuple)):
        described += names_in(found.get("Attributes", ""))
    lacking = [f"{name} is not described" for name in wanted if name not in described]
    returns = inspect.isroutine(thing) and signature.return_annotation not in (None, "None")
    if returns and wanted and not {"Returns", "Yields"} & found.keys():
        lacking.append("no Returns section")
    return lacking + [f"{name} is not a parameter" for name in unknown]


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_the_docstring_describes_every_parameter(name):
    assert faults(PUBLIC[name]) == []


def test_a_stale_docstring_would_be_noticed():
    def fit(lives, family) -> float:
        """Fit.

        Parameters
        ----------
        lives, shape : float
            Of the parts.
        """

    assert faults(fit) == ["family is not described", "no Returns section", "shape is not a parameter"]


@pytest.mark.parametrize("module", WITH_EXAMPLES, ids=lambda module: module.__name__)
def test_the_examples_give_what_they_show(module):
    outcome = doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)
