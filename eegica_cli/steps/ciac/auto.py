"""`--method auto`: a decomposition of its own, whose leading components are the artifact."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.fit.data import Prepared, load
from eegica_cli.analysis.fit.produce import write_decomposition
from eegica_cli.analysis.fit.replace import protect_others, remove_overlapping
from eegica_cli.analysis.targets import Target, pools, stored
from eegica_cli.derivatives.ciac import CiacFacts, CiacTable
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines import Array
from eegica_cli.engines.ciac import Sounds, rules, subspace
from eegica_cli.engines.ica.whitening import standardise
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io import ledger
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.ciac import AUTO_DESC, CiacSettings
from eegica_cli.settings.common import Selection
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.solver import ALGORITHMS
from eegica_cli.steps.ciac.results import judge, produce, typical_response
from eegica_cli.steps.ciac.sounds import cut_sounds

LARGEST_ERROR = 0.6  # of the average's noise; with slow edges the estimate is half the truth
LARGEST_AMPLITUDE_ERROR = 0.05  # its SD, so that two of them are a tenth
FEWEST_CHANNELS = 4
ADVICE = (
    "Check --events and the sounds' durations against the figure, and mark broken channels bad."
)


@dataclass(frozen=True)
class _Estimate:
    """The artifact's subspace, with the data that it was found in."""

    prepared: Prepared
    sounds: Sounds
    auditory: Array | None
    artifact: subspace.Subspace


def wanted(context: Context) -> list[Target]:
    """Return the decompositions to make, one for the runs of each task and session."""
    recordings = context.dataset.select(Selection.among(context.options))
    desc = context.common.desc[0] if context.common.desc else AUTO_DESC
    usual = {IcaSettings(algorithm=name).default_desc for name in ALGORITHMS}
    taken = {
        target.desc for target in stored(context, recordings) if _is_of_ica(context, target.path)
    }
    # One `desc` at the top of a YAML file reaches every step, and means the ICA.
    if desc != AUTO_DESC and desc in taken | usual:
        note(f"--method auto does not use the decomposition {desc}, and names its own {AUTO_DESC}.")
        desc = AUTO_DESC
    units = pools(context, recordings, "runs")
    return [Target(pool.record_path(context, desc), pool, desc) for pool in units]


def _is_of_ica(context: Context, path: Path) -> bool:
    record = context.store.record(path)
    return record is not None and record.step != "ciac"


def fit(context: Context, target: Target, settings: CiacSettings) -> Outcome:
    """Find the artifact's subspace, and store it as a decomposition and as CIAC's result."""
    fitting = _plan(context, target, settings)
    scoring = Plan(sibling(target.path, "ciac.json"), "ciac", settings.recorded(), [target.path])
    context.need(scoring)  # other settings are refused before anything is replaced

    @ledger.remembered
    def estimate() -> _Estimate:
        return _estimate(target, IcaSettings.stored(fitting.settings), settings)

    def write(stage: Path) -> Facts:
        prepared, artifact = estimate().prepared, estimate().artifact
        matrices = standardise(artifact.unmixing, artifact.mixing)
        return write_decomposition(
            context, stage, fitting, target.pool, prepared, *matrices, algorithm=AUTO_DESC
        )

    fitted = context.produce(fitting, write)
    remove_overlapping(context, target.pool, target.desc)
    if fitted.status == "planned":
        return fitted
    decomposition = target.read(context)

    def score(stage: Path) -> CiacFacts:
        return _score(stage, decomposition, estimate(), settings)

    outcome = produce(context, decomposition, scoring, settings, score)
    outcome.files += fitted.files
    if outcome.status == "skipped" and fitted.status == "done":
        outcome.status, outcome.message = "done", context.store.read(scoring.path).summary
    return outcome


