"""`eegica apply`: cleaned recordings with a verdict on each, and the components' time courses."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from eegica_cli.analysis.cleaning.exclusions import Exclusion, exclusion, removal
from eegica_cli.analysis.cleaning.implants import settings_for, targets_to_apply
from eegica_cli.analysis.cleaning.interpolation import Interpolation, interpolations
from eegica_cli.analysis.cleaning.mains import mains_to_remove
from eegica_cli.analysis.cleaning.operators import (
    GapCount,
    line_removal,
    restorations,
    rows_of,
    subtractions,
)
from eegica_cli.analysis.cleaning.removed_brain import judge_choice
from eegica_cli.analysis.cleaning.sites import sites_of
from eegica_cli.analysis.cleaning.summary import write_group_table
from eegica_cli.analysis.cleaning.verdict import Judged
from eegica_cli.analysis.dipoles import positions_option
from eegica_cli.analysis.faults.scan import flat_reference
from eegica_cli.analysis.fit.plugin_results import with_plugin_results
from eegica_cli.analysis.fit.samples import bad_channels, open_run
from eegica_cli.analysis.fit.time_courses import (
    derived_plan,
    dipole_records,
    history,
    remaining,
    share_sidecars,
    write_sources,
)
from eegica_cli.analysis.targets import Target
from eegica_cli.derivatives.cleaned import RecordingFacts, with_filters
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.quality import QualityTable
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines.line_removal import harmonics
from eegica_cli.engines.removal import Operator
from eegica_cli.errors import UsageError, listing
from eegica_cli.io import memory
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.bids.derived import write_derived
from eegica_cli.io.bids.events import require_labels
from eegica_cli.io.recordings.recording import BRAIN, Opened
from eegica_cli.io.recordings.signals import flat_channels
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.apply import ApplySettings
from eegica_cli.settings.ciac import AUTO_DESC


def apply(context: Context, settings: ApplySettings) -> list[Outcome]:
    """Clean each selected recording with the decompositions that were fitted on it."""
    chosen = targets_to_apply(context, settings)
    by_recording = defaultdict(list)
    for target in chosen:
        for recording in target.pool.recordings:
            by_recording[recording].append(target)
    numbered = [target for target in chosen if target.desc != AUTO_DESC] or chosen
    if settings.exclude and any(
        sum(target in numbered for target in targets) > 1 for targets in by_recording.values()
    ):
        raise UsageError(
            "--exclude: one number is another component in each decomposition of a recording. "
            "Mark them in the components tables, and give --exclude-from table."
        )
    if settings.exclude and len(numbered) > 1:
        warn("--exclude takes the same numbers from every decomposition, whatever they are there.")
    context = replace(context, store=context.store.checking_once())
    tasks = [
        context.task(
            recording.base,
            _apply,
            targets,
            recording,
            settings,
            memory=memory.bytes_in_memory([recording]),
        )
        for recording, targets in by_recording.items()
    ]
    outcomes = context.run(tasks)
    if settings.cleans and context.dataset.root and not context.common.dry_run:
        (gathered,) = context.run([context.task("quality", write_group_table)], quietly=True)
        if gathered.status == "failed":
            outcomes.append(gathered)
        elif gathered.status == "done":
            outcomes[-1].files += gathered.files
    return outcomes


def _apply(
    context: Context, chosen: list[Target], recording: Recording, settings: ApplySettings
) -> Outcome:
    """Write one recording's cleaned copy, its components' time courses, or both."""
    decompositions = [target.read(context) for target in chosen]
    outcomes = [
        write_sources(context, decomposition, recording, settings.format)
        for decomposition in decompositions
        if settings.sources
    ]
    if settings.cleans:
        exclusions = [
            exclusion(context, decomposition, settings_for(decomposition, decompositions, settings))
            for decomposition in decompositions
        ]
        outcomes.insert(0, _write_clean(context, exclusions, recording, settings))
    outcomes[0].files += [file for outcome in outcomes[1:] for file in outcome.files]
    return outcomes[0]


def _plan(
    context: Context, exclusions: list[Exclusion], recording: Recording, settings: ApplySettings
) -> Plan:
    """Return where the cleaned recording goes, and what it depends on."""
    first, *others = (excluded.decomposition for excluded in exclusions)
    results = [other.path for other in others]
    results += [path for excluded in exclusions for path in excluded.results]
    if settings.format == "set":
        results += dipole_records(context, [first, *others])
    plan = derived_plan(context, first, recording, "clean", settings.recorded(), results)
    stems = "+".join(decomposition.stem for decomposition in (first, *others))
    return replace(plan, settings=plan.settings | {"decomposition": stems})


def _write_clean(
    context: Context, exclusions: list[Exclusion], recording: Recording, settings: ApplySettings
) -> Outcome:
    """Write the cleaned copy of a recording, unless it is up to date."""
    plan = _plan(context, exclusions, recording, settings)

    def make(stage: Path) -> Facts:
        return _clean(context, exclusions, recording, settings, stage / plan.path.name)

    outcome = context.produce(plan, make)
    if outcome.status != "planned":
        share_sidecars(context, recording)
    return outcome


def _clean(
    context: Context,
    exclusions: list[Exclusion],
    recording: Recording,
    settings: ApplySettings,
    path: Path,
) -> RecordingFacts:
    """Write the cleaned recording and its verdict beside the sidecar `path`, in one pass."""
    decompositions = [excluded.decomposition for excluded in exclusions]
    marked = max(decompositions, key=lambda decomposition: decomposition.settings.preprocess)
    opened, described = open_run(marked, recording), bad_channels(marked, recording)
    require_labels(settings.events, opened.events, opened.path)
    fitted: dict[str, str] = {}
    for decomposition in decompositions:
        fitted |= dict(zip(decomposition.channels, decomposition.facts.channel_types))
    positions = settings.positions or positions_option(context, decompositions[0])
    sites = sites_of(opened, fitted, positions)

    operators: list[Operator] = [gaps := GapCount(rows_of(opened, list(fitted)))]
    if mains := mains_to_remove(opened, sites.channels, settings.line):
        operators.append(line_removal(opened, list(fitted), mains))
    removals = [removal(context, excluded, opened, settings) for excluded in exclusions]
    if subtracted := subtractions(opened, decompositions, removals):
        operators += subtracted
        described |= _mark_uncleaned(opened, decompositions, settings.interpolate)
    else:
        same = "" if settings.interpolate or mains else ", so the result equals the input"
        note(f"No component is excluded{same}.")
    if any(
        excluded.components and excluded.decomposition.facts.rereferenced for excluded in exclusions
    ):
        warn(
            "The fit was on re-referenced channels, so what all channels share is still in "
            "the result. Re-reference it in the same way before you use it."
        )
    restored = _restore(opened, decompositions, settings) if settings.interpolate else []
    operators += restorations(opened, restored)
    for interpolation in restored:
        for name in interpolation.targets:
            why = f"; was {described[name]}" if name in described else ""
            described[name] = f"interpolated by {interpolation.method}{why}"

    cleaned = Judged(opened, operators, sites, settings, mains)
    gone = [(excluded.decomposition, excluded.components) for excluded in exclusions]
    components = None
    if settings.format == "set":
        components = with_plugin_results(remaining(gone), context.store, gone)
    fields = write_derived(
        path,
        opened,
        cleaned.read,
        opened.types | fitted,
        opened.raw.info,
        settings.format,
        components=components,
        history=history(gone),
        described=described,
        positions=positions,
    )
    if subtracted and (lost := len(gaps.samples)):
        warn(f"{lost} samples have a gap in some channel, and now in all that were cleaned.")
    if mains:
        frequencies = harmonics(mains, opened.rate)
        fields = with_filters(fields, {"Line noise removal": {"frequencies": frequencies}})

    removed = {decomposition.desc: components for decomposition, components in gone}
    interpolated = [name for interpolation in restored for name in interpolation.targets]
    verdict, curves = cleaned.verdict()
    judge_choice(verdict, gone, context.store, recording, positions)
    if verdict.faults:
        warn(verdict.warning)
    row = {
        "recording": recording.base,
        "subject": recording.entities.get("sub"),
        "verdict": verdict.word,
        "reason": verdict.reason,
        "components_removed": sum(map(len, removed.values())),
        "channels_interpolated": len(interpolated),
    }
    QualityTable.of_recording(row | verdict.measures).stage(path.parent, path)
    curves.stage(path.parent, path)
    return RecordingFacts.of(fields, removed, interpolated, mains, verdict.faults)


def _mark_uncleaned(
    opened: Opened, decompositions: list[Decomposition], restoring: bool
) -> dict[str, str]:
    """Mark as bad the channels that the fits left out, and return them with the reason.

    Such a channel may be good in this run, but it still has every artifact.
    """
    fitted = {name for decomposition in decompositions for name in decomposition.channels}
    left_out = {name for decomposition in decompositions for name in decomposition.facts.left_out}
    kinds = {opened.types[name] for name in fitted}.union(BRAIN)
    others = [
        name
        for name, kind in opened.types.items()
        if kind in kinds and name not in fitted | opened.bads
    ]
    flat = flat_channels(opened, others)  # these have none, and one may be the reference
    others = [name for name in others if name not in flat]
    unwanted = [name for name in others if name in left_out]
    opened.bads.update(unwanted)
    if unwanted and not restoring:
        warn(
            "Marked bad, as they were left out of the fit and are not cleaned: "
            f"{listing(unwanted)}."
        )
    if unchosen := [name for name in others if name not in unwanted]:
        warn(f"Not part of the decomposition, and so not cleaned: {listing(unchosen)}.")
    return dict.fromkeys(unwanted, "left out of the fit, as bad in another run")


def _restore(
    opened: Opened, decompositions: list[Decomposition], settings: ApplySettings
) -> list[Interpolation]:
    """Return the interpolations of bad and flat channels, and unmark those channels.

    Only cleaned channels serve as their sources.
    """
    fitted = {name for decomposition in decompositions for name in decomposition.channels}
    left_out = [
        name
        for name in opened.types
        if any(name in decomposition.facts.left_out for decomposition in decompositions)
    ]
    flat = flat_channels(opened, left_out)
    reference = flat_reference(opened, sorted(flat))
    bad = opened.bads | (flat - {reference})
    restored = interpolations(
        opened,
        [name for name, kind in opened.types.items() if name in bad and kind in BRAIN],
        [name for name in opened.types if name in fitted - bad],
        settings.positions,
    )
    for interpolation in restored:
        opened.bads.difference_update(interpolation.targets)
    return restored
