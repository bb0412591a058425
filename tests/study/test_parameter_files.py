import pytest

from relbook import InputError
from relbook.study.parameter_file import parse_yaml, read_parameter_file


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows(tmp_path, encoding):
    (path := tmp_path / "study.yaml").write_bytes(
        'data: "tests\\Kühler.csv"\r\nrate: 1e-3\r\nn: +2\r\n'.encode(encoding)
    )
    assert read_parameter_file(path) == {"data": "tests\\Kühler.csv", "rate": 0.001, "n": 2}


@pytest.mark.parametrize(
    "path", [r"C:\Users\new\runs.csv", r"outputs\tests", r"D:\O'Brien\a.dat", r"\\server\share\runs.csv", "runs\\"]
)
@pytest.mark.parametrize("line", ["data: {}", 'data: "{}"  # mine', '{{data: "{}"}}'])
def test_windows_paths_are_taken_as_typed(path, line):
    assert parse_yaml(line.format(path), "study.yaml") == {"data": path}


def test_a_path_that_a_program_escaped():
    assert parse_yaml(r'data: "C:\\new\\K\xFChler.csv"', "study.yaml") == {"data": r"C:\new\Kühler.csv"}


@pytest.mark.parametrize("text", ["cost: 1\ncost: 2", 'limits:\n  {cost: 1, "cost": 2}'])
def test_a_repeated_key_is_refused(text):
    with pytest.raises(InputError, match="line 2: 'cost' is given twice"):
        parse_yaml(text, "study.yaml")


def test_the_code_page_of_a_comment_does_not_matter(tmp_path):
    (path := tmp_path / "study.yaml").write_bytes("# 펌프\ncost: 1  # 밸브\n".encode("cp949"))
    assert read_parameter_file(path) == {"cost": 1}
