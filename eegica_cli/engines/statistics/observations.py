"""Measured values, with a table that says what each of them is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegica_cli.engines import Array


@dataclass(frozen=True)
class Observations:
    """An array, and a table with one row for each row of it.

    A row is one trial, or the trials of one condition together. Its columns say whose it is
    (`subject`, `group`, `session`, `task`), of which `condition`, and for a single trial what its
    event's columns hold. A missing cell of text is empty. `weight` says how much the row counts
    when it is averaged with others.
    """

    values: Array  # (rows, *points)
    table: dict[str, Array]  # each (rows,)

    @classmethod
    def of_cells(cls, values: Array, conditions: Sequence[str], **columns: Array) -> "Observations":
        """Make a row of each cell of `values` (units, conditions, *points).

        Each of `columns` is (units,), or (units, conditions) if it differs between conditions.
        """
        units, levels = values.shape[:2]
        table = {"condition": np.tile(np.array(list(conditions), str), units)}
        for name, cells in ({"weight": np.ones(units)} | columns).items():
            table[name] = np.ravel(cells) if np.ndim(cells) > 1 else np.repeat(cells, levels)
        return cls(values.reshape(units * levels, *values.shape[2:]), table)

    @classmethod
    def joined(cls, parts: Sequence["Observations"]) -> "Observations":
        """Put the rows of several end to end. Where one lacks a column, its cells are empty."""
        names = dict.fromkeys(name for part in parts for name in part.table)
        table = {
            name: np.concatenate([part.table.get(name, np.full(len(part), "")) for part in parts])
            for name in names
        }
        return cls(np.concatenate([part.values for part in parts]), table)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Array:
        return self.table[column]

    def where(self, rows: Array) -> "Observations":
        """Return the rows that a mask or a list of indices picks."""
        table = {name: cells[rows] for name, cells in self.table.items()}
        return Observations(self.values[rows], table)

    def with_columns(self, **columns: Array) -> "Observations":
        """Return them with these columns added or replaced."""
        return replace(self, table=self.table | columns)

    def over_range(self) -> "Observations":
        """Return each row's mean over all of its points, as (rows, 1)."""
        means = self.values.reshape(len(self), -1).mean(axis=1, keepdims=True, dtype=float)
        return replace(self, values=means)

    def averaged(self, *columns: str) -> "Observations":
        """Return the weighted mean of the rows that agree in these columns, in their order.

        Weights add up, so averaging in two steps gives what one step gives. Another column stays
        only if the rows of every mean agree in it.
        """
        from scipy import sparse

        codes = [np.unique(self[name], return_inverse=True)[1] for name in columns]
        _, first, owner = np.unique(codes, axis=1, return_index=True, return_inverse=True)
        if len(first) == len(self):
            return self
        first, owner = np.sort(first), first.argsort().argsort()[owner.ravel()]
        totals = np.bincount(owner, self["weight"])
        mix = sparse.csr_array((self["weight"] / totals[owner], (owner, np.arange(len(self)))))
        means = mix @ self.values.reshape(len(self), -1)
        table = {
            name: cells[first]
            for name, cells in self.table.items()
            if np.array_equal(cells[first][owner], cells)
        }
        return Observations(means.reshape(-1, *self.values.shape[1:]), table | {"weight": totals})

    def side_by_side(self, unit: str, factor: str, levels: Sequence[str]) -> "Observations":
        """Return a row for each `unit`, whose values are (levels, *points) of the `factor`.

        A unit's rows of one level are averaged. Units are sorted, and those that lack a level are
        left out. The table is that of each unit's first level.
        """
        cells = self.averaged(unit, factor)
        units, owner = np.unique(cells[unit], return_inverse=True)
        rows = np.full((len(units), len(levels)), -1)
        for index, level in enumerate(levels):
            of_level = np.flatnonzero(cells[factor] == level)
            rows[owner[of_level], index] = of_level
        rows = rows[(rows >= 0).all(axis=1)]
        table = {name: column[rows[:, 0]] for name, column in cells.table.items() if name != factor}
        return Observations(cells.values[rows].astype(float, copy=False), table)


def apart_in_time(trials: Observations, gap: float) -> Array:
    """Return a mask of single trials whose onsets in one recording lie `gap` seconds apart or more.

    The conditions take their next free trial in turn, so that none is crowded out by another.
    """
    kept = np.ones(len(trials), bool)
    for recording in np.unique(trials["recording"]):
        rows = np.flatnonzero(trials["recording"] == recording)
        rows = rows[trials["onset"][rows].argsort(kind="stable")]
        onsets, conditions = trials["onset"][rows], trials["condition"][rows]
        if (np.diff(onsets) >= gap).all():
            continue
        free, kept[rows] = np.ones(len(rows), bool), False
        while free.any():
            for condition in np.unique(conditions):
                if (waiting := np.flatnonzero(free & (conditions == condition))).size:
                    kept[rows[waiting[0]]] = True
                    free &= np.abs(onsets - onsets[waiting[0]]) >= gap
    return kept
