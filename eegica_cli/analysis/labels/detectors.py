"""ICLabel, and the detectors of eye, heart and muscle components, run on a fit's evidence."""

from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from eegica_cli.analysis.labels.evidence import Evidence
from eegica_cli.engines import Array, scalp
from eegica_cli.engines.labels import eyes, focal, heart, iclabel
from eegica_cli.engines.labels.components import SPARSE_CAP, Finding
from eegica_cli.errors import EegicaError, listing
from eegica_cli.messages import note, warn

SCALP = ("eeg", "meg", "grad")  # the modalities that are recorded from outside the head
SHORTEST_EPOCH = 0.5  # s
LOOSE = 0.2  # an EOG channel's greatest correlation with any component


class Unavailable(EegicaError):
    """The recording lacks what a method needs."""


@dataclass(frozen=True)
class Detection:
    """What a detector has found."""

    findings: list[Finding]
    scores: Array | None  # (components,)
    evidence: str  # the signals that it used
    hints: list[Finding] = field(default_factory=list)  # `auto` wants ICLabel's word for these
    blinks: Array = field(default_factory=lambda: np.zeros(0, int))  # samples of the excerpt


def classify(evidence: Evidence, insist: bool = True) -> Array:
    """Return ICLabel's probabilities (components, classes); for a sparse cap only if `insist`."""
    components, cap = evidence.components, evidence.cap
    if components.modality != "eeg":
        raise Unavailable("it knows only scalp EEG.")
    if cap is None:
        raise Unavailable(evidence.why_no_cap)
    if evidence.shortest < SHORTEST_EPOCH:
        raise Unavailable(f"it needs {SHORTEST_EPOCH:g} s at a time. Cut longer epochs.")
    placed = [name for name in components.channels if name in cap.mni]
    if len(placed) < 4:
        raise Unavailable("under four of the fitted channels have a position. Give --positions.")
    if len(placed) < SPARSE_CAP:
        doubt = f"with only {len(placed)} electrodes it often takes the blinks for brain."
        if not insist:
            raise Unavailable(doubt)
        warn(f"ICLabel was trained on dense caps, and {doubt} Use --method auto instead.")
    note(f"Positions are from {cap.source}.")
    if unplaced := [name for name in components.channels if name not in cap.mni]:
        # A few are usually no scalp electrodes at all, and no map misses them.
        tell = warn if len(unplaced) > 0.15 * len(components.channels) else note
        tell(f"These channels have no position, and are left out of the maps: {listing(unplaced)}.")
    maps = components.mixing[[components.channels.index(name) for name in placed]]
    offsets = np.array([cap.mni[name] for name in placed]) - scalp.CENTRE
    return iclabel.classify(_network(), maps - maps.mean(axis=0), offsets, components.activity)


def _network() -> Path:
    """Return the file of ICLabel's network, without the slow import of its package."""
    package = find_spec("mne_icalabel")
    if package and package.origin and find_spec("onnxruntime"):
        for path in Path(package.origin).parent.rglob("ICLabelNet.onnx"):
            return path
    raise EegicaError("ICLabel is not installed. Run: pip install mne-icalabel onnxruntime")


