"""Making a recording's tables of bad channels and spans, for `preprocess` and `ica`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.faults.scan import Screening, flat_reference, line_frequency, screen
from eegica_cli.analysis.figures import Drawn, write_figures
from eegica_cli.analysis.targets import Pool
from eegica_cli.derivatives import faults
from eegica_cli.derivatives.fault_edits import stage_tables
from eegica_cli.derivatives.faults import (
    IN_THE_DATASET,
    MarkFacts,
    Overview,
)
from eegica_cli.derivatives.names import stem_of
from eegica_cli.engines.faults.channels import LIMITS
from eegica_cli.engines.filtering import NOTCH_WIDTH
from eegica_cli.errors import EegicaError, counted, listing
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.recordings import stated
from eegica_cli.io.recordings.kinds import INTRACRANIAL
from eegica_cli.io.recordings.recording import BRAIN, ELECTRIC, Opened, open_recording
from eegica_cli.messages import collect, note, warn
from eegica_cli.runner.context import Context, Pending, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.preprocess import PreprocessSettings
from eegica_cli.settings.reading import ReadingSettings


def produce_marks(context: Context, recording: Recording, settings: PreprocessSettings) -> Outcome:
    """Screen a recording and store its tables and figure, unless they are current."""
    recording = replace(recording, stream=settings.stream)
    plan = Plan(
        faults.record_path(context.store.root, recording), "preprocess", settings.recorded()
    )

    def make(stage: Path) -> MarkFacts:
        opened = open_recording(recording, settings)
        screening, rows, facts = scanned(opened, settings, context.store.source_name(opened.path))
        screening.overview.stage(stage, plan.path)
        stage_tables(stage, plan.path, context.store.record(plan.path), opened, facts, rows)
        return facts

    outcome = context.produce(plan, make)
    if outcome.status != "planned":
        outcome.files += _draw(context, recording, plan.path, settings).files
    return outcome


def scanned(
    opened: Opened, settings: PreprocessSettings, source: str
) -> tuple[Screening, "Rows", MarkFacts]:
    """Screen an opened recording, say what was found, and refuse it if too much is bad.

    Also returns the rows of its channels table, and the facts of a record that calls it `source`.
    """
    kinds = _kinds(opened, settings)
    groups: dict[str, list[str]] = {}
    for name in (name for name in kinds if name not in opened.bads):
        groups.setdefault(kinds[name], []).append(name)
    if not groups:
        raise EegicaError(
            f"{opened.path}: has no EEG, MEG or intracranial channel that is not marked bad. "
            "Correct channels.tsv, or leave this run out."
        )
    screening = screen(opened, groups, settings.threshold)
    rows = _channel_rows(opened, kinds, screening)
    facts = _facts(source, opened, screening, rows)
    check_shares(opened.recording, facts, settings.max_reject)
    _remark(opened, facts, rows)
    _warn_of_epilepsy(screening)
    screening.cap.warn()
    return screening, rows, facts


def settled(context: Context, pool: Pool, settings: IcaSettings) -> IcaSettings:
    """Make the tables that a fit needs, and put a frequency in the place of `--notch auto`."""
    to_mark = pool.recordings if settings.preprocess else []
    for recording in to_mark:
        scan, is_new = _scan_settings(context, recording, settings)
        scanning = replace(context, declarative=context.declarative or is_new)
        with collect(alone=True) as said:
            outcome = produce_marks(scanning, recording, scan)
        if outcome.status == "planned":
            raise Pending("its bad channels and spans would be looked for first")
        if outcome.status == "done":
            note(f"{recording.base}: {outcome.message}.")
        for text in said.warnings:
            warn(text)
    if str(settings.notch) != "auto":
        return settings
    return replace(settings, notch=notch_of(pool.recordings[0], settings))


def notch_of(recording: Recording, settings: IcaSettings) -> float:
    """Return the frequency that `--notch auto` means: the sidecar's, else the spectrum's, or 0."""
    metadata = recording.metadata()
    frequency, rate = stated.line_frequency(metadata), stated.sampling_frequency(metadata)
    source = "the sidecar"
    if not frequency or not rate:
        with collect(alone=True):  # the fit will say it
            opened = open_recording(recording, settings)
        channels = [n for n, kind in opened.types.items() if kind in ELECTRIC + BRAIN]
        rate = opened.rate
        if not frequency:
            frequency, source = line_frequency(opened, channels), "the spectrum"
    if not frequency or frequency + 1.5 * NOTCH_WIDTH >= rate / 2:
        note(f"No notch is used, as there is no line noise below {rate / 2:g} Hz.")
        return 0.0
    note(f"The notch is at {frequency:g} Hz, from {source}.")
    return frequency


def _kinds(opened: Opened, settings: PreprocessSettings) -> dict[str, str]:
    """Return the type of each channel that is screened."""
    electrodes = "eeg" if opened.typed else settings.modality or "eeg"
    kinds = {name: electrodes if kind == "eeg" else kind for name, kind in opened.types.items()}
    return {name: kind for name, kind in kinds.items() if kind in LIMITS}


Rows = dict[str, dict[str, object]]  # of the channels table, by name


def _channel_rows(opened: Opened, kinds: dict[str, str], screening: Screening) -> Rows:
    """Return the rows of the channels table."""
    rows: Rows = {
        name: {"name": name, "type": kind.upper(), "line_noise": screening.line_peaks.get(name)}
        | {"status": "bad", "status_description": IN_THE_DATASET}
        for name, kind in kinds.items()
    }
    for group in screening.groups:
        names, verdict = group.names, group.verdict
        flat = [names[at] for at, fault in verdict.faults.items() if fault == "flat"]
        reference = flat_reference(opened, flat) if flat else None
        for at, name in enumerate(names):
            why = fault = verdict.faults.get(at)
            if name == reference:
                why, fault = "the reference", None
            elif at in verdict.partners and fault in (None, "bridged"):
                why = f"bridged with {names[verdict.partners[at]]}"
            elif name in screening.cap.oversized:
                why = f"{screening.cap.oversized[name]:g} times as large as its neighbours"
            rows[name] |= {"status": "bad" if fault else "good", "status_description": why}
            rows[name] |= {"noise": verdict.noise[at], "correlation": verdict.correlation[at]}
    return rows


def _facts(source: str, opened: Opened, screening: Screening, rows: Rows) -> MarkFacts:
    """Return what the record says of a screening."""
    bad = {n: str(row["status_description"]) for n, row in rows.items() if row["status"] == "bad"}
    # A spare input with nothing plugged in is left out, but says nothing of the recording.
    caps = [set(np.compress(group.in_cap, group.names)) for group in screening.groups]
    left = [len(set(group.names) - bad.keys()) for group in screening.groups]
    new = [f"{name} ({why})" for name, why in bad.items() if why != IN_THE_DATASET]
    share = screening.marked / screening.usable
    spans = counted(len(screening.spans), "bad span")
    percent = "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"
    return MarkFacts(
        summary=f"{spans}, {percent} of the time; bad channels: {listing(new, 6)}",
        recordings=[source],
        bad_channels=bad,
        spans=screening.spans,
        duration=opened.raw.n_times / opened.rate,
        time_share=share,
        channel_share=max(len(cap & bad.keys()) / len(cap) for cap in caps),
        channels_left=max(left),
        samples_before=round(screening.usable * opened.rate),
        samples_left=round((screening.usable - screening.marked) * opened.rate),
        position_agreement=screening.cap.agreement,
        position_fault=screening.cap.position_fault,
        oversized_channels=screening.cap.oversized,
        line_frequency=screening.line_frequency,
        line_peak=float(np.median([*screening.line_peaks.values()]))
        if screening.line_peaks
        else None,
    )


def check_shares(recording: Recording, facts: MarkFacts, most: float) -> None:
    """Refuse a recording of which more than the share `most` of time or channels is bad."""
    new = [f"{name} ({why})" for name, why in facts.bad_channels.items() if why != IN_THE_DATASET]
    seconds = sum(duration for _, duration, *_ in facts.spans)
    shares = {
        f"of the time is bad ({seconds:.4g} s in {len(facts.spans)} spans)": facts.time_share,
        f"of the channels are bad ({listing(new, 10)})": facts.channel_share,
    }
    if over := [f"{share:.1%} {what}" for what, share in shares.items() if share > most]:
        raise EegicaError(
            f"{recording.path}: {' and '.join(over)}, which is more than --max-reject {most:g}. "
            "Leave this run out, or look at what is marked with --max-reject "
            f"{np.ceil(20 * max(shares.values())) / 20:g}."
        )


def _remark(opened: Opened, facts: MarkFacts, rows: Rows) -> None:
    """Tell the user of bridges that are kept, and of line noise."""
    kept = [
        name
        for name, row in rows.items()
        if row["status"] == "good" and str(row["status_description"]).startswith("bridged")
    ]
    if kept:
        note(
            f"{len(kept)} channels seem bridged by gel: {listing(kept, 8)}. So many are kept, as "
            "a bridge blurs maps but does not spoil the fit. To drop them, mark them in the table."
        )
    if not (peak := facts.line_frequency):
        return
    declared = stated.line_frequency(opened.metadata)
    if declared and abs(declared - peak) > NOTCH_WIDTH / 2:
        warn(
            f"The sidecar's PowerLineFrequency is {declared:g} Hz, but the spectrum has its peak "
            f"at {peak:g} Hz. Correct it, or give `ica` --notch {peak:g}."
        )
    else:
        note(f"There is line noise at {peak:g} Hz. `ica --notch auto` keeps it out of the fit.")


def _warn_of_epilepsy(screening: Screening) -> None:
    """Warn that bursts inside the skull may be what the user is looking for."""
    bursts = sum(reason == "burst" for _, _, reason, _ in screening.spans)
    if bursts and any(group.kind in INTRACRANIAL for group in screening.groups):
        warn(
            f"On intracranial contacts, what is marked as {counted(bursts, 'burst')} may be "
            "epileptic activity. Look at the spans table, and delete the rows that ICA should see."
        )


def _draw(
    context: Context, recording: Recording, path: Path, settings: PreprocessSettings
) -> Outcome:
    """Draw the tables as they are now, unless that figure is current."""

    def draw() -> Drawn:
        from eegica_cli.viz.faults import marks_figure

        duration = context.store.facts(path, MarkFacts).duration
        statuses = faults.read_statuses(path, open_recording(recording, settings))
        spans = faults.read_spans(path, duration)
        yield "marks", marks_figure(Overview.read(path), statuses, spans, duration, recording.base)

    drawing = replace(context, command="preprocess")
    return write_figures(drawing, stem_of(path), {"format": "png"}, [path], draw)


def _scan_settings(
    context: Context, recording: Recording, settings: IcaSettings
) -> tuple[PreprocessSettings, bool]:
    """Return the settings with which a fit has a recording scanned, and whether they are new.

    An earlier scan keeps its own, except where the fit is told to read the recording otherwise.
    """
    inside = settings.modality if settings.modality in ("seeg", "ecog", "dbs") else None
    reading = ReadingSettings.among(settings.values()).values()
    wanted = reading | {"modality": inside or (settings.electrode and "seeg")}
    path = faults.record_path(context.store.root, replace(recording, stream=settings.stream))
    earlier = context.store.record(path)
    stored = PreprocessSettings.stored(earlier.settings).values() if earlier else wanted
    # The other ways of reading give only events, and no scan looks at those.
    given = {key: wanted[key] for key in ("marker-file", "modality") if wanted[key]}
    if earlier and earlier.release < 3:
        given = {}  # its fits were made without them, and stay current
    elif stored["stream"] != settings.stream:
        given["stream"] = settings.stream
    scan = PreprocessSettings.among(stored | given)
    if settings.max_reject is not None:
        scan = replace(scan, max_reject=settings.max_reject)
    return scan, stored | given != stored
