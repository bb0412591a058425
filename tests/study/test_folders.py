import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from relbook import InputError
from relbook.runs import pages
from relbook.study import folders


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


@pytest.mark.parametrize("refused", ["out", ".out.relbook-new"])
def test_a_folder_that_cannot_be_renamed_keeps_both_results(tmp_path, monkeypatch, refused):
    out = tmp_path / "out"
    rename = folders.Path.rename
    folders.publish(gathered(tmp_path / "a", "first", "tables/plan.csv", "tables/other.csv"), out)
    (out / "tables/~$plan.csv").write_text("Excel's mark")

    def as_on_windows(path, target):
        if path.name == refused:
            raise PermissionError(13, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(folders.Path, "rename", as_on_windows)
    for kept in ("out-new", "out-new-2"):
        with pytest.raises(OSError, match=f"new ones are in .*{kept}.*close tables/plan.csv, and run again"):
            folders.publish(gathered(tmp_path / "b", kept, "tables/plan.csv"), out)
        assert contents(tmp_path / kept) == {"tables/plan.csv": kept}
    assert contents(out)["tables/plan.csv"] == "first"


def test_an_open_file_in_the_working_folder_stops_every_replacement(tmp_path, monkeypatch):
    out = tmp_path / "out"
    open_file = folders.Path.open
    folders.publish(gathered(tmp_path / "a", "first", "a.csv", "b.csv"), out)

    def as_on_windows(path, mode="r", *rest, **options):
        if path == out / "b.csv" and "+" in mode:
            raise PermissionError(13, "Sharing violation")
        return open_file(path, mode, *rest, **options)

    monkeypatch.chdir(out)
    monkeypatch.setattr(folders.Path, "open", as_on_windows)
    with pytest.raises(OSError, match=r"close b\.csv"):
        folders.publish(gathered(tmp_path / "b", "second", "a.csv", "b.csv"), out)
    assert contents(out) == {"a.csv": "first", "b.csv": "first", "out-new/a.csv": "second", "out-new/b.csv": "second"}


def test_an_open_summary_is_kept_beside_the_new_one(tmp_path, monkeypatch):
    pages.write_pages(tmp_path, {"summary.csv": b"first"})

    def as_on_windows(*_):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(folders.Path, "replace", as_on_windows)
    with pytest.raises(OSError, match=r"Close it\. The new one is summary-new\.csv"):
        pages.write_pages(tmp_path, {"summary.csv": b"second"})
    assert contents(tmp_path) == {"summary.csv": "first", "summary-new.csv": "second"}
