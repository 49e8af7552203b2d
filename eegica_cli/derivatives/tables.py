"""Our tables. Each is a dataclass, whose fields are its columns and say what they mean."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from eegica_cli.derivatives.names import sibling
from eegica_cli.engines import Array
from eegica_cli.io.bids.entities import sidecar
from eegica_cli.io.tables import Cells, exact, write_json, write_tsv
from eegica_cli.io.text import Table, read_table

READERS = {float: Table.numbers, int: Table.integers, bool: Table.truths, str: Table.labels}


def column(meaning: str, unit: str = "", kind: type = float) -> Any:
    """Declare a field of `Columns`. Its meaning and unit go into the table's JSON sidecar."""
    described = {"Description": meaning} | ({"Units": unit} if unit else {})
    return field(default=None, metadata={"described": described, "kind": kind})


def _names(name: str) -> list[str]:
    """Return a field's column names: its own, or three if it has `xyz` in it."""
    return list(dict.fromkeys(name.replace("xyz", axis) for axis in "xyz"))


def _exactly(times: Array) -> Array:
    """Return times as exact texts. A long table has few distinct ones."""
    distinct, index = np.unique(times, return_inverse=True)
    return np.array(list(map(exact, distinct)), object)[index]


@dataclass(frozen=True, kw_only=True)
class Columns:
    """A table, as one array (rows,) a column. A field that is None is left out of the file.

    A field with `xyz` in its name is an array (rows, 3), and three columns. One that holds a
    mapping is as many columns as that has keys, such as one for each session, and is not read back.
    """

    header: ClassVar[tuple[str, ...]] = ()  # of a table that people edit, columns to find it by
    suffix: ClassVar[str]  # of its file, `<stem>_<suffix>.tsv`

    @classmethod
    def path(cls, beside: Path) -> Path:
        """Return this table's file, given the record of its result or another file of that stem."""
        return sibling(beside, f"{cls.suffix}.tsv")

    @classmethod
    def read(cls, beside: Path) -> Self:
        """Read the table that belongs to the file `beside`. A column that it lacks is None."""
        table = read_table(cls.path(beside), *cls.header)
        values = {}
        for declared in fields(cls):
            names = _names(declared.name)
            if names[0] in table.columns:
                read_column = READERS[declared.metadata["kind"]]
                cells = np.transpose([read_column(table, name) for name in names])
                values[declared.name] = cells if len(names) > 1 else cells[:, 0]
        return cls(**values)

    @classmethod
    def of_rows(cls, rows: Iterable[Mapping[str, Any]]) -> Self:
        """Build the table from a mapping for each row. A table without rows has every column."""
        rows = list(rows)
        names = {name for row in rows for name in row} or {
            declared.name for declared in fields(cls)
        }
        blank = {name: (np.nan,) * 3 for name in names if "xyz" in name}
        return cls(**{name: [row.get(name, blank.get(name)) for row in rows] for name in names})

    def each_column(self) -> Iterator[tuple[str, Any, dict[str, str]]]:
        """Yield each column's heading, its cells, and its description for the sidecar."""
        for declared in fields(self):
            values = getattr(self, declared.name)
            if values is None:
                continue
            if isinstance(values, Mapping):
                by_name = values
            else:
                parts = np.reshape(values, (-1, 3)).T if "xyz" in declared.name else [values]
                by_name = dict(zip(_names(declared.name), parts))
            for name, cells in by_name.items():
                yield name, cells, declared.metadata["described"]

    def write(self, path: Path) -> None:
        """Write the table to `path`, and the JSON sidecar that describes its columns."""
        columns: dict[str, Cells] = {}
        described: dict[str, dict[str, str]] = {}
        for name, cells, description in self.each_column():
            timed = description.get("Units") == "s"  # six digits would move a sample
            columns[name] = _exactly(cells) if timed else cells
            described[name] = description
        write_tsv(path, columns)
        write_json(path.with_suffix(".json"), sidecar(described))

    def stage(self, folder: Path, beside: Path) -> None:
        """Write the table into the staging folder of the result whose record is `beside`."""
        self.write(folder / self.path(beside).name)


@dataclass(frozen=True, kw_only=True)
class OfComponents(Columns):
    """A table with one row for each component of a decomposition."""

    component: Array = column("Component, counted from 0", kind=int)
