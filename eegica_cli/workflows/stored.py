"""Stored results as objects, with their tables as DataFrames."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import mne
import numpy as np
import pandas as pd

from eegica_cli.analysis.group.paths import stored_results
from eegica_cli.analysis.targets import stored
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.exported import EXPORTING_STEPS
from eegica_cli.derivatives.members import load_arrays
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.projection import Projection
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.store import Store
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.dataset import entries, natural, parse_name
from eegica_cli.io.text import read_table
from eegica_cli.runner.context import Context
from eegica_cli.settings.common import Selection

# Columns of names that may look like numbers: subject 01 is not 1.
NAMES = {
    "subject",
    "session",
    "group",
    "condition",
    "label",
    "within",
    "components",
    "name",
    "channel",
}


def frame(path: Path) -> pd.DataFrame:
    """Read a table, with numbers as numbers, `true` and `false` as booleans, `n/a` as missing."""
    table, columns = read_table(path), dict[str, object]()
    for key, cells in table.columns.items():
        heading = table.headings[key]
        columns[heading] = [None if cell in ("", "n/a") else cell for cell in cells]
        if key in NAMES or not cells:
            continue
        if set(cells) <= {"true", "false"}:
            columns[heading] = table.truths(key)
            continue
        try:
            values = np.array(table.numbers(key))
        except EegicaError:
            continue
        whole = all(cell.lstrip("-").isdigit() for cell in cells)
        columns[heading] = values.astype(int) if whole else values
    return pd.DataFrame(columns)


@dataclass(frozen=True, repr=False)
class Stored:
    """One result: its record, and the tables that share its name."""

    store: Store
    path: Path  # of its record

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.path.stem}: {self.record.summary}>"

    @cached_property
    def record(self) -> Record:
        """How it was made: `settings`, `warnings`, `software` and `inputs`."""
        return self.store.read(self.path)

    @property
    def entities(self) -> dict[str, str]:
        """The parts of its name, such as `sub`, `task`, `measure` and `desc`."""
        return parse_name(self.path.name)[0]

    @cached_property
    def stale(self) -> str:
        """Why it no longer holds; empty if it does."""
        return self.store.staleness(self.path)

    @property
    def table(self) -> pd.DataFrame:
        """Its main table."""
        return self.read(self.path.stem.rpartition("_")[2])

    def read(self, suffix: str) -> pd.DataFrame:
        """Read the table `<stem>_<suffix>.tsv` of this result, or of one that was made from it."""
        path = sibling(self.path, f"{suffix}.tsv")
        if not path.exists():
            start = sibling(self.path, "").name
            there = [file.stem for file in entries(path.parent) if file.suffix == ".tsv"]
            suffixes = [name.removeprefix(start) for name in there if name.startswith(start)]
            raise EegicaError(
                f"{path}: is not there. Run the command that makes it. "
                f"The tables there are: {listing(suffixes)}."
            )
        self._warn_if_stale(path)
        return frame(path)

    def _warn_if_stale(self, file: Path) -> None:
        """Warn if the result that this file belongs to no longer holds."""
        start = sibling(self.path, "").name
        for path in entries(file.parent):
            record = (
                path.name.startswith(start) and path.suffix == ".json" and self.store.record(path)
            )
            if (
                record
                and self.store.name(file) in record.files
                and (reason := self.store.staleness(path))
            ):
                warnings.warn(f"{file.name} is stale: {reason}.", stacklevel=4)


class StoredDecomposition(Stored):
    """A decomposition, with its matrices and the tables of its components.

    Sources are `unmixing @ data`, for data (channels, samples) in volts or tesla.
    """

    @cached_property
    def _matrices(self) -> Decomposition:
        decomposition = Decomposition.of(self.store, self.path, self.record)
        self._warn_if_stale(self.path.with_name(decomposition.facts.mat_file))
        return decomposition

    @property
    def unmixing(self) -> Array:
        """The matrix (components, channels) that turns channels into sources."""
        return self._matrices.unmixing

    @property
    def mixing(self) -> Array:
        """The matrix (channels, components) whose columns are the components' maps."""
        return self._matrices.mixing

    @property
    def channels(self) -> list[str]:
        """The names of the fitted channels, in the order of the matrices."""
        return self._matrices.channels

    @property
    def table(self) -> pd.DataFrame:
        """The components table, with its marks, in the order of the components."""
        return self.read("components").sort_values("component", ignore_index=True)

    components = table

    @property
    def dipoles(self) -> pd.DataFrame:
        """The table of `eegica dipoles`: each component's position and residual variance."""
        return self.read("dipoles")

    @property
    def labels(self) -> pd.DataFrame:
        """The table of `eegica label`: what kind of source each component is."""
        return self.read("labels")

    @property
    def reliability(self) -> pd.DataFrame:
        """The table of `eegica relica run`: how well each component repeats."""
        return self.read("reliability")

    @property
    def ciac(self) -> pd.DataFrame:
        """The table of `eegica ciac`: which components are of a cochlear implant."""
        return self.read("ciac")

    def to_mne(self) -> "mne.preprocessing.ICA":
        """Return MNE's ICA object, whose `exclude` has the components that are marked bad."""
        ica = mne.preprocessing.read_ica(self._matrices.file("ica.fif"), verbose="error")
        table = self._matrices.table()
        marks = zip(table.integers("component"), table.marked_bad())
        ica.exclude = sorted(component for component, bad in marks if bad)
        return ica


