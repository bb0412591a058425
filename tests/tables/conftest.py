import pytest

from relbook.study.catalogue import chapter_named
from relbook.study.given import CALL, Given
from relbook.study.inputs import resolve


@pytest.fixture
def read(tmp_path):
    """Save a table whose rows are divided by |, and give a notebook's validated inputs."""

    def inputs_from(text, notebook="life_data", **parameters):
        file = tmp_path / "table.csv"
        file.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        given = {name: Given(value, CALL, [tmp_path]) for name, value in (parameters | {"data": file.name}).items()}
        return resolve(chapter_named(notebook), given)

    return inputs_from
