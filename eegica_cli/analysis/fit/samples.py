"""The samples behind a stored decomposition."""

from dataclasses import replace
from typing import Any

from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.faults import IN_THE_DATASET, mark, read_statuses, record_in
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.recordings.recording import Opened, open_recording
from eegica_cli.io.recordings.signals import Signals, load_signals
from eegica_cli.messages import collect
from eegica_cli.settings.ica import DataSettings


def open_run(decomposition: Decomposition, recording: Recording) -> Opened:
    """Open one of a decomposition's recordings as the fit saw it, with `--preprocess`'s marks."""
    opened = open_recording(recording, decomposition.settings)
    if decomposition.settings.preprocess:
        mark(opened, decomposition.path.parent)
    return opened


def bad_channels(decomposition: Decomposition, recording: Recording) -> dict[str, str]:
    """Return the bad channels that `--preprocess` found in a recording, with the reasons."""
    if not decomposition.settings.preprocess:
        return {}
    statuses = read_statuses(record_in(decomposition.path.parent, recording))
    return {name: why for name, why in statuses.items() if why and why != IN_THE_DATASET}


def open_runs(decomposition: Decomposition) -> list[Opened]:
    """Open all of a decomposition's recordings as the fit saw them, without their warnings."""
    with collect(alone=True):  # the fit has said all there is to say of these files
        return [open_run(decomposition, recording) for recording in decomposition.recordings]


def signals_of(decomposition: Decomposition, **changes: Any) -> Signals:
    """Return the fitted channels, filtered and masked as for the fit except for `changes`."""
    settings = replace(DataSettings.stored(decomposition.record.settings), **changes)
    with collect(alone=True):
        return load_signals(open_runs(decomposition), decomposition.channels, settings)


def undecimated(decomposition: Decomposition) -> Signals:
    """Return the fitted channels in the band of the fit, at the recording's own rate."""
    return signals_of(decomposition, decimate=1, lowpass=decomposition.facts.lowpass)


def unit_of(decomposition: Decomposition) -> tuple[str, float]:
    """Return the unit in which a decomposition's activity is shown, and the factor from SI."""
    return {"meg": ("pT", 1e12), "grad": ("pT/m", 1e12)}.get(decomposition.modality, ("µV", 1e6))
