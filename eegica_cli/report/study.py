"""The report's page for the whole study: its findings, then its subjects, then its files."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from eegica_cli.analysis.targets import Target, every_target
from eegica_cli.derivatives import faults
from eegica_cli.derivatives.cleaned import cleaned_records
from eegica_cli.derivatives.names import RECORDS, sibling
from eegica_cli.derivatives.record import Facts, Record
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.bids.dataset import entries, parse_name
from eegica_cli.io.text import Json, read_json
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.common import Common
from eegica_cli.viz import pages


def study_page(context: Context) -> Outcome:
    """Write the study's page.

    It covers every subject, whichever were selected, so that a loop over them adds up.
    """
    with context.in_turn("report"):
        return _page(of_everyone(context))


def of_everyone(context: Context) -> Context:
    """Return a context of the same dataset and output, without any selection."""
    whole = Common(output=context.common.output, overwrite=True, dry_run=context.common.dry_run)
    store = replace(context.store, dataset=replace(context.dataset, single=None))
    return replace(context, common=whole, options={}, store=store)


def _page(context: Context) -> Outcome:
    """Gather every current result, and write the page unless it shows them already."""
    store = context.store
    chosen, seen = every_target(context), dict[Path, str]()
    paths = [
        path
        for target in chosen
        for suffix in RECORDS.values()
        if (path := sibling(target.path, suffix)).exists()
    ]
    of_group = [
        path
        for path in entries(store.root / "group")
        if path.suffix == ".json" and store.record(path)
    ]
    for target in chosen:
        used = (record := store.record(target.path)) and record.settings.get("preprocess")
        for recording in target.pool.recordings:
            if used:
                paths.append(faults.record_path(store.root, recording))
            paths += cleaned_records(store, recording, target.stem)
    paths = list(dict.fromkeys(paths + of_group))
    stale = {path: reason for path in paths if (reason := store.staleness(path, seen))}
    records = {path: store.read(path) for path in paths if path not in stale}
    linked = [target.stem for target in chosen if sibling(target.path, "report.html").exists()]
    title = _name_of(context.dataset.base)

    def make(stage: Path) -> Facts:
        from eegica_cli.report.findings import analyses
        from eegica_cli.report.renewal import RENEW, renewing_commands
        from eegica_cli.report.subjects import subject_tables
        from eegica_cli.viz import charts, methods

        group = {path: records[path] for path in of_group if path in records}
        described, warnings = analyses(context, group)
        if stale:
            names = listing((path.stem for path in stale), 3)
            left_out = f"Left out as stale: {names}. The table of files, at the end, says why."
            if commands := renewing_commands(context, [path for path in of_group if path in stale]):
                left_out += f" {RENEW} {' && '.join(commands)}"
            warnings.insert(0, left_out)
        located = any(analysis.located for analysis in described)
        content = {
            "title": title,
            "subtitle": _subtitle([target for target in chosen if target.path in records]),
            "analyses": described,
            "warnings": warnings,
            "subjects": subject_tables(context, chosen, records),
            "methods": methods.describe(list(records.values()), _group_sizes(context, group)),
            "files": _files(context, chosen, of_group, stale, records),
            "brain": charts.brain_volume() if located else None,
        }
        pages.write(stage / "report.html", "study.html", store, content)
        return Facts(f"page of {len(chosen)} decompositions and {len(described)} group analyses")

    state = {
        "stale": sorted(path.name for path in stale),
        "targets": [target.stem for target in chosen],
        "linked": linked,
        "title": title,
        "design": pages.DESIGN,
    }
    path = store.private("pages", "study.json")
    return context.produce(
        Plan(path, "report", state, paths, folder=store.root, replaceable=True), make
    )


def _name_of(root: Path) -> str:
    """Return the dataset's name from its description, or else its folder's."""
    with suppress(EegicaError):
        name = read_json(root / "dataset_description.json").get("Name")
        if isinstance(name, str) and name.strip() not in ("", "n/a"):
            return name.strip()
    return root.name


def _subtitle(chosen: list[Target]) -> str:
    """Say how many subjects and recordings were analysed, and of which tasks."""
    recordings = {recording for target in chosen for recording in target.pool.recordings}
    entities = [recording.entities for recording in recordings]
    subjects = {labels.get("sub") for labels in entities}
    text = (
        f"Independent components of {pages.count(len(subjects), 'subject')}, "
        f"{pages.count(len(recordings), 'recording')}"
    )
    if tasks := sorted({labels["task"] for labels in entities if "task" in labels}):
        text += f", {'tasks' if len(tasks) > 1 else 'task'} {listing(tasks, 5)}"
    return text


def _group_sizes(context: Context, group: dict[Path, Record]) -> dict[str, dict[str, int]]:
    """Return, for each column that a test grouped by, how many of its subjects each group has."""
    store, sizes = context.store, {}
    for record in group.values():
        if not any(test["effect"] == "group" for test in record.content.get("Tests", ())):
            continue
        first_step = record
        while "select" not in first_step.settings:
            first_step = store.read(store.root / next(iter(first_step.inputs.results)))
        design = first_step.content.get("Design", {})  # an earlier release's CORRMAP has none
        if column := record.settings.get("group-by") or design.get("group-by"):
            subjects = {parse_name(Path(name).name)[0]["sub"] for name in first_step.inputs.results}
            groups = context.dataset.participants(column)
            counts = Counter(groups[subject] for subject in subjects if subject in groups)
            tested = record.settings.get("groups") or sorted(counts)
            sizes[column] = {name: counts[name] for name in tested}
    return sizes


def _files(
    context: Context,
    chosen: list[Target],
    of_group: list[Path],
    stale: dict[Path, str],
    records: dict[Path, Record],
) -> list[list[Json]]:
    """Tabulate the state of each decomposition's results, the group's, and other stale ones."""

    def state(path: Path) -> str:
        return f"stale: {stale[path]}" if path in stale else "current" if path in records else "–"

    rows = [
        {"decomposition": target.stem}
        | {step: state(sibling(target.path, suffix)) for step, suffix in RECORDS.items()}
        for target in chosen
    ]
    group = [
        {"group result": path.stem, "step": context.store.read(path).step, "state": state(path)}
        for path in of_group
    ]
    listed = {sibling(target.path, suffix) for target in chosen for suffix in RECORDS.values()}
    others = [
        {"other result": path.stem, "state": state(path)}
        for path in stale
        if path not in listed and path not in of_group
    ]
    return [rows, group, others]
