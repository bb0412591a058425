import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from relbook import InputError
from relbook.runs import folders


def gathered(place, text, *names):
    for name in names:
        (place / name).parent.mkdir(parents=True, exist_ok=True)
        (place / name).write_text(text)
    (place / "provenance.json").write_text(json.dumps({"written_by": "relbook"}))
    return place


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != "provenance.json")
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.mark.parametrize("from_inside", [False, True])
def test_a_rerun_replaces_our_files_and_keeps_the_users(tmp_path, monkeypatch, from_inside):
    out = tmp_path / "out"
    folders.publish(gathered(tmp_path / "a", "first", "report.html", "tables/old.csv"), out)
    (out / "notes.txt").write_text("mine")
    (out / "tables/new.csv").write_text("mine")
    monkeypatch.chdir(out if from_inside else tmp_path)
    folders.publish(gathered(tmp_path / "b", "second", "report.html", "tables/new.csv"), out)
    expected = {
        "report.html": "second",
        "tables/new.csv": "second",
        "tables/new.yours.csv": "mine",
        "notes.txt": "mine",
    }
    assert contents(out) == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b", "out"]


def test_somebody_elses_folder_is_refused(tmp_path):
    (tmp_path / "provenance.json").write_text("{}")
    with pytest.raises(InputError, match="did not write"):
        folders.check_target(tmp_path)
    with pytest.raises(InputError, match="cannot be written"):
        folders.check_target(tmp_path / "provenance.json/below")


def test_a_full_disk_leaves_the_last_run(tmp_path, monkeypatch):
    folders.publish(gathered(tmp_path / "a", "first", "report.html"), tmp_path / "out")

    def full(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr(folders.shutil, "copyfile", full)
    with pytest.raises(OSError, match="No space"):
        folders.publish(gathered(tmp_path / "b", "second", "report.html"), tmp_path / "out")
    assert contents(tmp_path / "out") == {"report.html": "first"}


def test_runs_into_one_folder_never_mix(tmp_path):
    names = [f"tables/{n}.csv" for n in range(30)]
    runs = [gathered(tmp_path / str(n), str(n), *names) for n in range(6)]
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda run: folders.publish(run, tmp_path / "out"), runs))
    assert contents(tmp_path / "out") in [dict.fromkeys(names, str(n)) for n in range(6)]
