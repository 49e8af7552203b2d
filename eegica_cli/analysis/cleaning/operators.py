"""The operators that clean one recording, in their order: line noise, components, bad channels."""

from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from eegica_cli.analysis.cleaning.interpolation import Interpolation
from eegica_cli.analysis.fit.amica_models import model_weights
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.models import models_record
from eegica_cli.engines import Array
from eegica_cli.engines.baseline import baseline_of
from eegica_cli.engines.line_removal import LineRemoval
from eegica_cli.engines.removal import Operator, Removal, Restoration, Subtraction
from eegica_cli.engines.spans import Span, padding_of, spans_of
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.recordings.filtered import PIECE_VALUES
from eegica_cli.io.recordings.kinds import ELECTRIC, MAGNETIC
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.io.recordings.signals import flat_channels


@dataclass(frozen=True)
class Recorded:
    """Some channels of a recording as `Samples`, which are read when they are sliced."""

    opened: Opened
    channels: list[str]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of channels and of samples."""
        return len(self.channels), self.opened.raw.n_times

    def __len__(self) -> int:
        return len(self.channels)

    def __getitem__(self, index: tuple[slice, slice]) -> Array:
        start, stop, _ = index[1].indices(self.shape[1])
        return self.opened.read(self.channels[index[0]], stop, start)


@dataclass(frozen=True)
class GapCount:
    """An operator that changes nothing, and notes the samples that some of its rows lack."""

    rows: list[int]
    samples: set[int] = field(default_factory=set)

    def apply(self, block: Array, start: int) -> None:
        """Note the block's samples that are NaN or infinite."""
        self.samples.update(start + np.flatnonzero(~np.isfinite(block)[self.rows].all(axis=0)))


def rows_of(opened: Opened, channels: list[str]) -> list[int]:
    """Return where these channels are in a block of all channels."""
    row = {name: at for at, name in enumerate(opened.types)}
    return [row[name] for name in channels]


def unbroken_spans(opened: Opened, channels: list[str]) -> list[Span]:
    """Return the spans between joins, gaps in these channels, and padding. Bad spans count too."""
    length, width = opened.raw.n_times, max(256, PIECE_VALUES // len(channels))
    missing, still = np.zeros(length, bool), np.zeros(length - 1, bool)
    for start in range(0, length, width):
        data = opened.read(channels, min(start + width + 1, length), start)
        missing[start : start + width] = ~np.isfinite(data[:, :width]).all(axis=0)
        still[start : start + width] = (data[:, 1:] == data[:, :-1]).all(axis=0)
    return spans_of(~missing & ~padding_of(still, opened.rate), opened.joins())


def line_removal(opened: Opened, fitted: list[str], mains: float) -> LineRemoval:
    """Return the operator that takes the line out of every electrode and MEG sensor.

    Bad channels are among them, but only gaps in the `fitted` ones interrupt it.
    """
    channels = [name for name, kind in opened.types.items() if kind in ELECTRIC + MAGNETIC]
    channels = list(dict.fromkeys(channels + fitted))
    flat = flat_channels(opened, channels)
    channels = [name for name in channels if name not in flat]
    spans = unbroken_spans(opened, [name for name in fitted if name not in flat])
    return LineRemoval(
        Recorded(opened, channels), rows_of(opened, channels), spans, opened.rate, mains
    )


def subtractions(
    opened: Opened, decompositions: list[Decomposition], removals: list[Removal]
) -> list[Operator]:
    """Return the operators that subtract each decomposition's removal.

    An implant's artifact goes first, and the other components are taken from what that leaves.
    """
    _check_apart(decompositions, removals)
    stages: dict[bool, list[tuple[list[int], Removal]]] = {True: [], False: []}
    weights, levels = model_weights(decompositions, opened), {}
    for decomposition, removal, weight in zip(decompositions, removals, weights):
        channels = decomposition.channels
        if not removal.maps.size:
            continue
        if weight:
            fit = models_record(decomposition.path)
            if fit not in levels:
                spans = unbroken_spans(opened, channels)
                levels[fit] = baseline_of(Recorded(opened, channels), spans, opened.rate)
            removal = replace(removal, weight=weight, level=levels[fit])
        stages[removal.first].append((rows_of(opened, channels), removal))
    return [Subtraction(stage) for stage in stages.values() if stage]


def restorations(opened: Opened, interpolations: list[Interpolation]) -> list[Operator]:
    """Return the operators that carry out these interpolations."""
    return [
        Restoration(
            rows_of(opened, weights.targets), rows_of(opened, weights.sources), weights.matrix
        )
        for weights in interpolations
    ]


def _check_apart(decompositions: list[Decomposition], removals: list[Removal]) -> None:
    """Refuse two decompositions of one channel, which would each take out the same artifact."""
    for (first, its), (second, other) in combinations(zip(decompositions, removals), 2):
        shared = [name for name in first.channels if name in second.channels]
        fit = models_record(first.path)
        if shared and its.first == other.first and not (fit and fit == models_record(second.path)):
            raise EegicaError(
                f"{first.stem} and {second.stem} are both of {listing(shared, 5)}, so an artifact "
                "would be removed twice. Give one --desc for each type of channel."
            )
