"""Whether a removed component was brain, which the channels show only if it has an alpha peak."""

from collections.abc import Sequence
from dataclasses import replace

from eegica_cli.analysis.cleaning.verdict import Verdict
from eegica_cli.analysis.labels.detectors import classify
from eegica_cli.analysis.labels.evidence import gather
from eegica_cli.derivatives.brain_components import SURELY_BRAIN, has_iclabel, labelled_brain
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.names import RECORDS
from eegica_cli.derivatives.store import Store
from eegica_cli.errors import EegicaError, numbered
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.messages import collect
from eegica_cli.settings.ciac import AUTO_DESC
from eegica_cli.settings.label import CLASSES


def judge_choice(
    verdict: Verdict,
    removed: Sequence[tuple[Decomposition, list[int]]],
    store: Store,
    recording: Recording,
    positions: str | None,
) -> None:
    """Add a fault for the removed components that ICLabel takes for brain.

    The stored labels answer, with the user's corrections. Without them, ICLabel is asked now.
    """
    for decomposition, components in removed:
        if not components:
            continue
        brain = labelled_brain(decomposition.path, components)
        remedy = "Keep it, or correct its label in the table of labels."
        if not has_iclabel(decomposition.path):
            brain = _classified_brain(decomposition, components, recording, positions)
            remedy = "Keep it, or run `eegica label --method auto` and correct its label."
            if brain:  # the labels would overrule this, so they are an input
                store.record(decomposition.file(RECORDS["label"]))
        if brain:
            verdict.fault(f"ICLabel takes the removed {numbered(brain)} for brain", remedy)


def _classified_brain(
    decomposition: Decomposition, components: list[int], recording: Recording, positions: str | None
) -> list[int]:
    """Return those components that ICLabel is sure are brain, by their activity in one recording.

    There are none where ICLabel does not apply: in MEG, in a sparse cap, or to CIAC's subspace.
    """
    if decomposition.modality != "eeg" or decomposition.facts.algorithm == AUTO_DESC:
        return []
    with collect(alone=True):
        try:
            evidence = gather(
                replace(decomposition, recordings=[recording]), positions, among=components
            )
            probabilities = classify(evidence, insist=False)[:, CLASSES.index("brain")]
        except EegicaError:
            return []
    return [number for number, brain in zip(components, probabilities) if brain >= SURELY_BRAIN]
