"""Which components `apply` removes from a decomposition, and with which maps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from eegica_cli.analysis.cleaning.implants import implant_removal, is_auto
from eegica_cli.analysis.targets import decomposition_line
from eegica_cli.derivatives import marks
from eegica_cli.derivatives.ciac import CiacTable
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.label_edits import corrections
from eegica_cli.derivatives.labels import LabelTable
from eegica_cli.derivatives.names import RECORDS
from eegica_cli.engines.removal import Removal
from eegica_cli.errors import numbered
from eegica_cli.io import ledger
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context
from eegica_cli.settings.apply import ApplySettings


@dataclass(frozen=True)
class Exclusion:
    """The components to remove from one decomposition."""

    decomposition: Decomposition
    results: list[Path]  # the records of the detectors that chose some
    choose: Callable[[], list[int]]

    @property
    def components(self) -> list[int]:
        """Their numbers. Asking for them makes the marks and labels inputs of a result."""
        return self.choose()


def exclusion(context: Context, decomposition: Decomposition, settings: ApplySettings) -> Exclusion:
    """Return what `--exclude` and `--exclude-from` mean for this decomposition."""
    decomposition.check_components(settings.exclude, "--exclude")
    results = []
    for detector in (source for source in settings.exclude_from if source != "table"):
        results.append(decomposition.file(RECORDS[detector]))
        context.store.current(results[-1], decomposition_line(context, decomposition, detector))
    choose = ledger.remembered(partial(_chosen, context, decomposition, settings))
    if results and "table" not in settings.exclude_from and marks.marked_bad(decomposition.path):
        # For its warning, as a mark that is not heeded leaves the cleaned recording current.
        _chosen(context, decomposition, settings)
    return Exclusion(decomposition, results, choose)


def _chosen(context: Context, decomposition: Decomposition, settings: ApplySettings) -> list[int]:
    """Return the user's components, and the detectors' unless the user has decided to keep them."""
    path, by_user, detected = decomposition.path, set(settings.exclude), set[int]()
    if "table" in settings.exclude_from:
        by_user.update(marks.marked_bad(path))
    if "label" in settings.exclude_from:
        detected.update(LabelTable.read(path).chosen(settings.classes, settings.threshold))
        labels = context.store.read(decomposition.file(RECORDS["label"]))
        for component, label in corrections(decomposition, labels).items():
            if label in settings.classes:
                detected.add(component)
            else:
                detected.discard(component)
    if "ciac" in settings.exclude_from:
        table = CiacTable.read(path)
        detected.update(table.component[table.selected].tolist())
    kept = marks.kept_by_user(path, detected - by_user) if detected - by_user else []
    if kept:
        note(f"A detector chose {numbered(kept)} of {decomposition.desc}, which you have kept.")
    chosen = by_user | detected.difference(kept)
    if settings.exclude_from and "table" not in settings.exclude_from:
        with ledger.unnoted():
            unheeded = set(marks.marked_bad(path)) - chosen
        if unheeded:
            warn(
                f"The table of {decomposition.desc} also marks {numbered(sorted(unheeded))} as "
                "bad. To remove what it marks, add `table` to --exclude-from."
            )
    return sorted(chosen)


def removal(
    context: Context, excluded: Exclusion, opened: Opened, settings: ApplySettings
) -> Removal:
    """Return the operation that takes these components out of a recording."""
    decomposition = excluded.decomposition
    asked = decomposition.file(RECORDS["ciac"]) in excluded.results
    taken = implant_removal(context, decomposition, excluded.components, asked)
    return replace(taken, first=is_auto(decomposition))
