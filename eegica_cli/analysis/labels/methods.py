"""Running the methods of `label` on a fit's evidence, and making the table of what they say."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegica_cli.analysis.labels import detectors
from eegica_cli.analysis.labels.detectors import Detection, Unavailable
from eegica_cli.analysis.labels.evidence import Evidence
from eegica_cli.derivatives.labels import LabelTable
from eegica_cli.engines import Array
from eegica_cli.engines.labels import brain, choice, focal
from eegica_cli.engines.labels.choice import Choice
from eegica_cli.engines.labels.components import Finding
from eegica_cli.messages import note, warn
from eegica_cli.settings.label import ARTIFACTS, CLASSES, DETECTORS

MUCH_OF_THE_BLINKS = 0.3


@dataclass(frozen=True)
class Opinions:
    """What each method says, before they are weighed."""

    probabilities: Array | None  # ICLabel's (components, classes)
    detections: dict[str, Detection]
    failures: list[str]  # why methods that the user named could not be run

    @property
    def methods(self) -> list[str]:
        """Return the methods that could be run."""
        first = [] if self.probabilities is None else ["iclabel"]
        return [*first, *self.detections]


def consult(
    evidence: Evidence, methods: Sequence[str], broadband: Evidence | None = None
) -> Opinions:
    """Run these methods. `auto` runs all that the recording allows, and passes over the others.

    `broadband` is the evidence without the fit's low-pass, if the muscle detector needs that.
    """
    probabilities, detections, failures = None, {}, []
    for name in ("iclabel", *DETECTORS):
        if name not in methods and "auto" not in methods:
            continue
        try:
            if name == "iclabel":
                probabilities = detectors.classify(evidence, insist=name in methods)
            elif name == "muscle":
                detections[name] = detectors.detect_muscles(broadband or evidence)
            elif name == "eog":
                detections[name] = detectors.detect_eyes(evidence)
            else:
                detections[name] = detectors.detect_heart(evidence)
        except Unavailable as reason:
            if name in methods:
                failures.append(f"--method {name} cannot be run: {reason}")
            elif name == "iclabel" and evidence.components.modality == "eeg":
                note(f"ICLabel is not consulted: {reason}")
    return Opinions(probabilities, detections, failures)


def decide(evidence: Evidence, opinions: Opinions, methods: Sequence[str]) -> Choice:
    """Choose the components to remove. A detector that the user named needs no second opinion."""
    components, findings = evidence.components, []
    for name, detection in opinions.detections.items():
        if name in methods:
            findings += detection.findings + detection.hints
    if "auto" in methods:
        weighed = _weighed(evidence, opinions)
        modality = "seeg" if evidence.named_like_contacts else components.modality
        if evidence.named_like_contacts:
            warn(
                "The channels are named like depth electrodes, so auto chooses nothing. If they "
                "are, fit with --modality seeg. If they lie on the scalp, give --positions."
            )
        if modality in detectors.SCALP:
            findings = weighed + findings
        elif not findings:
            objection = f"nothing of {modality.upper()} is removed without you"
            return choice.only_suggest(len(components), weighed, objection)
    eyes = opinions.detections.get("eog")
    alpha = brain.posterior_alpha(components, eyes.blinks if eyes else np.zeros(0, int))
    sparing = ARTIFACTS if "auto" in methods else ("eye",)
    decided = choice.choose(components, findings, opinions.probabilities, alpha, sparing)
    for finding in findings:
        if finding.blink_share > MUCH_OF_THE_BLINKS and not decided.kinds[finding.component]:
            warn(
                f"The blinks will stay. Component {finding.component}: "
                f"{decided.reasons[finding.component]} Look at it in `eegica review`, and mark it "
                "bad if it is an eye."
            )
    return decided


def _weighed(evidence: Evidence, opinions: Opinions) -> list[Finding]:
    """Return all that the evidence supports, the strongest kind of evidence first.

    A blink, an EOG, a heartbeat or a sure ICLabel is enough alone. A mere resemblance needs
    ICLabel's agreement. Where that cannot be had, a muscle must be a plain one.
    """
    components, probabilities = evidence.components, opinions.probabilities
    detections = opinions.detections.values()
    findings = [finding for detection in detections for finding in detection.findings]
    findings += detectors.own_pulses(evidence)
    hints = [hint for detection in detections for hint in detection.hints]
    if probabilities is None:
        plain = focal.is_plainly_muscle(components)
        findings += [hint for hint in hints if hint.kind == "eye" or plain[hint.component]]
    else:
        findings += choice.seconded(hints, probabilities) + choice.sure_of(probabilities)
    return findings + focal.single_channels(components)


def tabulate(evidence: Evidence, opinions: Opinions, methods: Sequence[str]) -> LabelTable:
    """Return the table of labels. ICLabel alone chooses nothing: `apply` has its threshold."""
    count, probabilities = len(evidence.components), opinions.probabilities
    columns = {
        f"{name}_score": detection.scores
        for name, detection in opinions.detections.items()
        if detection.scores is not None
    }
    labels = np.full(count, "other")
    if probabilities is not None:
        labels = np.take(CLASSES, probabilities.argmax(axis=1))
    if opinions.detections or "auto" in methods:
        decided = decide(evidence, opinions, methods)
        labels = np.where(decided.kinds == "", labels, decided.kinds)
        columns |= {"detected": decided.kinds, "reason": decided.reasons}
        if "auto" in methods:
            columns["protected"] = decided.protected
    if probabilities is not None:
        columns |= dict(zip(CLASSES, probabilities.T))
        columns["probability"] = probabilities[range(count), list(map(CLASSES.index, labels))]
    return LabelTable(component=np.arange(count), label=labels, **columns)
