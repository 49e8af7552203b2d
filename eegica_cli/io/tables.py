"""Writing TSV and JSON files."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.io.text import FORMULA

Cells = Iterable[object]  # of one column


def cell(value: object, guarded: bool = True) -> str:
    """Return a value as a table's cell: `true`, `false`, six digits, or `n/a` if missing."""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.6g}" if math.isfinite(value) else "n/a"
    text = " ".join(("" if value is None else str(value)).splitlines())
    return f"'{text}" if guarded and FORMULA.match(text) else text or "n/a"


def write_tsv(path: Path, columns: Mapping[str, Cells], guarded: bool = True) -> None:
    """Write columns as a TSV file.

    `guarded` puts an apostrophe before text that a spreadsheet would run as a formula. That suits
    our own tables. BIDS knows no such escape, so its tables are written without.
    """

    def text(value: object) -> str:
        return _quoted(cell(value, guarded))

    def texts(values: Cells) -> Iterable[str]:
        if not isinstance(values, np.ndarray):
            return map(text, values)
        if values.dtype.kind == "f" and values.ndim == 1:
            return _of_floats(values)
        return map(lru_cache(4096, typed=True)(text), values.tolist())  # long tables repeat values

    with path.open("w", encoding="utf-8", errors="surrogateescape", newline="") as file:
        rows = chain([map(text, columns)], zip(*map(texts, columns.values()), strict=True))
        file.writelines("\t".join(row) + "\n" for row in rows)


def _of_floats(values: Array, at_once: int = 4096) -> Iterator[str]:
    """Yield numbers as `cell` writes them. Formatting many at once is several times faster."""
    for first in range(0, len(values), at_once):
        part = values[first : first + at_once]
        part = np.where(np.isfinite(part), part + 0.0, np.nan)
        yield from ("%.6g " * len(part) % tuple(part.tolist())).replace("nan", "n/a").split()


def _quoted(text: str) -> str:
    """Quote a cell only where it must be: some readers of BIDS keep the quotation marks."""
    return '"' + text.replace('"', '""') + '"' if "\t" in text or text[0] == '"' else text


def by_column(rows: Sequence[Mapping[str, object]], names: str = "") -> dict[str, list[object]]:
    """Turn rows into columns. `names` gives the header of a table that may be empty."""
    keys = dict.fromkeys([*names.split(), *(key for row in rows for key in row)])
    return {key: [row.get(key) for row in rows] for key in keys}


def xyz(points: Array, prefix: str = "", suffix: str = "") -> dict[str, Array]:
    """Return points (n, 3) as three columns, or one point as three cells."""
    return {f"{prefix}{axis}{suffix}": values for axis, values in zip("xyz", np.transpose(points))}


def jsonable(value: object) -> Any:
    """Return a value in JSON's types. A number that is not finite becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): jsonable(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(part) for part in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def json_text(content: object) -> str:
    """Return content as indented JSON."""
    return json.dumps(jsonable(content), indent=2, ensure_ascii=False) + "\n"


def write_json(path: Path, content: object) -> None:
    """Write content as an indented JSON file in UTF-8."""
    path.write_text(json_text(content), "utf-8", "backslashreplace", newline="\n")


def exact(value: float) -> str:
    """Return a number with up to nine decimals and no exponent, or `n/a`."""
    return np.format_float_positional(value, 9, trim="0") if np.isfinite(value) else "n/a"
