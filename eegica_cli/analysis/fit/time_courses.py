"""Recordings that `ica` and `apply` write: their plans, and the components' time courses."""

from collections.abc import Sequence
from pathlib import Path

import mne
import numpy as np

from eegica_cli.analysis.dipoles import ensure_dipoles
from eegica_cli.analysis.fit.samples import open_run
from eegica_cli.derivatives.bids import describe_dataset, ignore_other_formats, recording_stems
from eegica_cli.derivatives.cleaned import RecordingFacts, with_filters
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.dipoles import read_dipoles
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.fit import Dipoles
from eegica_cli.errors import listing
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.bids.derived import copy_shared, write_derived
from eegica_cli.io.recordings.signals import load_signals
from eegica_cli.io.recordings.writers.outgoing import Components
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.declare import Options


def derived_plan(
    context: Context,
    decomposition: Decomposition,
    recording: Recording,
    desc: str,
    settings: Options,
    results: list[Path],
) -> Plan:
    """Return the plan of a recording that is derived from another by a decomposition."""
    by_modality = {"meg": "meg", "grad": "meg", "eeg": "eeg", "emg": "eeg"}
    suffix = recording.datatype or by_modality.get(decomposition.modality, "ieeg")
    folder = context.store.root / recording.folder
    paths = [folder / f"{stem}_{suffix}.json" for stem in recording_stems(recording, desc)]
    path = next(filter(Path.exists, paths), paths[0])  # a result keeps the name that it has
    settings = settings | {"decomposition": decomposition.stem}
    return Plan(path, "apply", settings, [decomposition.path, *results])


def share_sidecars(context: Context, recording: Recording) -> None:
    """Copy to the output the shared files that a recording written there refers to."""
    if recording.root:
        describe_dataset(context.store.root, recording.root, recording.datatype)
        copy_shared(recording, context.store.root)
        with context.in_turn("bidsignore"):
            ignore_other_formats(context.store.root, recording.folder)


def dipole_records(context: Context, decompositions: Sequence[Decomposition]) -> list[Path]:
    """Return the records of the dipoles that have been fitted, renewing any that are stale."""
    fitted = [
        decomposition
        for decomposition in decompositions
        if decomposition.file("dipoles.json").exists()
    ]
    for decomposition in fitted:
        ensure_dipoles(context, decomposition)
    return [decomposition.file("dipoles.json") for decomposition in fitted]


def remaining(removed: Sequence[tuple[Decomposition, list[int]]]) -> Components | None:
    """Return the components that are not removed, as EEGLAB keeps them, with their dipoles.

    Decompositions of different channels are joined into one. Several of the same channels, as
    AMICA's models are, cannot be.
    """
    from scipy.linalg import block_diag

    channels = [name for decomposition, _ in removed for name in decomposition.channels]
    kept = [
        (decomposition, np.delete(np.arange(len(decomposition)), gone))
        for decomposition, gone in removed
    ]
    if len(set(channels)) < len(channels):
        warn("An EEGLAB file has room for one decomposition of a channel, so it holds none.")
        return None
    if not (
        names := [
            f"{decomposition.desc} {number}"
            for decomposition, numbers in kept
            for number in numbers
        ]
    ):
        return None
    tables = [_dipoles(decomposition, numbers) for decomposition, numbers in kept]
    dipoles = Dipoles(*map(np.concatenate, zip(*tables)))
    if not (located := np.isfinite(dipoles.positions).any()):
        note("The file has no dipoles. For them, run `eegica dipoles` first.")
    return Components(
        channels,
        names,
        block_diag(*(decomposition.unmixing[numbers] for decomposition, numbers in kept)),
        block_diag(*(decomposition.mixing[:, numbers] for decomposition, numbers in kept)),
        dipoles if located else None,
    )


def history(removed: Sequence[tuple[Decomposition, list[int]]]) -> str:
    """Return the header comment that lists the removed components."""
    parts = "; ".join(
        f"{listing(gone, len(decomposition))} of {decomposition.stem}"
        for decomposition, gone in removed
    )
    return f"Components removed by eegica, counted from 0: {parts}."


def _dipoles(decomposition: Decomposition, rows: Array) -> list[Array]:
    """Return the fields of `Dipoles` for these components; NaN if none have been fitted."""
    if not decomposition.file("dipoles.json").exists():
        unknown = np.full((len(rows), 2, 3), np.nan)
        return [unknown, unknown, np.ones(len(rows)), np.zeros(len(rows), bool)]
    fit = read_dipoles(decomposition.path)
    return [field[rows] for field in (fit.positions, fit.moments, fit.rv, fit.inside)]


def write_sources(
    context: Context, decomposition: Decomposition, recording: Recording, format: str = ""
) -> Outcome:
    """Write the components' time courses in one recording as a recording of their own.

    Without a `format`, a file that is there will do, whichever it has.
    """
    desc = f"{decomposition.desc}Sources"
    plan = derived_plan(
        context, decomposition, recording, desc, {"format": format} if format else {}, []
    )

    def make(stage: Path) -> Facts:
        settings = decomposition.settings
        opened = open_run(decomposition, recording)
        signals = load_signals([opened], decomposition.channels, settings, keep_bad_spans=True)
        sources = signals.runs[0].data.through(decomposition.unmixing)
        magnetic = decomposition.modality in ("meg", "grad")
        kind = "misc" if magnetic else decomposition.modality
        types = {f"IC{index:03d}": kind for index in range(len(sources))}
        info = mne.create_info(list(types), opened.rate, kind)
        with info._unlock():
            info["highpass"] = max(opened.raw.info["highpass"], settings.highpass)
            info["lowpass"] = min(opened.raw.info["lowpass"], signals.lowpass or np.inf)
        fields = write_derived(
            stage / plan.path.name,
            opened,
            lambda start, stop: sources[:, start:stop],
            types,
            info,
            format or "auto",
            unit={"meg": "T", "grad": "T/m"}.get(decomposition.modality, ""),
        )
        counts = [key for key in fields if key.endswith("ChannelCount")]
        # --decimate may have lowered the low-pass that was asked for.
        filters = {
            "highpass": settings.highpass,
            "lowpass": signals.lowpass,
            "notch": settings.notch,
        }
        fields = {key: value for key, value in fields.items() if key not in counts}
        text = f"time courses of {len(sources)} components"
        return RecordingFacts(text, with_filters(fields, {"FIR": filters}))

    outcome = context.produce(plan, make)
    if outcome.status != "planned":
        share_sidecars(context, recording)
    return outcome
