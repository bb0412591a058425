import sys
import time
from dataclasses import dataclass
from functools import partial

import pytest
from hypothesis import HealthCheck, settings

from relbook.cli import main
from relbook.parallel import watcher

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

collect_ignore_glob = ["releases/*/study"]  # study folders as users have them: their notebooks are not for nbval


pytest.register_assert_rewrite("stored_results")


def pytest_collection_modifyitems(items):
    """Follow each notebook's last cell with a test of its results, which the same worker then runs."""
    from stored_results import check_after_nbval

    last = {item.parent: n for n, item in enumerate(items) if item.path.suffix == ".ipynb"}
    for notebook, n in reversed(last.items()):
        check = partial(check_after_nbval, notebook.path.stem[3:], time.time())
        items.insert(n + 1, pytest.Function.from_parent(notebook, name="results", callobj=check))


@pytest.fixture(autouse=True)
def no_progress_bar_left():
    """`open_study` sets one for the rest of its process, where it would show in other tests' output."""
    yield
    watcher.set(None)


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def relbook(capsys, tmp_path, monkeypatch):
    """The command, called in this process from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def command():
    """The command as a process of its own."""
    return [sys.executable, "-m", "relbook"]
