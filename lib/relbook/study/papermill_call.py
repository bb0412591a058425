"""The papermill command that started this kernel, if one did.

papermill passes on neither the folders that paths are relative to, nor what was typed: it reads `950:30` in a file as
57,030, and a list after -p as text. So its command line is read again, as `relbook run` would read it.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from relbook.study.parameter_file import flag_value, parse_yaml, read_parameter_file

_LONG_FLAGS = {"-f": "--parameters_file", "-y": "--parameters_yaml", "-p": "--parameters", "-r": "--parameters_raw"}
_PROGRAM_WORDS = 3  # as in python -m papermill


@dataclass(frozen=True)
class PapermillCall:
    """The `words` of the command, and the `folders` in which it may have been typed. Empty if there was none."""

    words: list[str] = field(default_factory=list)
    folders: list[Path] = field(default_factory=list)

    @classmethod
    def of_this_kernel(cls) -> "PapermillCall":
        import psutil

        try:
            starter = _starter_of(psutil.Process())
            command = starter.cmdline() if starter else []
            if not any(Path(word).stem == "papermill" for word in command[:_PROGRAM_WORDS]):
                return cls()
            # With --cwd, papermill has moved since it read its files, but the shell's PWD has not.
            folders = [Path(starter.cwd()), Path(starter.environ().get("PWD", "."))]
        except (psutil.Error, OSError):
            return cls()
        words: list[str] = []
        for word in command:
            words += word.split("=", 1) if word.startswith("--parameters") else [word]
        return cls(words, folders)

    @property
    def notebooks(self) -> list[Path]:
        return self._existing([word for word in self.words if word.endswith(".ipynb")])

    @property
    def files(self) -> list[Path]:
        return self._existing([name for (name,) in self._arguments_of("-f")])

    def typed(self) -> dict[str, Any]:
        """The values by name. Files give way to -y, that to -p and that to -r, as in papermill."""
        values: dict[str, Any] = {}
        for (name,) in self._arguments_of("-f"):
            files = self._existing([name])
            if files:
                values |= read_parameter_file(files[0])
            else:  # a file that is not on this machine may have replaced any value so far
                values = {}
        for (text,) in self._arguments_of("-y"):
            values |= parse_yaml(text, "-y")
        for name, text in self._arguments_of("-p", count=2):
            values[name] = flag_value(name, text)
        for name, text in self._arguments_of("-r", count=2):
            values[name] = text
        return values

    def _arguments_of(self, flag: str, count: int = 1) -> list[list[str]]:
        """The `count` words after each use of a flag."""
        arguments = []
        for index, word in enumerate(self.words[:-count]):
            if word in (flag, _LONG_FLAGS[flag]):
                arguments.append(self.words[index + 1 : index + 1 + count])
        return arguments

    def _existing(self, names: list[str]) -> list[Path]:
        paths = [folder / name for name in names for folder in self.folders]
        return [path for path in paths if path.is_file()]


def _starter_of(kernel: Any) -> Any:
    """The process that started a kernel. No earlier ancestor counts: its parameters were for another notebook.

    A launcher may stand between the two, as on Windows. It is known by naming the kernel's connection file.
    """
    connection_files = {word for word in kernel.cmdline() if word.endswith(".json")}
    for parent in kernel.parents():
        if connection_files.isdisjoint(parent.cmdline()):
            return parent
    return None
