"""The files that hold a run's numbers: results.json, provenance.json and CSV tables."""

import dataclasses
import datetime as dt
import json
import math
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relbook.study.inputs import Inputs

FORMAT_VERSION = 1
_FORMULA = re.compile(r"(?![-+](\d+\.?\d*|\.\d+)?\Z)( *[-+=@]|[\t\r])")  # a lone sign or a signed number is harmless
PACKAGES = (
    "relbook",
    "numpy",
    "scipy",
    "pandas",
    "numba",
    "statsmodels",
    "pymoo",
    "matplotlib",
    "seaborn",
    "papermill",
    "surpyval",
)


def plain_data(value: Any) -> Any:
    """As strict JSON holds it: no numpy types, and null for NaN and infinity."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, int | str):
        return value
    return str(value)


def write_json(path: Path, value: Any) -> None:
    text = json.dumps(plain_data(value), indent=2, allow_nan=False, ensure_ascii=False)
    path.write_text(text + "\n", encoding="utf-8")


def as_csv(frame: pd.DataFrame) -> str:
    """CSV in which no name can act as a spreadsheet formula."""
    escaped = frame.apply(_escape_column).rename(columns=_escape_formula)
    return escaped.to_csv(index=False, lineterminator="\n", float_format="%.15g")


def _escape_column(column: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(column):
        return column
    return column.map(_escape_formula)


def _escape_formula(cell: Any) -> Any:
    if isinstance(cell, str) and _FORMULA.match(cell):
        return f"'{cell}"
    return cell


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """With a byte-order mark where Excel needs one to read the names as UTF-8."""
    text = as_csv(frame)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def provenance(inputs: Inputs) -> dict[str, Any]:
    """The contents of provenance.json: what a run needs to be repeated."""
    versions = {name: metadata.version(name) for name in PACKAGES}
    return {
        "format_version": FORMAT_VERSION,
        "written_by": "relbook",
        "notebook": inputs.chapter.name,
        "created": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        "example": not inputs.own,
        "parameters": inputs.parameters.model_dump(mode="json"),
        "seed": inputs.parameters.seed,
        "inputs": {name: {"sha256": digest} for name, digest in inputs.hashes.items()},
        "notes": inputs.table.notes if inputs.table else [],
        "versions": {"python": platform.python_version(), **versions},
    }
