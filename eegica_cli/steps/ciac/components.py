"""`--method components`: the published rule, or its guarded form, on a stored decomposition."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.dipoles import dipole_settings, ensure_dipoles
from eegica_cli.analysis.fit.samples import undecimated
from eegica_cli.derivatives.ciac import CiacFacts, CiacTable
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.engines.ciac import EDGE, Sounds, edges, rules
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.ciac import CiacSettings
from eegica_cli.steps.ciac.results import EDGE_REMAINS_FROM, judge, produce, typical_response
from eegica_cli.steps.ciac.sounds import cut_sounds

SHARP_EDGES = 3.0  # ratio
ADVICE = "These components may not isolate the artifact. Try --method auto."


def select(context: Context, decomposition: Decomposition, settings: CiacSettings) -> Outcome:
    """Select a decomposition's artifact components by the rule, store them, and mark them bad."""
    decomposition.check_components(settings.exclude, "--exclude")
    dipoles = ensure_dipoles(context, decomposition)
    mixing, unmixing = decomposition.mixing, decomposition.unmixing

    def make(stage: Path) -> CiacFacts:
        signals, excluded = undecimated(decomposition), list(settings.exclude)
        sounds = cut_sounds(signals, settings)
        sounds.trials[:] -= mixing[:, excluded] @ (unmixing[excluded] @ sounds.trials)
        outliers = rules.improbable_trials(sounds.trials)
        sounds = sounds.only(~outliers)
        _check_sounds(sounds, settings)
        sources = sounds.through(unmixing)
        tested = np.isin(range(len(unmixing)), excluded, invert=True)
        scores, p = rules.ratios(sources, settings), np.full(len(unmixing), np.nan)
        if tested.any():
            p[tested] = edges.locking(replace(sources, trials=sources.trials[:, tested]))
        selection = rules.select(scores, p, mixing, dipoles.rv, dipoles.inside, settings)
        CiacTable(
            component=np.arange(len(p)),
            rv=dipoles.rv,
            ratio=scores.max(axis=0),
            correlation=selection.correlation,
            selected=selection.selected,
            reason=np.array(selection.reasons),
            onset_ratio=scores[0],
            offset_ratio=scores[1],
            p=p,
        ).stage(stage, decomposition.path)
        selected = np.flatnonzero(selection.selected)
        maps = mixing[:, selected]
        if settings.refit_maps:
            if decomposition.facts.algorithm != "dss":
                warn("--refit-maps suits DSS. With other components it can distort the response.")
            maps = rules.refitted_maps(sounds.trials.mean(axis=0), unmixing[selected])
        auditory = typical_response(signals, dipole_settings(context, decomposition).positions)
        facts = judge(stage, decomposition, sounds, selected, maps, auditory, settings, ADVICE)
        facts = replace(facts, template=selection.template, improbable_trials=int(outliers.sum()))
        _check_selection(facts, len(p))
        return facts

    results = [decomposition.path, decomposition.file("dipoles.json")]
    plan = Plan(decomposition.file("ciac.json"), "ciac", settings.recorded(), results)
    return produce(context, decomposition, plan, settings, make)


def _check_sounds(sounds: Sounds, settings: CiacSettings) -> None:
    """Warn if the sounds' offsets or their number will make the rule miss artifacts."""
    start, stop = settings.aep_window
    within = (start - EDGE < sounds.durations) & (sounds.durations < stop)
    if within.any() and not settings.masks_offset:
        warn(
            "The sound's offset falls inside --aep-window, which weakens the ratio: artifacts may "
            "be missed. Give --mask-offset, or a window that avoids the offset."
        )
    if settings.rule != "published" and len(sounds.trials) < edges.fewest_trials(settings.alpha):
        warn(
            f"{len(sounds.trials)} trials are too few for any edge to be beyond chance. Give more, "
            "or --alpha 1."
        )


def _check_selection(facts: CiacFacts, components: int) -> None:
    """Tell the user if nothing or much is selected, or if sharp edges remain."""
    if facts.template is None:
        note("No component is a candidate: all are dipolar or excluded, or have no locked edges.")
    ratio, warned = facts.edge_ratios[1], (facts.remaining_edge or 0) > EDGE_REMAINS_FROM
    if ratio > SHARP_EDGES and not warned:
        warn(f"Sharp edges remain in the cleaned average (ratio {ratio:.1f}). {ADVICE}")
    if len(facts.selected) > max(4, components / 10):
        warn(
            f"{len(facts.selected)} components are a large selection, and may hold brain "
            f"activity. {ADVICE}"
        )
