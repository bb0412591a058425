import os

import pytest


@pytest.fixture(scope="session")
def stubs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stubs")
    (folder / "rfc3987_syntax.py").write_text("raise ImportError")
    return folder


@pytest.fixture(autouse=True)
def quick_papermill(stubs, monkeypatch):
    """Spare each papermill process the slow, unused import that `relbook run` blocks for itself."""
    monkeypatch.setenv("PYTHONPATH", str(stubs), prepend=os.pathsep)
