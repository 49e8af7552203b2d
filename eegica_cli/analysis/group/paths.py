"""Where group results go."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.targets import Target, stored
from eegica_cli.derivatives.clustering import Analysis
from eegica_cli.derivatives.members import load_arrays
from eegica_cli.derivatives.names import SUFFIX, sibling
from eegica_cli.derivatives.projection import Projection
from eegica_cli.derivatives.record import Record
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io.bids.dataset import Dataset, entries, parse_name
from eegica_cli.io.text import read_table
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.common import Selection
from eegica_cli.settings.declare import Options
from eegica_cli.settings.mpa import Projected


def group_path(
    context: Context, chosen: Iterable[Target], name: str, suffix: str, measure: str = ""
) -> Path:
    """Return `group/task-<t>[_measure-<m>]_desc-<name>_<suffix>`, with tasks joined by `+`."""
    recordings = [recording for target in chosen for recording in target.pool.recordings]
    tasks = sorted({run.entities["task"] for run in recordings if "task" in run.entities})
    entities = {"task": "+".join(tasks)[:100], "measure": measure, "desc": name}
    stem = "_".join(f"{key}-{value}" for key, value in entities.items() if value)
    return context.store.root / "group" / f"{stem}_{suffix}"


def stored_results(context: Context, suffix: str | None, **entities: str | None) -> list[Path]:
    """List the group records with this suffix (None is any), these entities and the chosen task."""
    tasks = {task.removeprefix("task-") for task in context.common.task}
    paths = []
    for path in entries(context.store.root / "group"):
        labels, kind, extension = parse_name(path.name)
        matching = all(labels.get(key) == value for key, value in entities.items() if value)
        of_task = not tasks or tasks == set(labels.get("task", "").split("+"))
        if (kind, extension) == (suffix or kind, ".json") and matching and of_task:
            paths.append(path)
    return paths


def find_result(
    context: Context, suffix: str, command: str, name: str, measure: str | None = None
) -> tuple[Path, Record]:
    """Return the one current group result that the options mean. `command` makes it."""
    paths = stored_results(context, suffix, desc=name, measure=measure)
    if not paths:
        raise EegicaError(
            f"{context.store.root / 'group'}: has no {' '.join(filter(None, [measure, suffix]))} "
            f"of the analysis '{name}'. First run: {remedy(context, command, name, measure)}"
        )
    if len(paths) > 1:
        raise UsageError(
            f"Choose with --task or --measure among: {listing(path.stem for path in paths)}."
        )
    record = context.store.current(paths[0], remedy(context, command, name, measure))
    _check_sessions(context, paths[0])
    return paths[0], record


def _first_step(context: Context, path: Path) -> Record:
    """Return the record of the step that chose the sessions of this result's analysis."""
    store, record = context.store, context.store.read(path)
    while "select" not in record.settings:
        record = store.read(store.root / next(iter(record.inputs.results)))
    return record


def decompositions_in(context: Context, path: Path) -> list[str]:
    """List the records of an analysis's decompositions, with or without a component in it."""
    return [name for name in _first_step(context, path).inputs.results if name.endswith(SUFFIX)]


def _check_sessions(context: Context, path: Path) -> None:
    """Refuse a selection that drops some of an analysis's sessions, and warn of new ones.

    Its first step chose the sessions. Later ones can neither drop nor add any.
    """
    record = _first_step(context, path)
    used = {context.store.root / name for name in decompositions_in(context, path)}

    def meant(dataset: Dataset, options: Options, descs: Sequence[str]) -> set[Path]:
        targets = stored(context, dataset.select(Selection.among(options)))
        return {target.path for target in targets if target.desc in descs}

    descs = np.atleast_1d(record.settings["desc"]).tolist()  # CORRMAP has only one
    if context.selection() or context.common.desc or context.dataset.single:
        asked = meant(context.dataset, context.options, context.common.desc or descs)
        if others := used - asked:
            raise UsageError(
                f"{path.name} includes {_stems(others)}, and no later step can leave that out. "
                f"Choose sessions in `{record.step}`, under another --name."
            )
    with suppress(EegicaError):  # its filter file may be gone
        whole = replace(context.dataset, single=None)
        if added := meant(whole, record.settings["select"], descs) - used:
            warn(f"Not in this analysis: {_stems(added)}. `{record.step}` takes them in.")


def _stems(paths: set[Path]) -> str:
    """Name the first few of these decompositions."""
    return listing(sorted(path.name.removesuffix(SUFFIX) for path in paths), 3)


def following(context: Context, path: Path, suffix: str, command: str) -> tuple[Path, Record]:
    """Return the current result of the same analysis with another suffix."""
    entities, other = parse_name(path.name)[0], sibling(path, f"{suffix}.json")
    return other, context.store.current(
        other, remedy(context, command, entities["desc"], entities.get("measure"))
    )


def remedy(context: Context, command: str, name: str, measure: str | None) -> str:
    """Return the command line that makes a missing or stale result of this analysis."""
    flags = [] if name == "main" else ["--name", name]
    if measure:
        flags += ["--measure", measure]
    flags += [word for task in context.common.task for word in ("--task", task)]
    return context.line(command, *flags)


def corrmap_results(context: Context, name: str) -> list[Path]:
    """List the CORRMAP results that stand for the clusters of this name.

    There are none if `study precluster` has the name: then it means that analysis's clusters.
    """
    if stored_results(context, "precluster", desc=name):
        return []
    return stored_results(context, "corrmap", desc=name)


def find_clustering(context: Context, name: str) -> Analysis:
    """Read the current result of `study cluster` of this name."""
    if corrmap_results(context, name):
        raise UsageError(
            f"'{name}' is a result of CORRMAP, which cannot be edited or divided. Give `study "
            "corrmap` another --threshold, or name the members in `study precluster --components`."
        )
    return Analysis.read(context.store, find_result(context, "clusters", "study cluster", name)[0])


def find_projection(
    context: Context, settings: Projected, measures_anew: bool = False
) -> Projection:
    """Read the current projection that the settings mean.

    Unless the command `measures_anew`, its measure can have no other baseline or high-pass.
    """
    measure = settings.measure
    name = measure.name if measure else None
    path, record = find_result(context, "projection", "mpa project", settings.name, name)
    projection = Projection(path, record, load_arrays(path))
    if measure and not measures_anew and not measure.is_computed_as(projection.settings.measure):
        raise UsageError(
            f"--measure {measure}: the projection is of {projection.settings.measure}. Give its "
            "baseline and high-pass to `mpa project`."
        )
    return projection


def result_path(beside: Path, measure: str, at: str, suffix: str) -> Path:
    """Return the record of a measure's tests or values in the analysis of the record `beside`.

    `at` names the places if they are no clusters: `task-t_measure-erp_at-channels_desc-main_…`.
    """
    entities = parse_name(beside.name)[0]
    parts = {"task": entities.get("task"), "measure": measure, "at": at, "desc": entities["desc"]}
    stem = "_".join(f"{key}-{value}" for key, value in parts.items() if value)
    return beside.with_name(f"{stem}_{suffix}.json")


def with_centroids(outcome: Outcome, path: Path) -> Outcome:
    """Give an outcome the table of its clusters, for the terminal."""
    if outcome.status != "planned":
        outcome.table = read_table(sibling(path, "centroids.tsv"), "cluster").rounded()
    return outcome