def _plan(context: Context, target: Target, settings: CiacSettings) -> Plan:
    """Return the plan of the decomposition.

    Later steps read its settings as those of `ica`, to load the same samples.
    """
    recordings = target.pool.recordings
    names = [context.store.source_name(recording.path) for recording in recordings]
    recorded = settings.recorded() | {"montage": "none", "recordings": names}
    if not settings.events:  # `ica` has no epoch without events
        recorded["window"] = recorded.pop("epoch")
    plan = Plan(target.path, "ciac", recorded, replaceable=True)
    if not context.common.overwrite:
        if _is_of_ica(context, target.path):
            raise EegicaError(
                f"{target.path}: is a fit of `eegica ica`. Give --overwrite to replace it, or "
                "another --desc to keep both."
            )
        protect_others(context, plan, target.pool, target.desc)
    return plan


def _estimate(target: Target, reading: IcaSettings, settings: CiacSettings) -> _Estimate:
    """Load the sounds' trials, and find the artifact's subspace if they are enough for that."""
    prepared = load(target.pool, replace(reading, events=(), epoch=None))
    signals, rank = prepared.signals, prepared.space.shape[1]
    sounds = cut_sounds(signals, settings)
    if not settings.highpass:
        sounds.trials[:] -= sounds.trials[:, :, sounds.times <= 0].mean(axis=2, keepdims=True)
    if rank < FEWEST_CHANNELS:
        raise EegicaError(
            f"{signals.name}: {rank} independent channels are too few to tell an artifact by its "
            f"map. It takes {FEWEST_CHANNELS}, and works better with 32."
        )
    if len(sounds.trials) < (fewest := subspace.fewest_trials(sounds, rank, settings.alpha)):
        raise EegicaError(
            f"{signals.name}: {len(sounds.trials)} trials are too few to tell an edge from chance "
            f"in {rank} channels. It takes {fewest}: name more sounds with --events."
        )
    auditory, span = typical_response(signals, None), np.linalg.qr(prepared.space)[0]
    return _Estimate(
        prepared, sounds, auditory, subspace.find(sounds, span, auditory, settings.alpha)
    )


def _score(
    stage: Path, decomposition: Decomposition, estimate: _Estimate, settings: CiacSettings
) -> CiacFacts:
    """Stage CIAC's table and averages for an estimate, and warn if it cannot be trusted."""
    sounds, auditory, artifact = estimate.sounds, estimate.auditory, estimate.artifact
    scores = rules.ratios(sounds.through(artifact.unmixing), settings)
    unknown, reasons = np.full(len(artifact.p), np.nan), np.array(artifact.reasons)
    CiacTable(
        component=np.arange(len(artifact.p)),
        rv=unknown,
        ratio=scores.max(axis=0),
        correlation=unknown,
        selected=artifact.selected,
        reason=reasons,
        onset_ratio=scores[0],
        offset_ratio=scores[1],
        p=artifact.p,
        held_out_t=artifact.held_out,
    ).stage(stage, decomposition.path)
    selected = np.flatnonzero(artifact.selected)
    maps = decomposition.mixing[:, selected]
    facts = judge(stage, decomposition, sounds, selected, maps, auditory, settings, ADVICE)
    start, stop = settings.aep_window
    window = (start - rules.SLACK <= sounds.times) & (sounds.times <= stop + rules.SLACK)
    error = subspace.expected_error(sounds, artifact, auditory, window)
    if error > LARGEST_ERROR:
        warn(
            f"Removing the artifact may leave an error of {error:.1f} times the average's noise, "
            "so small effects in the response cannot be trusted. Compare only conditions that "
            "were cleaned together."
        )
    share = 0 if auditory is None else subspace.amplitude_error(sounds, artifact, auditory, window)
    if share > LARGEST_AMPLITUDE_ERROR:
        warn(
            f"The artifact is so large that what is left of it may change the response at the "
            f"vertex by about {share:.0%}, so its amplitude cannot be trusted. More trials help."
        )
    if (smooth := np.flatnonzero(reasons == subspace.SMOOTH)).size:
        warn(
            f"Components {listing(smooth)} follow the sound, but too smoothly to be told from the "
            "brain, and are kept. If the recording was low-pass filtered, use the unfiltered one. "
            "If their maps are at the implant, mark them bad, and apply that table."
        )
    return replace(facts, expected_error=error)
