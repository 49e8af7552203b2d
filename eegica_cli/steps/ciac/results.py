"""What both methods leave: the averages, the verdict on them, the marks and the figures."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from eegica_cli.analysis.dipoles import layout_of
from eegica_cli.analysis.figures import Drawing, Drawn, write_figures
from eegica_cli.derivatives import marks
from eegica_cli.derivatives.ciac import CiacFacts, CiacTable, grand_average, write_averages
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.names import stem_of
from eegica_cli.engines import Array
from eegica_cli.engines.ciac import Sounds, rules, subspace
from eegica_cli.errors import numbered
from eegica_cli.io.heads.positions import NoPositions, electrodes_of, place_electrodes
from eegica_cli.io.recordings.signals import Signals
from eegica_cli.messages import collect, note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.ciac import CiacSettings

EDGE_REMAINS_FROM = 1.0  # times the average's noise
LARGEST_SHARE = 1 / 3


def typical_response(signals: Signals, positions: str | None) -> Array | None:
    """Return the map (channels,) of a typical N1, or None if too few channels have positions."""
    opened = signals.runs[0].opened
    try:
        with collect(alone=True):
            placed = place_electrodes(opened, electrodes_of(opened), positions).mni
    except NoPositions:
        placed = {}
    if sum(name in placed for name in signals.channels) < max(4, len(signals.channels) / 2):
        note("Without electrode positions, how much of the auditory map is removed is not known.")
        return None
    unknown = np.full(3, np.nan)
    return subspace.auditory_map(np.array([placed.get(name, unknown) for name in signals.channels]))


def judge(
    stage: Path,
    decomposition: Decomposition,
    sounds: Sounds,
    selected: Array,
    maps: Array,
    auditory: Array | None,
    settings: CiacSettings,
    advice: str,
) -> CiacFacts:
    """Store the averages before and after these components go, and warn if that has failed."""
    filters, channels = decomposition.unmixing[selected], decomposition.channels
    cleaned = sounds.through(np.eye(len(channels)) - maps @ filters)
    if decomposition.facts.rereferenced:
        centring = np.eye(len(channels)) - 1 / len(channels)
        sounds, cleaned = sounds.through(centring), cleaned.through(centring)
    averages = np.array([version.trials.mean(axis=0) for version in (sounds, cleaned)])
    write_averages(stage, decomposition.path, sounds.times, channels, averages, maps)
    ratios = [rules.edge_ratio(version, settings) for version in (sounds, cleaned)]
    remaining = subspace.remaining_edge(cleaned, auditory)
    share = None if auditory is None else subspace.removed_share(maps, filters, auditory)
    if remaining > EDGE_REMAINS_FROM:
        warn(
            f"Sharp edges remain in the cleaned average, at {remaining:.1f} times its noise, so "
            f"the response cannot be trusted. {advice}"
        )
    if share is not None and share > LARGEST_SHARE:
        warn(
            f"{share:.0%} of a typical auditory map goes with the artifact, so the response "
            f"cannot be trusted. {advice}"
        )
    return CiacFacts(
        summary=f"selected {numbered(selected)}, from {len(sounds.trials)} trials; "
        + (f"an edge of {remaining:.1f} times the noise" if remaining else "no edge")
        + " remains"
        + (f", and {share:.0%} of the auditory map is removed" if share else ""),
        selected=selected.tolist(),
        template=None,
        trials=len(sounds.trials),
        improbable_trials=0,
        edge_ratios=ratios,
        durations=np.unique(sounds.durations).tolist(),
        remaining_edge=remaining,
        auditory_share=share,
    )


def produce(
    context: Context,
    decomposition: Decomposition,
    plan: Plan,
    settings: CiacSettings,
    select: Callable[[Path], CiacFacts],
) -> Outcome:
    """Have `select` make CIAC's result unless that is current; then mark and draw its choice."""

    def make(stage: Path) -> CiacFacts:
        # First, so that a table that cannot be marked stops us before any work.
        with context.store.lock(decomposition.path):
            marks.note_edits(decomposition.path, decomposition.record)
        return select(stage)

    def draw() -> Drawn:
        from eegica_cli.viz import ciac as figures
        from eegica_cli.viz import maps

        facts, stem = context.store.facts(plan.path, CiacFacts), decomposition.stem
        chosen, layout = facts.selected, layout_of(context, decomposition)
        titles = [f"component {index}" for index in chosen]
        noun = "component" if len(chosen) == 1 else "components"
        title = f"{stem}: {len(chosen) or 'no'} implant {noun}"
        yield "ciacMaps", maps.sheet(layout, decomposition.mixing[:, chosen], titles, title)
        table, averages = CiacTable.read(plan.path), grand_average([plan.path])
        yield "ciacScores", figures.scores(table, settings, stem)
        times, _, (before, _) = averages
        erps = decomposition.unmixing @ before
        pages = figures.evidence(
            table, layout, decomposition.mixing, times, erps, settings, stem, facts.durations
        )
        for number, page in enumerate(pages, 1):
            yield f"ciacEvidence{number}", page
        yield "ciacResponse", figures.response(*averages, settings, stem, facts.durations)

    outcome = context.produce(plan, make)
    if not context.common.dry_run:  # also if it is skipped, as a kill may have come in between
        selected = context.store.facts(plan.path, CiacFacts).selected
        if marks.awaits_ciac(decomposition, selected):
            with context.store.lock(decomposition.path):
                marks.mark_for_ciac(decomposition, selected)
    return with_figures(context, outcome, plan.path, settings, draw)


def with_figures(
    context: Context, outcome: Outcome, path: Path, settings: CiacSettings, draw: Drawing
) -> Outcome:
    """Add the figures of the result at `path` to its outcome, if `--plots` asks for them."""
    if outcome.status != "planned" and settings.plots != "none":
        looks = {"format": settings.format, "channel": settings.channel}
        show = settings.plots == "show"
        outcome.files += write_figures(context, stem_of(path), looks, [path], draw, show).files
    return outcome