def detect_eyes(evidence: Evidence) -> Detection:
    """Find the components that carry the blinks, or follow the EOG or the frontal electrodes.

    Those electrodes also record the brain, so they stand in only where the EOG is missing or loose,
    and a component's map must peak by the eyes.
    """
    components, rate = evidence.components, evidence.components.activity.excerpt_rate
    slow = eyes.slow_band(components.activity.excerpt, rate)
    eog = {name: eyes.slow_band(signal, rate) for name, signal in evidence.eog.items()}
    loose = [name for name in eog if eyes.correlations(slow, eog[name][None]).max() < LOOSE]
    eog = {name: signal for name, signal in eog.items() if name not in loose}
    signals = dict(eog)
    if loose or not eog:
        frontal = evidence.forehead | evidence.temples
        signals |= {name: eyes.slow_band(signal, rate) for name, signal in frontal.items()}
    blinks = eyes.find_blinks(components, slow, eog)
    if loose and blinks and not eog:
        warn(
            f"{listing(loose)} does not show the blinks {blinks.seen_in}, so it is not used. If "
            "the electrode was loose, mark it bad in channels.tsv."
        )
    if not (signals or blinks):
        cause = f"{listing(loose)} shows no eye activity" if loose else "there is no EOG channel"
        raise Unavailable(
            f"{cause}, and no electrode is known to lie by the eyes. Type a channel as EOG in "
            "channels.tsv, or give --positions."
        )

    at_the_eyes = evidence.by_the_eyes[components.heights.argmax(axis=0)]
    findings = eyes.blink_carriers(components, slow, blinks, at_the_eyes) if blinks else []
    peaks = blinks.peaks if blinks else np.zeros(0, int)
    if not signals:
        return Detection(findings, None, "the shape of the blinks", blinks=peaks)
    names, scores = list(signals), eyes.correlations(slow, np.array([*signals.values()]))
    hints = []
    if eog:
        hints = eyes.followers(components, scores[: len(eog)], names, at_the_eyes)
        sure = scores[: len(eog)].max(axis=0) > eyes.SURE_CORRELATION
        findings += [hint for hint in hints if sure[hint.component]]
    if len(signals) > len(eog):
        # An electrode's own noise follows that electrode too.
        eligible = (
            at_the_eyes & (components.second_heights > eyes.ONE_CHANNEL) & eyes.is_jerky(slow)
        )
        hints += eyes.followers(components, scores[len(eog) :], names[len(eog) :], eligible)
    return Detection(findings, scores.max(axis=0), listing(signals), hints, peaks)


def detect_heart(evidence: Evidence) -> Detection:
    """Find the components that are locked to the beats in an ECG channel, or in the mean of MEG."""
    activity, signals = evidence.components.activity, evidence.ecg or evidence.magnetic_mean
    if not signals:
        raise Unavailable(
            "there is no ECG channel, and no MEG to make one of. Type a channel as ECG in "
            "channels.tsv, or use --method auto."
        )
    for name, signal in signals.items():
        beats = heart.find_beats(signal, activity.excerpt_rate)
        # A true ECG may have an uneven pulse.
        if beats and (beats.steady or (beats.clear and evidence.ecg)):
            scores = heart.locking(activity.excerpt, activity.excerpt_rate, beats)
            findings = [
                _heart(evidence, at, beats, f"it is locked to the heartbeat in {name}")
                for at in np.flatnonzero(scores >= heart.LOCKED).tolist()
            ]
            return Detection(findings, scores, name)
    raise Unavailable(f"{listing(signals)} shows no steady heartbeat. Try --method auto.")


def own_pulses(evidence: Evidence) -> list[Finding]:
    """Find the components that are themselves a heartbeat, which needs no ECG channel."""
    activity, findings = evidence.components.activity, []
    for component, signal in enumerate(activity.excerpt):
        if beats := heart.is_pulse(signal, activity.excerpt_rate):
            reason = f"it has a steady, sharp pulse of {beats.per_minute:.0f} beats a minute"
            findings.append(_heart(evidence, component, beats, reason))
    return findings


def _heart(evidence: Evidence, component: int, beats: heart.Beats, reason: str) -> Finding:
    activity = evidence.components.activity
    pure = heart.is_mostly_beats(activity.excerpt[component], activity.excerpt_rate, beats)
    return Finding(component, "heart", reason, explains_peaks=pure)


def detect_muscles(evidence: Evidence) -> Detection:
    """Find the components that have a flat spectrum and a focal map."""
    components = evidence.components
    if components.modality not in SCALP:
        raise Unavailable("it is for EEG and MEG. Choose by the components' look.")
    if evidence.highest < focal.MUSCLE_BAND[1]:
        raise Unavailable("it needs the spectrum up to 45 Hz. Use a less filtered recording.")
    scores = focal.muscle_scores(components)
    return Detection([], scores, "spectra and maps", hints=focal.muscles(components, scores))
