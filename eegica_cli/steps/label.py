"""`eegica label`: what each component is, by all the evidence, by ICLabel or by a detector."""

from dataclasses import replace
from pathlib import Path

from eegica_cli.analysis.dipoles import positions_option
from eegica_cli.analysis.labels.evidence import BAND, gather
from eegica_cli.analysis.labels.methods import consult, tabulate
from eegica_cli.analysis.targets import for_each
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.label_edits import stage_labels
from eegica_cli.derivatives.labels import LabelFacts, LabelTable
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines.labels.focal import MUSCLE_BAND
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.label import CLASSES, METHODS, LabelSettings


def label(context: Context, settings: LabelSettings) -> list[Outcome]:
    """Label the components of each selected decomposition."""
    if not settings.method:
        raise UsageError("--method: name at least one.")
    return for_each(context, _label, settings)


def _label(context: Context, decomposition: Decomposition, settings: LabelSettings) -> Outcome:
    """Label one decomposition, unless its labels are current."""
    if decomposition.modality != "eeg" and settings.method == ("iclabel",):
        text = "has no labels: ICLabel knows only scalp EEG. Try --method auto."
        return Outcome(decomposition.stem, "skipped", text)
    path, methods = decomposition.file("labels.json"), set(settings.method)
    # Another method adds to those that were run. A YAML step states all that is wanted.
    record, adding = context.store.record(path), False
    if record and not (context.declarative or context.common.overwrite):
        earlier = LabelSettings.stored(record.settings)
        methods.update(earlier.method)
        adding = earlier.positions == settings.positions
    settings = replace(settings, method=tuple(name for name in METHODS if name in methods))

    def make(stage: Path) -> Facts:
        option = settings.positions or positions_option(context, decomposition)
        evidence = gather(decomposition, option)
        broadband = None
        if "muscle" in settings.method and 0 < decomposition.facts.lowpass < MUSCLE_BAND[1]:
            broadband = gather(decomposition, option, broadband=True)
        opinions = consult(evidence, settings.method, broadband)
        automatic = ["auto"] if "auto" in settings.method else []
        if not (opinions.methods or automatic):
            raise EegicaError(f"{decomposition.stem}: {' '.join(opinions.failures)}")
        for failure in opinions.failures:
            warn(failure)
        if "iclabel" in opinions.methods and not automatic:
            _tell_of_the_band(decomposition, evidence.highest)
        table = tabulate(evidence, opinions, settings.method)
        facts = LabelFacts(
            summary=_summary(table, settings.method),
            positions_of=None if option else decomposition.facts.recordings[0],
            methods=opinions.methods + automatic,
            evidence={name: detection.evidence for name, detection in opinions.detections.items()},
        )
        return stage_labels(context.store, stage, decomposition, table, facts)

    plan = Plan(path, "label", settings.recorded(), [decomposition.path])
    return context.produce(replace(plan, replaceable=adding), make)


def _summary(table: LabelTable, methods: tuple[str, ...]) -> str:
    """Count the components of each class; with auto, only those that it chose."""
    names = list(table.detected if "auto" in methods else table.label)
    counts = [f"{names.count(name)} {name}" for name in CLASSES if name in names]
    if "auto" in methods:
        return f"chose {listing(counts)} of {len(names)} components"
    return listing(counts)


def _tell_of_the_band(decomposition: Decomposition, highest: float) -> None:
    """Say if ICLabel saw a narrower band than it was trained on."""
    lowest = max(decomposition.settings.highpass, BAND[0])
    if lowest > BAND[0] or highest < BAND[1]:
        note(
            f"ICLabel was trained on EEG from {BAND[0]:g} to {BAND[1]:g} Hz. Here its band is "
            f"{lowest:g} to {highest:g} Hz."
        )
