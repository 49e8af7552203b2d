"""Weighing the evidence: which findings stand, and which components are kept as brain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.labels.brain import Alpha, rhythms
from eegica_cli.engines.labels.components import Components, Finding, percent
from eegica_cli.settings.label import ARTIFACTS, CLASSES, SURE

ALPHA_BUDGET = 0.03  # of the posterior alpha power, for all that is removed
MOST_ALPHA = 0.045  # that may go with the eyes, apart from the main components of the blinks
NO_ALPHA = 0.002
MAIN_SHARE = 0.1  # of the blinks


@dataclass(frozen=True)
class Choice:
    """What is to be done with each component. All three arrays are (components,)."""

    kinds: Array  # the class of one that is to be removed, else ""
    protected: Array
    reasons: Array  # a sentence for each that is removed or was suspected, else ""


def sure_of(probabilities: Array) -> list[Finding]:
    """Return the components that ICLabel is sure are artifacts, the surest first."""
    findings = []
    for component in np.argsort(-probabilities.max(axis=1), kind="stable").tolist():
        kind = CLASSES[probabilities[component].argmax()]
        if kind in ARTIFACTS and probabilities[component].max() >= SURE:
            findings.append(Finding(component, kind, _opinion(probabilities[component], kind)))
    return findings


def seconded(findings: Sequence[Finding], probabilities: Array) -> list[Finding]:
    """Return the findings that ICLabel agrees with, each followed by its opinion.

    An eye need only be its likeliest class besides "other". Any noise has a muscle's flat spectrum,
    so there it must give even odds.
    """
    agreed = []
    for finding in findings:
        row = probabilities[finding.component]
        least = 0.1 if finding.kind == "eye" else 0.5
        if CLASSES[row[:-1].argmax()] == finding.kind and row[:-1].max() > least:
            agreed += [finding, replace(finding, reason=_opinion(row, finding.kind))]
    return agreed


def choose(
    components: Components,
    findings: Sequence[Finding],
    probabilities: Array | None,
    alpha: Alpha,
    sparing: Sequence[str],
) -> Choice:
    """Accept the findings, unless the brain would suffer. A component's first gives its class.

    A component with a rhythm, or that ICLabel is sure is brain, is protected. Findings of the
    classes in `sparing` also share a budget of alpha power, in the order of eyes, heart and the
    rest. The main components of the blinks are outside it: what they take from the band is
    mostly the eyes' own.
    """
    suspects = _merged(findings)
    objections = _objections(components, suspects, probabilities, alpha)
    kinds, reasons = np.full((2, len(components)), "", object)
    removed: list[int] = []
    for suspect in sorted(suspects.values(), key=_urgency):
        component = suspect.component
        lost = alpha.lost([*removed, component])
        budget = MOST_ALPHA if suspect.kind == "eye" else ALPHA_BUDGET
        costly = lost > budget and lost - alpha.lost(removed) > NO_ALPHA * (lost < MOST_ALPHA)
        if costly and suspect.kind in sparing and suspect.blink_share < MAIN_SHARE:
            objections[component] = objections[component] or (
                f"removing it would bring the loss of posterior alpha power to {percent(lost)}"
            )
        if objections[component]:
            reasons[component] = kept(objections[component], suspect.reason)
        else:
            removed.append(component)
            kinds[component], reasons[component] = suspect.kind, _sentence(suspect.reason)
    protected = objections != ""
    for component in set(range(len(components))) - suspects.keys():
        protected[component] |= alpha.lost([component]) > ALPHA_BUDGET
        if probabilities is not None:
            reasons[component] = _unconfirmed(probabilities[component])
    return Choice(kinds, protected, reasons)


def only_suggest(count: int, findings: Sequence[Finding], objection: str) -> Choice:
    """Protect all of `count` components, and say of each finding why it is left to the user."""
    kinds, reasons = np.full((2, count), "", object)
    for component, suspect in _merged(findings).items():
        reasons[component] = kept(objection, suspect.reason)
    return Choice(kinds, np.ones(count, bool), reasons)


def kept(objection: str, suspicion: str) -> str:
    """Return the sentence that says why a suspected component is not removed."""
    return f"Kept, as {objection}, although {suspicion}."


def _merged(findings: Sequence[Finding]) -> dict[int, Finding]:
    """Return each component's first finding, with the reasons of the later ones that agree."""
    merged: dict[int, Finding] = {}
    for finding in findings:
        first = merged.setdefault(finding.component, finding)
        if finding.kind == first.kind and finding.reason not in first.reason:
            merged[finding.component] = replace(first, reason=f"{first.reason}; {finding.reason}")
    return merged


def _urgency(finding: Finding) -> tuple[float, bool, bool]:
    return -finding.blink_share, finding.kind != "eye", finding.kind != "heart"


def _objections(
    components: Components, suspects: dict[int, Finding], probabilities: Array | None, alpha: Alpha
) -> Array:
    """Return for each component the clause that says why it is brain, or else ""."""
    objections = np.full(len(components), "", object)
    frequencies = rhythms(components)
    for component in np.flatnonzero(frequencies).tolist():
        frequency, suspect = frequencies[component], suspects.get(component)
        if suspect and suspect.explains_peaks:
            continue
        # Some alpha leaks into most components of the eyes, and shows between the blinks.
        rhythm = components.power(frequency - 1, frequency + 2)[component]
        leaked = (
            suspect is not None
            and suspect.kind == "eye"
            and components.power(1, 4)[component] > 2 * rhythm
            and alpha.held_by(component) < MOST_ALPHA
        )
        if not leaked:
            objections[component] = f"it has a rhythm at {frequency} Hz"
    if probabilities is not None:
        for component in np.flatnonzero(probabilities[:, CLASSES.index("brain")] >= SURE).tolist():
            objections[component] = _opinion(probabilities[component], "brain")
    return objections


def _opinion(probabilities: Array, kind: str) -> str:
    return (
        f"ICLabel gives it {percent(probabilities[CLASSES.index(kind)])} {kind.replace('_', ' ')}"
    )


def _unconfirmed(probabilities: Array) -> str:
    """Return why a component that ICLabel leans to call an artifact is kept, or else ""."""
    kind = CLASSES[probabilities.argmax()]
    return kept("nothing confirms it", _opinion(probabilities, kind)) if kind in ARTIFACTS else ""


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
