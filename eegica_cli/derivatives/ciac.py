"""CIAC's stored results."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.tables import Columns, OfComponents, column
from eegica_cli.engines import Array
from eegica_cli.engines.measures import resampled
from eegica_cli.io.heads.template import comparable_names


@dataclass(frozen=True)
class CiacFacts(Facts):
    """The components that CIAC selected in a decomposition, and how well removing them works."""

    selected: list[int]
    template: int | None
    trials: int
    improbable_trials: int
    edge_ratios: list[float]  # before and after
    durations: list[float] = field(default_factory=list)  # s, each once
    remaining_edge: float | None = None  # these three are as `DatasetTable` describes them
    auditory_share: float | None = None
    expected_error: float | None = None


@dataclass(frozen=True, kw_only=True)
class CiacTable(OfComponents):
    """Each component's measures of the implant's artifact, and whether it is selected."""

    suffix = "ciac"
    rv: Array = column("Fraction of the map's variance that a dipole leaves unexplained")
    ratio: Array = column("The larger of onset_ratio and offset_ratio")
    correlation: Array = column("Absolute correlation of the map with the template")
    selected: Array = column("Whether the component is selected", kind=bool)
    reason: Array = column("Why it is selected, or is not", kind=str)
    onset_ratio: Array = column(
        "RMS slope of the average at the sound's onset over that in the response"
    )
    offset_ratio: Array = column("The same at the sound's offset")
    p: Array | None = column("Chance of such edges in any component, were none locked to the sound")
    held_out_t: Array | None = column("t of its edges in trials that it was not fitted on")


@dataclass(frozen=True, kw_only=True)
class DatasetTable(Columns):
    """The group's table, with one row for each decomposition."""

    suffix = "ciac"
    subject: Array = column("Subject", kind=str)
    session: Array = column("Session", kind=str)
    decomposition: Array = column("Name of the decomposition", kind=str)
    n_selected: Array = column("Number of selected components", kind=int)
    components: Array = column("The selected components", kind=str)
    template: Array = column("The template component")
    n_trials: Array = column("Trials in the average", kind=int)
    edge_ratio_before: Array = column("Edge-to-response ratio of the worst channel before cleaning")
    edge_ratio_after: Array = column("The same after cleaning")
    remaining_edge: Array | None = column(
        "Height of the cleaned average's largest edge over its noise; 0 if none is beyond chance"
    )
    auditory_share: Array | None = column(
        "Fraction of a typical auditory map's amplitude that is removed with the artifact"
    )
    expected_error: Array | None = column(
        "Estimated RMS error of the cleaned average in the response window, over its noise"
    )


def write_averages(
    stage: Path, beside: Path, times: Array, channels: list[str], averages: Array, maps: Array
) -> None:
    """Stage the averages before and after cleaning, and the maps that were subtracted.

    `averages` is (2, channels, times), and `maps` is (channels, selected).
    """
    before, after = averages
    path = stage / sibling(beside, "ciac.npz").name
    np.savez(path, times=times, channels=np.array(channels), before=before, after=after, maps=maps)


def subtracted_maps(beside: Path) -> Array:
    """Read the maps (channels, selected) that CIAC subtracts. `--refit-maps` makes them its own."""
    with np.load(sibling(beside, "ciac.npz")) as saved:
        return saved["maps"]


def grand_average(paths: list[Path]) -> tuple[Array, list[str], Array]:
    """Average the stored averages of these CIAC results.

    Returns the times, the channel names, and µV (before and after, channels, times). Channels are
    matched by name, and only those that every dataset has are kept.
    """
    saved = []
    for path in paths:
        with np.load(path.with_suffix(".npz")) as arrays:
            saved.append(dict(arrays))
    montages = comparable_names([dataset["channels"] for dataset in saved])
    shared = [name for name in montages[0] if all(name in montage for montage in montages)]
    # The coarsest axis of time, cut to what every dataset covers.
    axes = [dataset["times"] for dataset in saved]
    times = max(axes, key=lambda axis: axis[1] - axis[0])
    for axis in axes:
        times = times[(times >= axis[0] - 1e-9) & (times <= axis[-1] + 1e-9)]
    if not shared:
        return times, shared, np.zeros((2, 0, len(times)))
    averages = []
    for dataset, montage in zip(saved, montages):
        rows = [montage.index(name) for name in shared]
        before_and_after = np.array([dataset["before"], dataset["after"]])[:, rows]
        averages.append(resampled(before_and_after, dataset["times"], times))
    return times, shared, 1e6 * np.mean(averages, axis=0)
