"""What the user has decided of each component, and what the detectors would do with the others."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from eegica_cli.derivatives import marks
from eegica_cli.derivatives.ciac import CiacFacts
from eegica_cli.derivatives.cleaned import RecordingFacts
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.label_edits import corrections
from eegica_cli.derivatives.labels import LabelTable
from eegica_cli.derivatives.record import Record
from eegica_cli.settings.apply import ApplySettings


@dataclass(frozen=True)
class Marking:
    """The marks that a decomposition's page opens with."""

    decisions: list[str]  # the user's, for each component
    suggested: dict[int, str]  # the components that a detector chooses, each with its reason
    automatic: list[int]  # those that go without a mark of the user's, unless they are kept
    removed: list[int] | None  # those that the cleaned recordings lack, if there are any

    @classmethod
    def of(
        cls, decomposition: Decomposition, records: dict[str, Record], cleaned: dict[Path, Record]
    ) -> Self:
        """Gather the marks. `records` are the current results by step, `cleaned` those of `apply`.

        A suggestion is automatic if `apply` was last told to follow its detector.
        """
        last = next(iter(cleaned.values()), None)
        settings = ApplySettings.stored(last.settings) if last else ApplySettings()
        by_detector: dict[str, dict[int, str]] = {}
        if "label" in records:
            by_detector["label"] = _by_labels(decomposition, records["label"], settings)
        if "ciac" in records:
            selected = records["ciac"].facts(CiacFacts).selected
            by_detector["ciac"] = dict.fromkeys(
                selected, "CIAC takes it for an implant's artifact."
            )
        removed = {
            component
            for record in cleaned.values()
            for component in record.facts(RecordingFacts).removed_from(decomposition.desc)
        }
        automatic = removed.intersection(settings.exclude).union(marks.bad_by_ciac(decomposition))
        suggested: dict[int, str] = {}
        for detector, chosen in by_detector.items():
            suggested |= chosen
            if detector in settings.exclude_from:
                automatic.update(chosen)
        decisions = marks.decisions_of(decomposition.path)
        return cls(decisions, suggested, sorted(automatic), sorted(removed) if cleaned else None)


def _by_labels(
    decomposition: Decomposition, record: Record, settings: ApplySettings
) -> dict[int, str]:
    """Return the components that `apply --exclude-from label` would take, each with its reason."""
    table, chosen = LabelTable.read(decomposition.path), {}
    for component in table.chosen(settings.classes, settings.threshold):
        label = table.label[component].replace("_", " ")
        if table.reason is not None and table.reason[component]:
            chosen[component] = str(table.reason[component])
        elif table.probability is not None:
            chosen[component] = (
                f"ICLabel gives it {100 * table.probability[component]:.0f} % {label}."
            )
        else:
            chosen[component] = f"It is labelled {label}."
    for component, label in corrections(decomposition, record).items():
        if label in settings.classes:
            chosen[component] = f"You have labelled it {label.replace('_', ' ')}."
        else:
            chosen.pop(component, None)
    return chosen
