"""The table and the grand average of all datasets."""

from pathlib import Path

from eegica_cli.analysis.figures import Drawn
from eegica_cli.analysis.group.paths import group_path
from eegica_cli.analysis.targets import Target, stored
from eegica_cli.derivatives.ciac import CiacFacts, DatasetTable, grand_average
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Facts
from eegica_cli.errors import counted
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.ciac import CiacSettings
from eegica_cli.settings.declare import Options
from eegica_cli.steps.ciac.results import with_figures


def gather(context: Context, done: list[Target], settings: CiacSettings) -> Outcome:
    """Write the table and the grand average of every dataset that has these settings.

    Those of earlier commands are included, so that a loop over subjects adds up to the whole.
    """
    store, path = context.store, group_path(context, done, done[0].desc, "ciac.json")
    recorded: Options = settings.recorded() | {"exclude": []}  # these differ between subjects

    def make(stage: Path) -> Facts:
        rows = [_row(target, store.facts(member, CiacFacts)) for member, target in members.items()]
        DatasetTable.of_rows(rows).stage(stage, path)
        affected = sum(bool(row["n_selected"]) for row in rows)
        return Facts(f"artifact components in {affected} of {counted(len(rows), 'dataset')}")

    def draw() -> Drawn:
        from eegica_cli.viz.ciac import response

        title = f"Grand average of {counted(len(members), 'dataset')}"
        durations = sorted(
            {
                duration
                for member in members
                for duration in store.facts(member, CiacFacts).durations
            }
        )
        averages = grand_average(list(members))
        yield "ciacGrandAverage", response(*averages, settings, title, durations)

    with context.in_turn("ciac"):
        members = _members(context, done, recorded)
        plan = Plan(path, "ciac", recorded, list(members), replaceable=True)
        return with_figures(context, context.produce(plan, make), path, settings, draw)


def _members(context: Context, done: list[Target], recorded: Options) -> dict[Path, Target]:
    """Return the datasets of the same tasks whose CIAC result is current and has these settings.

    Each is under the record of that result.
    """
    store = context.store
    tasks = {
        recording.entities.get("task") for target in done for recording in target.pool.recordings
    }
    subjects = [
        folder.name
        for folder in store.root.glob("sub-*")
        if (context.dataset.base / folder.name).is_dir()
    ]
    recordings = [
        recording
        for recording in context.dataset.walk(subjects)
        if recording.entities.get("task") in tasks
    ]
    shared = {key: value for key, value in recorded.items() if key != "exclude"}

    def alike(path: Path) -> bool:
        results = [store.root / name for name in store.read(path).inputs.results]
        return not context.need(Plan(path, "ciac", shared, results, replaceable=True))

    members = {}
    for target in stored(context, recordings):
        path = sibling(target.path, "ciac.json")
        if target.desc == done[0].desc and not store.staleness(path) and alike(path):
            members[path] = target
    return members


def _row(target: Target, facts: CiacFacts) -> dict[str, object]:
    return {
        "subject": target.pool.entities.get("sub"),
        "session": target.pool.entities.get("ses"),
        "decomposition": target.stem,
        "n_selected": len(facts.selected),
        "components": " ".join(map(str, facts.selected)),
        "template": facts.template,
        "n_trials": facts.trials,
        "edge_ratio_before": facts.edge_ratios[0],
        "edge_ratio_after": facts.edge_ratios[1],
        "remaining_edge": facts.remaining_edge,
        "auditory_share": facts.auditory_share,
        "expected_error": facts.expected_error,
    }
