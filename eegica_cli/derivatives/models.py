"""What AMICA stores beyond matrices: densities, and when each of several models is in force.

A fit of several models is the result `<stem>_models.json`. It holds the fit itself, from which
each model is written as an ordinary decomposition, named `<desc>Model<k>`.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from eegica_cli.derivatives.names import SUFFIX, sibling
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.tables import Columns, OfComponents, column
from eegica_cli.engines import Array
from eegica_cli.io.text import read_table

NUMBER = re.compile(r"Model\d+$")


def fit_desc(desc: str) -> str:
    """Return the name of the fit that a model is of: `amica` for `amicaModel1`."""
    return NUMBER.sub("", desc) or desc


def model_desc(desc: str, model: int) -> str:
    """Return the name of one model of a fit: `amicaModel1` for `amica` or `amicaModel0`."""
    return f"{fit_desc(desc)}Model{model}"


def models_record(path: Path) -> Path | None:
    """Return the record of the fit that the decomposition at `path` is one model of, if it is."""
    stem = path.name.removesuffix(SUFFIX)
    record = path.with_name(f"{NUMBER.sub('', stem)}_models.json")
    return record if NUMBER.search(stem) and record.exists() else None


def models_by_name(records: Iterable[Path]) -> dict[str, list[str]]:
    """Return each name that stands for all models of a fit, with those models' names.

    The fits are those of these decompositions' records. `amicaModels` always stands for the models,
    and `amica` does unless a decomposition has that name.
    """
    descs = {path: path.name.removesuffix(SUFFIX).rpartition("_desc-")[2] for path in records}
    models: dict[str, list[str]] = {}
    for desc in sorted({desc for path, desc in descs.items() if models_record(path)}):
        for name in {fit_desc(desc), f"{fit_desc(desc)}Models"} - set(descs.values()):
            models.setdefault(name, []).append(desc)
    return models


def fit_file(record: Path) -> Path:
    """Return the file that holds the arrays of the fit with this record."""
    return sibling(record, "models.npz")


@dataclass(frozen=True)
class ModelsFacts(Facts):
    """The recordings of a fit of several models, and how much of them each model has."""

    recordings: list[str]  # within the dataset
    shares: list[float]  # of the samples


def model_records(fit: Path, facts: ModelsFacts) -> list[Path]:
    """Return the records of the decompositions that the fit with this record is written as."""
    stem = fit.name.rpartition("_")[0]
    return [fit.with_name(f"{stem}Model{model}{SUFFIX}") for model in range(len(facts.shares))]


@dataclass(frozen=True, kw_only=True)
class ModelTable(Columns):
    """One row for each second of each recording."""

    suffix = "models"
    onset: Array = column("Start of the second, within its recording", "s")
    models: Mapping[str, Array] = column(
        "Probability that a sample of this second is the model's; n/a in a bad span"
    )
    recording: Array = column("The recording's name", kind=str)

    @classmethod
    def of(cls, by_recording: Mapping[str, Array]) -> Self:
        """Return the table of each recording's probabilities (models, seconds)."""
        seconds = [probabilities.shape[1] for probabilities in by_recording.values()]
        rows = np.hstack(list(by_recording.values()))
        return cls(
            onset=np.concatenate([np.arange(count, dtype=float) for count in seconds]),
            models={f"model_{number}": row for number, row in enumerate(rows)},
            recording=np.repeat(list(by_recording), seconds),
        )


def read_probabilities(record: Path) -> dict[str, Array]:
    """Read the models' probabilities (models, seconds) for each `Recording.base`.

    They are NaN where a second has no clean sample.
    """
    table = read_table(ModelTable.path(record), "onset", "recording")
    rows = np.array([table.numbers(name) for name in table.columns if name.startswith("model_")])
    names = np.array(table["recording"])
    return {str(name): rows[:, names == name] for name in dict.fromkeys(names)}


@dataclass(frozen=True, kw_only=True)
class DensityTable(OfComponents):
    """One row for each term of each component's density.

    It is the density of y = unmixing @ (x − the mean of x), for the fitted samples x in V or T.
    """

    suffix = "densities"
    alpha: Array = column("Weight α of a term α β / (2 Γ(1 + 1/ρ)) · exp(−|β (y − μ)|^ρ)")
    mu: Array = column("Its centre μ, in the channels' SI unit, from the component's mean")
    beta: Array = column("Its inverse width β")
    rho: Array = column("Its shape ρ: 1 is Laplacian, 2 is Gaussian")

    @classmethod
    def of(cls, densities: Array) -> Self:
        """Return the table of densities (components, 4, terms), whose rows are α, μ, β and ρ."""
        count, _, terms = densities.shape
        alpha, mu, beta, rho = densities.swapaxes(0, 1).reshape(4, -1)
        return cls(component=np.arange(count).repeat(terms), alpha=alpha, mu=mu, beta=beta, rho=rho)


def read_densities(beside: Path) -> Array | None:
    """Read a decomposition's densities (components, 4, terms), or None if it has none.

    That is the shape which `engines.ica.densities.log_density` takes.
    """
    if not DensityTable.path(beside).exists():
        return None
    table = DensityTable.read(beside)
    columns = np.array([table.alpha, table.mu, table.beta, table.rho])
    return columns.reshape(4, table.component.max() + 1, -1).swapaxes(0, 1)
