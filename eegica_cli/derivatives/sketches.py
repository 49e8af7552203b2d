"""What the figure of a model's term is drawn from. It is stored beside the tests."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.derivatives.members import load_arrays, save_arrays
from eegica_cli.engines import Array


@dataclass(frozen=True)
class Sketch:
    """Each subject's values behind one term in one place, as means over the tested range."""

    place: str
    effect: str
    quantity: str  # what a value is, if not the measure itself: "left − right", "slope of age"
    unit: str
    cells: Array  # the names of the term's cells
    cell: Array  # (values,) the index of each one's
    subjects: Array  # (values,)
    values: Array
    covariate: str = ""  # that the values are set against, or that the trials are sorted by
    along: Array | None = None  # (values,) of a subject's covariate
    parallel: bool = False  # the cells have one slope of it
    trials: Array | None = None  # (bins, columns): all subjects' trials, sorted and averaged
    sorted_by: Array | None = None  # (bins,) their mean covariate
    axis: Array | None = None  # (columns,)
    axis_unit: str = ""
    trials_unit: str = ""

    def means(self) -> Array:
        """Return each cell's mean and the ends of its 95 % interval (cells, 3); NaN if unknown."""
        from scipy import special

        means = np.full((len(self.cells), 3), np.nan)
        for index in np.unique(self.cell):
            values = self.values[self.cell == index]
            means[index, 0] = values.mean()
            if freedom := len(values) - 1:
                half = special.stdtrit(freedom, 0.975) * values.std() / np.sqrt(freedom)
                means[index, 1:] = values.mean() - half, values.mean() + half
        return means

    def lines(self) -> dict[int, tuple[Array, Array]]:
        """Return, for each cell of a scatter, the ends (x, y) of its least-squares line."""
        assert self.along is not None
        cells = {index: self.cell == index for index in np.unique(self.cell).tolist()}
        centred, lines = self.along.astype(float), {}
        for inside in cells.values():
            centred[inside] -= centred[inside].mean()
        for index, inside in cells.items():
            along, fitted = self.along[inside], inside | self.parallel
            if np.ptp(along):
                slope = centred[fitted] @ self.values[fitted] / np.square(centred[fitted]).sum()
                ends = np.array([along.min(), along.max()])
                lines[index] = ends, self.values[inside].mean() + slope * (ends - along.mean())
        return lines


def save_sketches(stage: Path, path: Path, sketches: Sequence[Sketch]) -> None:
    """Write sketches into the staging folder of the tests whose record is `path`."""
    arrays = {
        f"{index}_{name}": value
        for index, sketch in enumerate(sketches)
        for name, value in vars(sketch).items()
    }
    save_arrays(stage, path, arrays)


def read_sketches(path: Path) -> list[Sketch]:
    """Read the sketches of the tests whose record is `path`. Only a model of places has any."""
    fields: dict[str, dict[str, Any]] = defaultdict(dict)
    if path.with_suffix(".npz").exists():
        for key, value in load_arrays(path).items():
            index, _, name = key.partition("_")
            fields[index][name] = value if value.ndim else value.item()
    return [Sketch(**of_sketch) for of_sketch in fields.values()]
