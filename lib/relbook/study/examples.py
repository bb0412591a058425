"""Tells the runs of relbook's examples from those on a user's own data, which an example must never replace."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relbook.study.catalogue import Chapter, find_chapter
from relbook.study.given import DEFAULT, EXAMPLE, example_file
from relbook.study.inputs import Inputs


def uses_only_examples(inputs: Inputs, file: Path | None) -> bool:
    """Whether the data and the model are all from relbook's own files, even if the user named those files."""
    if not inputs.own:
        return True
    chapter = inputs.chapter
    origins_of_examples = {EXAMPLE, DEFAULT}
    hashes = set(inputs.hashes.values())
    if file:
        if not file.is_file():  # a pipe cannot be read twice
            return False
        origins_of_examples.add(file.name)
        hashes.add(_sha256(file))

    model = {name for route in chapter.schema.routes for name in route.chosen_by}
    model.update(chapter.schema.subject)
    model.discard("data")
    if any(inputs.origins.get(name, DEFAULT) not in origins_of_examples for name in model):
        return False
    return bool(hashes) and hashes <= {_sha256(path) for path in chapter.params.iterdir() if path.is_file()}


def is_example_run(provenance: Mapping[str, Any]) -> bool:
    """Whether a provenance.json is that of an example. A run that cannot be shown to be one counts as the user's."""
    if "example" in provenance:
        return provenance["example"] is True
    # The first two releases did not record it.
    try:
        chapter = find_chapter(provenance["notebook"])
        if provenance["parameters"]["source_study"] != "none":  # which runs on the example alone
            return True
        hashes = {entry["sha256"] for entry in provenance["inputs"].values()}
    except (KeyError, TypeError, AttributeError):
        return False
    return chapter is not None and _is_example_table(chapter, hashes)


def _is_example_table(chapter: Chapter, hashes: set[str]) -> bool:
    if chapter.schema.subject != ("data",):  # the model may be the user's, whatever the table
        return False
    return _sha256(chapter.params / example_file(chapter)["data"]) in hashes


def _sha256(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
