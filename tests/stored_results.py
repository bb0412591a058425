"""What a notebook's results must hold: every release's keys, and the answer that the library gives."""

import json
from pathlib import Path

import relbook
from relbook.study.catalogue import SHIPPED, chapter_named

RELEASES = Path(__file__).parent / "releases"
# By release and notebook, the keys of results.json in a run of the example.
KEYS = {file.parent.name: json.loads(file.read_text()) for file in sorted(RELEASES.glob("*/result_keys.json"))}


def has(value, key):
    """Whether a dotted key is there. [] stands for any entry of a list."""
    if not key:
        return True
    if key.startswith("[]"):
        return isinstance(value, list) and any(has(entry, key[2:]) for entry in value)
    if not isinstance(value, dict):
        return False
    key = key.removeprefix(".")
    names = [name for name in value if key == name or key.startswith((f"{name}.", f"{name}[]"))]
    return any(has(value[name], key.removeprefix(name)) for name in names)


def missing(results, release):
    return [key for key in KEYS[release].get(results["notebook"], []) if not has(results, key)]


def check_after_nbval(name, since):
    """On the results that the notebook has just written, which spares running it a second time."""
    # They are in NAME-example if somebody has run this notebook on data of their own.
    files = (SHIPPED / "outputs/interactive").glob(f"{name}*/results.json")
    file = max(files, key=lambda path: path.stat().st_mtime)
    assert file.stat().st_mtime > since, "these results are from an earlier run"
    results = json.loads(file.read_text(encoding="utf-8"))
    for release in KEYS:
        assert missing(results, release) == [], release

    answer = relbook.answer(name)
    assert answer.results == {key: results[key] for key in answer.results}
    assert answer.text == results["answer"]
    assert answer.warnings == results["warnings"]
    assert [key for key in chapter_named(name).schema.headline if key.split(".")[0] not in answer.results] == []