class StoredClustering(Stored):
    """Components of many subjects, sorted into clusters.

    `table` has one row a component, and `centroids` one a cluster. Both include the edits.
    """

    @property
    def centroids(self) -> pd.DataFrame:
        """The table of clusters: their size, position, stability and anatomy."""
        return self.read("centroids")

    @property
    def selection(self) -> pd.DataFrame:
        """Every component, with the reason if it was left out."""
        return self.read("selection")


class StoredProjection(Stored):
    """A measure projected into the brain.

    `table` has one row a voxel. `domains` and `centroids` need `mpa domains`.
    """

    @property
    def values(self) -> Values:
        """The projected components' measure: `data`, with its `frequencies` and `times`."""
        self._warn_if_stale(self.path.with_suffix(".npz"))
        return Projection(self.path, self.record, load_arrays(self.path)).values()

    @property
    def domains(self) -> pd.DataFrame:
        """Each significant voxel's domain."""
        return self.read("domains")

    @property
    def centroids(self) -> pd.DataFrame:
        """The table of domains: their size, position and anatomy."""
        return self.read("centroids")


Result = TypeVar("Result", bound=Stored)


@dataclass(frozen=True, repr=False)
class Results:
    """What `read_results` found. A singular, such as `decomposition`, needs exactly one."""

    context: Context
    name: str | None

    def __repr__(self) -> str:
        kinds = ("decompositions", "clusterings", "projections", "statistics")
        return f"<Results: {listing(f'{len(getattr(self, kind))} {kind}' for kind in kinds)}>"

    @cached_property
    def decompositions(self) -> list[StoredDecomposition]:
        """The selected decompositions, in the order of their names."""
        context = self.context
        targets = stored(context, context.dataset.select(Selection.among(context.options)))
        return [
            StoredDecomposition(context.store, target.path)
            for target in sorted(targets, key=lambda target: natural(target.stem))
            if target.desc in (context.common.desc or [target.desc])
        ]

    @property
    def clusterings(self) -> list[StoredClustering]:
        """The results of `study cluster`."""
        return self._group(StoredClustering, "study cluster")

    @property
    def projections(self) -> list[StoredProjection]:
        """The results of `mpa project`."""
        return self._group(StoredProjection, "mpa project")

    @property
    def statistics(self) -> list[Stored]:
        """The tests of `study stats` and `mpa compare`, each with one row a point in `table`."""
        return self._group(Stored, "study stats", "mpa compare")

    @property
    def exports(self) -> list[Stored]:
        """The results of `study export` and `mpa export`, each with its values in `table`."""
        return self._group(Stored, *EXPORTING_STEPS)

    @property
    def values(self) -> pd.DataFrame:
        """The table of the only export. With none or several, the error says how to choose."""
        return self._only(self.exports, "export", "name= or task=, or from `exports`").table

    @property
    def group(self) -> list[Stored]:
        """Every group result, such as those of CORRMAP or `mpa trials`."""
        return self._group(Stored)

    @property
    def decomposition(self) -> StoredDecomposition:
        """The only decomposition. With none or several, the error says how to choose."""
        return self._only(
            self.decompositions, "decomposition", "subject=, session=, task= or desc="
        )

    @property
    def clustering(self) -> StoredClustering:
        """The only clustering. With none or several, the error says how to choose."""
        return self._only(self.clusterings, "clustering", "name= or task=")

    @property
    def projection(self) -> StoredProjection:
        """The only projection. With none or several, the error says how to choose."""
        return self._only(self.projections, "projection", "name= or task=, or from `projections`")

    def _group(self, kind: type[Result], *steps: str) -> list[Result]:
        """Open the group results of these steps, or of all, as objects of this kind."""
        store = self.context.store
        return [
            kind(store, path)
            for path in stored_results(self.context, None, desc=self.name)
            if (record := store.record(path)) and record.step in (steps or [record.step])
        ]

    def _only(self, results: Sequence[Result], what: str, how: str) -> Result:
        """Return the only one of `results`, or raise an error that says `how` to choose."""
        if len(results) == 1:
            return results[0]
        root = self.context.store.root
        if not results:
            raise EegicaError(f"{root}: has no such {what}. `eegica status` lists what is there.")
        names = listing((result.path.stem for result in results), 6)
        raise EegicaError(f"{root}: has {len(results)} {what}s ({names}). Choose with {how}.")
