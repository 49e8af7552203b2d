"""`eegica apply`: recordings with components removed, and the components' time courses."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from eegica_cli.analysis.cleaning.exclusions import Exclusion, exclusion, removal
from eegica_cli.analysis.cleaning.implants import settings_for, targets_to_apply
from eegica_cli.analysis.cleaning.interpolation import Interpolation, interpolations
from eegica_cli.analysis.fit.amica_models import model_weights
from eegica_cli.analysis.fit.samples import bad_channels, open_run
from eegica_cli.analysis.fit.time_courses import (
    derived_plan,
    dipole_records,
    history,
    positions_option,
    remaining,
    share_sidecars,
    write_sources,
)
from eegica_cli.analysis.targets import Target
from eegica_cli.derivatives.cleaned import RecordingFacts
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.models import models_record
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines import Array
from eegica_cli.engines.removal import Removal
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io import memory
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.bids.derived import write_derived
from eegica_cli.io.recordings.recording import BRAIN, Opened
from eegica_cli.io.recordings.signals import flat_channels
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.apply import ApplySettings
from eegica_cli.settings.ciac import AUTO_DESC


def apply(context: Context, settings: ApplySettings) -> list[Outcome]:
    chosen, by_recording = targets_to_apply(context, settings), defaultdict(list)
    for target in chosen:
        for recording in target.pool.recordings:
            by_recording[recording].append(target)
    numbered = [each for each in chosen if each.desc != AUTO_DESC] or chosen
    if settings.exclude and any(
        sum(t in numbered for t in own) > 1 for own in by_recording.values()
    ):
        raise UsageError(
            "--exclude: one number is another component in each decomposition of a recording. "
            "Mark them in the components tables, and give --exclude-from table."
        )
    if settings.exclude and len(numbered) > 1:
        warn("--exclude takes the same numbers from every decomposition, whatever they are there.")
    tasks = [
        context.task(each.base, _apply, own, each, settings, memory=memory.bytes_in_memory([each]))
        for each, own in by_recording.items()
    ]
    return context.run(tasks)


def _apply(
    context: Context, chosen: list[Target], recording: Recording, settings: ApplySettings
) -> Outcome:
    decompositions = [target.read(context) for target in chosen]
    outcomes = [
        write_sources(context, each, recording, settings.format)
        for each in decompositions
        if settings.sources
    ]
    if settings.exclude or settings.exclude_from or settings.interpolate or not settings.sources:
        exclusions = [
            exclusion(context, each, settings_for(each, decompositions, settings))
            for each in decompositions
        ]
        outcomes.insert(0, _write_clean(context, exclusions, recording, settings))
    outcomes[0].files += [file for outcome in outcomes[1:] for file in outcome.files]
    return outcomes[0]


@dataclass(frozen=True)
class _Cleaned:
    """The cleaned recording, of which any block can be read."""

    opened: Opened
    removals: list[tuple[list[str], Removal]]  # each with its channels
    restored: list[Interpolation]
    gaps: set[int] = field(default_factory=set)  # samples that some cleaned channel lacks

    @np.errstate(invalid="ignore")  # infinite samples are gaps, and are counted
    def read(self, start: int, stop: int) -> Array:
        row = {name: at for at, name in enumerate(self.opened.types)}
        block, artifacts = self.opened.read(list(row), stop, start), []
        for channels, each in sorted(self.removals, key=lambda pair: not pair[1].first):
            rows = [row[name] for name in channels]
            self.gaps.update(start + np.flatnonzero(~np.isfinite(block[rows]).all(axis=0)))
            if each.first:
                block[rows] -= each.artifact(block[rows], start)
            else:
                artifacts.append((rows, each.artifact(block[rows], start)))
        for rows, artifact in artifacts:
            block[rows] -= artifact
        for own in self.restored:
            sources = block[[row[name] for name in own.sources]]
            block[[row[name] for name in own.targets]] = own.matrix @ sources
        return block


def _plan(
    context: Context, exclusions: list[Exclusion], recording: Recording, settings: ApplySettings
) -> Plan:
    first, *others = (each.decomposition for each in exclusions)
    results = [each.path for each in others] + [path for e in exclusions for path in e.results]
    if settings.format == "set":
        results += dipole_records(context, [first, *others])
    plan = derived_plan(context, first, recording, "clean", settings.recorded(), results)
    files = [*plan.files, *(file for each in exclusions for file in each.files)]
    files += recording.position_files(settings.positions) if settings.interpolate else []
    stems = "+".join(each.stem for each in (first, *others))
    return replace(plan, files=files, settings=plan.settings | {"decomposition": stems})


def _write_clean(
    context: Context, exclusions: list[Exclusion], recording: Recording, settings: ApplySettings
) -> Outcome:
    plan = _plan(context, exclusions, recording, settings)
    decompositions = [each.decomposition for each in exclusions]

    def make(stage: Path) -> Facts:
        marked = max(decompositions, key=lambda each: each.settings.preprocess)
        opened, described = open_run(marked, recording), bad_channels(marked, recording)
        removals = [removal(context, each, opened, settings) for each in exclusions]
        weights = model_weights(decompositions, opened)
        removals = [replace(each, weight=weight) for each, weight in zip(removals, weights)]
        _check_apart(decompositions, removals)
        active = [(d.channels, own) for d, own in zip(decompositions, removals) if own.maps.size]
        if active:
            described |= _mark_uncleaned(opened, decompositions, settings.interpolate)
        else:
            same = "" if settings.interpolate else ", so the result equals the input"
            note(f"No component is excluded{same}.")
        if any(each.components and each.decomposition.facts.rereferenced for each in exclusions):
            warn(
                "The fit was on re-referenced channels, so what all channels share is still in "
                "the result. Re-reference it in the same way before you use it."
            )
        restored = _restore(opened, decompositions, settings) if settings.interpolate else []
        for own in restored:
            for name in own.targets:
                why = f"; was {described[name]}" if name in described else ""
                described[name] = f"interpolated by {own.method}{why}"
        cleaned, types = _Cleaned(opened, active, restored), dict(opened.types)
        for each in decompositions:
            types |= dict(zip(each.channels, each.facts.channel_types))
        gone = [(each.decomposition, each.components) for each in exclusions]
        fields = write_derived(
            stage / plan.path.name,
            opened,
            cleaned.read,
            types,
            opened.raw.info,
            settings.format,
            components=remaining(gone) if settings.format == "set" else None,
            history=history(gone),
            described=described,
            positions=settings.positions or positions_option(context, decompositions[0]),
        )
        if lost := len(cleaned.gaps):
            warn(f"{lost} samples have a gap in some channel, and now in all that were cleaned.")
        removed = {each.decomposition.desc: each.components for each in exclusions}
        return RecordingFacts.of(fields, removed, [n for each in restored for n in each.targets])

    outcome = context.produce(plan, make)
    if outcome.status != "planned":
        share_sidecars(context, recording)
    return outcome


def _check_apart(decompositions: list[Decomposition], removals: list[Removal]) -> None:
    """Two decompositions of one channel would each take out the same artifact."""
    for (first, its), (second, other) in combinations(zip(decompositions, removals), 2):
        shared = [name for name in first.channels if name in second.channels]
        fit = models_record(first.path)
        if shared and its.first == other.first and not (fit and fit == models_record(second.path)):
            raise EegicaError(
                f"{first.stem} and {second.stem} are both of {listing(shared, 5)}, so an artifact "
                "would be removed twice. Give one --desc for each type of channel."
            )


def _mark_uncleaned(
    opened: Opened, decompositions: list[Decomposition], restoring: bool
) -> dict[str, str]:
    """A channel that is good here, but was left out of the fits, still has every artifact.

    Returns those that it marks bad, with the reason.
    """
    fitted = {name for each in decompositions for name in each.channels}
    left_out = {name for each in decompositions for name in each.facts.left_out}
    kinds = {opened.types[name] for name in fitted}.union(BRAIN)
    others = [n for n, k in opened.types.items() if k in kinds and n not in fitted | opened.bads]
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
    """Bad and flat channels come from cleaned ones alone, and are then no longer bad."""
    fitted = {name for each in decompositions for name in each.channels}
    left_out = [n for n in opened.types if any(n in each.facts.left_out for each in decompositions)]
    reference = opened.find(str(opened.metadata.get("EEGReference", "")))
    bad = opened.bads | (flat_channels(opened, left_out) - {reference})
    restored = interpolations(
        opened,
        [name for name, kind in opened.types.items() if name in bad and kind in BRAIN],
        [name for name in opened.types if name in fitted - bad],
        settings.positions,
    )
    for each in restored:
        opened.bads.difference_update(each.targets)
    return restored
