"""MAT files of any version, and the fields of EEGLAB's `.set`."""

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError
from eegica_cli.io.text import require


def read_mat(path: Path, variables: list[str] | None = None) -> dict[str, Any]:
    """Read a MAT file's variables, with structs as dicts, and axes of length 1 squeezed away."""
    from pymatreader import read_mat as read

    require(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(str(path), variables)
    except Exception as error:
        raise EegicaError(
            f"{path}: cannot be read as a MAT file ({error}). Copy it again."
        ) from error


def read_set(path: Path, fields: str) -> dict[str, Any]:
    """Read some fields of an EEGLAB dataset, whether at the top level or in a struct `EEG`."""
    content = read_mat(path, ["EEG", *fields.split()])
    return content.get("EEG", content)


def struct_column(struct: Any, field: str) -> list[Any]:
    """Return one field of each element of a struct array, which may have none or just one."""
    if isinstance(struct, list):
        return [element.get(field) for element in struct]
    if not isinstance(struct, dict) or field not in struct:
        return []
    return struct[field] if isinstance(struct[field], list) else [struct[field]]


def struct_rows(struct: Any) -> list[dict[str, Any]]:
    """Return the elements of a struct array, which may have none or just one."""
    if isinstance(struct, list):
        return struct
    if not isinstance(struct, dict):
        return []
    if all(isinstance(column, list) for column in struct.values()):
        return [dict(zip(struct, values)) for values in zip(*struct.values())]
    return [struct]


def as_text(value: Any) -> str:
    """Return a MATLAB text or number as text. An empty array is the empty text."""
    if isinstance(value, str):
        return value.strip()
    return f"{float(np.ravel(value)[0]):.15g}" if np.size(value) else ""


def write_mat(path: Path, variables: Mapping[str, object]) -> None:
    """Write an uncompressed MAT v5 file, without the clock time that would make each differ."""
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, variables, oned_as="row", long_field_names=True)
    path.write_bytes(b"MATLAB 5.0 MAT-file, written by eegica".ljust(116) + buffer.getvalue()[116:])


def cells(texts: list[str]) -> Array:
    """Return texts as an array that is saved as a MATLAB cell array."""
    return np.array(texts, dtype=object)
