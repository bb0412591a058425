"""The papermill command that started this kernel, if one did.

papermill passes on neither the places that paths are relative to, nor what was typed: it reads `950:30` in a file as
57,030, and a list after -p as text. So its command line is read again, as `relbook run` would read it.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from relbook.study.parameter_file import flag_value, parse_yaml, read_parameter_file

_FLAGS = {"-f": "--parameters_file", "-y": "--parameters_yaml", "-p": "--parameters", "-r": "--parameters_raw"}


@dataclass(frozen=True)
class PapermillCall:
    """`starts` are the folders in which it may have been typed."""

    words: list[str] = field(default_factory=list)
    starts: list[Path] = field(default_factory=list)

    @classmethod
    def of_this_kernel(cls) -> "PapermillCall":
        import psutil

        try:
            for parent in psutil.Process().parents()[:3]:  # on Windows a launcher stands between them
                words = parent.cmdline()
                if any(Path(word).stem == "papermill" for word in words[:3]):
                    split = (word.split("=", 1) if word.startswith("--parameters") else [word] for word in words)
                    # With --cwd papermill has moved since it read its files; the shell's PWD has not.
                    starts = [Path(parent.cwd()), Path(parent.environ().get("PWD", "."))]
                    return cls([part for parts in split for part in parts], starts)
        except (psutil.Error, OSError):
            pass
        return cls()

    @property
    def notebooks(self) -> list[Path]:
        return self._existing([word for word in self.words if word.endswith(".ipynb")])

    @property
    def files(self) -> list[Path]:
        return self._existing([name for (name,) in self._after("-f")])

    def typed(self) -> dict[str, Any]:
        """The values by name. Files give way to -y, that to -p and that to -r, as in papermill."""
        values: dict[str, Any] = {}
        for (name,) in self._after("-f"):
            # One that is not on this machine may have set anything.
            values = values | read_parameter_file(found[0]) if (found := self._existing([name])) else {}
        for (text,) in self._after("-y"):
            values |= parse_yaml(text, "-y")
        values |= {name: flag_value(name, text) for name, text in self._after("-p", 2)}
        return values | dict(self._after("-r", 2))

    def _after(self, flag: str, size: int = 1) -> list[Any]:
        places = (n + 1 for n, word in enumerate(self.words[:-size]) if word in (flag, _FLAGS[flag]))
        return [self.words[n : n + size] for n in places]

    def _existing(self, names: list[str]) -> list[Path]:
        return [start / name for name in names for start in self.starts if (start / name).is_file()]
