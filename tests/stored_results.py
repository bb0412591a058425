"""What a notebook's results must hold: the first release's keys, and the answer that the library gives."""

import json
from pathlib import Path

import relbook
from relbook.study.catalogue import SHIPPED, chapter_named

KEYS = json.loads((Path(__file__).parent / "releases/version_1/result_keys.json").read_text())


def has(value, key):
    """Whether a dotted key is there. [] stands for any entry of a list."""
    if not key:
        return True
    if key.startswith("[]"):
        return isinstance(value, list) and any(has(each, key[2:]) for each in value)
    key = key.removeprefix(".")
    names = (name for name in value if key == name or key.startswith((f"{name}.", f"{name}[]")))
    return isinstance(value, dict) and any(has(value[name], key[len(name) :]) for name in names)


def missing(results):
    return [key for key in KEYS.get(results["notebook"], []) if not has(results, key)]


def check_after_nbval(name, since):
    """On the results that the notebook has just written, which spares running it a second time."""
    file = SHIPPED / "outputs/interactive" / name / "results.json"
    assert file.stat().st_mtime > since, "these results are from an earlier run"
    results, alone = json.loads(file.read_text(encoding="utf-8")), relbook.answer(name)
    assert missing(results) == []
    assert alone.results == {key: results[key] for key in alone.results}
    assert (alone.text, alone.warnings) == (results["answer"], results["warnings"])
    assert [key for key in chapter_named(name).schema.headline if key.split(".")[0] not in alone.results] == []
