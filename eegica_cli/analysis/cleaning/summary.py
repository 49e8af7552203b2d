"""The verdicts on all cleaned recordings of an output folder, gathered into one table."""

from dataclasses import replace
from pathlib import Path

from eegica_cli.derivatives.quality import QualityTable, group_table, judged_records
from eegica_cli.derivatives.record import Facts
from eegica_cli.errors import counted
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.common import Selection


def write_group_table(context: Context) -> Outcome:
    """Write the table of every cleaned file's verdict, whichever recordings were selected.

    So a loop over the subjects adds up to the same table as one command for all.
    """
    store = replace(context.store, dataset=replace(context.dataset, single=None))
    table, record = group_table(store), store.private("summaries", "quality.json")
    with context.in_turn("quality"):
        paths = judged_records(store, store.dataset.select(Selection()))
        if not paths and not table.exists():
            return Outcome(table.stem, "skipped", "no recording has a verdict")

        def make(stage: Path) -> Facts:
            rows = [row for path in paths for row in QualityTable.read(path).rows()]
            QualityTable.of_rows(rows).write(stage / table.name)
            return Facts(f"verdicts on {counted(len(rows), 'recording')}")

        plan = Plan(record, "apply", {}, results=paths, folder=table.parent, replaceable=True)
        return context.produce(plan, make)
