"""Which components `apply` removes from a decomposition, and with which maps."""

from dataclasses import dataclass, replace
from pathlib import Path

from eegica_cli.analysis.cleaning.implants import implant_removal, is_auto
from eegica_cli.analysis.targets import decomposition_line
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.labels import LabelTable
from eegica_cli.derivatives.names import RECORDS
from eegica_cli.engines.removal import Removal
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.io.text import read_table
from eegica_cli.runner.context import Context
from eegica_cli.settings.apply import ApplySettings


@dataclass(frozen=True)
class Exclusion:
    decomposition: Decomposition
    components: list[int]
    results: list[Path]  # the records of what chose them
    files: list[Path]  # the tables that chose them, which people edit


def exclusion(context: Context, decomposition: Decomposition, settings: ApplySettings) -> Exclusion:
    decomposition.check_components(settings.exclude, "--exclude")
    chosen, results, files = set(settings.exclude), [], []
    for source in settings.exclude_from:
        if source == "table":
            table = decomposition.table()
            marks = table.marked_bad()
            files.append(table.path)
        else:
            results.append(decomposition.file(RECORDS[source]))
            context.store.current(results[-1], decomposition_line(context, decomposition, source))
            if source == "label":
                labels = LabelTable.read(decomposition.path)
                chosen.update(labels.chosen(settings.classes, settings.threshold))
                continue
            table = read_table(decomposition.file("ciac.tsv"), "component")
            marks = table.truths("selected")
        chosen.update(each for each, marked in zip(table.integers("component"), marks) if marked)
    return Exclusion(decomposition, sorted(chosen), results, files)


def removal(
    context: Context, excluded: Exclusion, opened: Opened, settings: ApplySettings
) -> Removal:
    """What is taken out of this recording."""
    decomposition = excluded.decomposition
    asked = decomposition.file("ciac.json") in excluded.results
    taken = implant_removal(context, decomposition, excluded.components, asked)
    return replace(taken, first=is_auto(decomposition))
