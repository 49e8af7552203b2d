"""`eegica relica load` and `eegica relica plot`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines import relica
from eegica_cli.engines.ica.whitening import moments, standardise
from eegica_cli.engines.measures import standardised
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io.decomposition import Decomposition, cells, write_mat
from eegica_cli.io.recording import open_recording
from eegica_cli.io.relica import Plugin, Runs, read_plugin, read_runs
from eegica_cli.io.store import Record, replacing
from eegica_cli.io.text import read_table
from eegica_cli.settings.common import Selection
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.relica import CollectSettings, RelicaPlotSettings
from eegica_cli.workflows.context import Context, Pending, Plan
from eegica_cli.workflows.decompose import decompose
from eegica_cli.workflows.figures import for_showing, write_figures
from eegica_cli.workflows.finding import Target, decomposition_line, for_each, pools, targets
from eegica_cli.workflows.localise import layout_of, optional_dipoles
from eegica_cli.workflows.reliability import tabulate
from eegica_cli.workflows.remote import collect
from eegica_cli.workflows.results import Outcome

SAME_SIGNAL = 0.99
SHOWN = ("component", "cluster", "quality", "n_members", "dipolarity")


def relica_load(context: Context, settings: CollectSettings) -> list[Outcome]:
    if settings.file and settings.file.lower().endswith(".mat"):
        path = Path(settings.file)
        plugin = read_plugin(path)
        outcomes = [_from_plugin(context, path, plugin) if plugin else _from_ours(context, path)]
    elif settings.job or settings.file:
        outcomes = collect(context, settings)
    else:
        outcomes = for_each(context, _finished)
    for outcome in outcomes:
        for table in (file for file in outcome.files if file.name.endswith("_reliability.tsv")):
            outcome.table = [
                {key: row[key] for key in SHOWN if key in row}
                for row in read_table(table, "component").rounded()
            ]
    return outcomes


def _current(context: Context, decomposition: Decomposition) -> Record:
    remedy = decomposition_line(context, decomposition, "relica run")
    return context.store.current(decomposition.file("reliability.json"), remedy)


def _finished(context: Context, decomposition: Decomposition) -> Outcome:
    summary = _current(context, decomposition)["Summary"]
    return Outcome(decomposition.stem, "skipped", summary, [decomposition.file("reliability.tsv")])


def _import(
    context: Context, decomposition: Decomposition, path: Path, runs: Runs, drop: str, **extra: Any
) -> Outcome:
    dipoles = [decomposition.file("dipoles.json")] * bool(optional_dipoles(context, decomposition))
    recorded = {"file": str(path), "drop-runs": drop}
    plan = Plan(
        decomposition.file("reliability.json"),
        "relica run",
        recorded,
        [path],
        [decomposition.path, *dipoles],
    )
    return context.produce(
        plan, lambda stage: tabulate(context, stage, decomposition, runs, drop, **extra)
    )


def _from_ours(context: Context, path: Path) -> Outcome:
    chosen = targets(context)
    if len(chosen) > 1:
        raise UsageError("A results file is of one decomposition. Choose it with --subject.")
    decomposition = chosen[0].read(context)
    runs, _, _, drop = read_runs(path, decomposition)
    if path == decomposition.file("relica.mat"):
        return _finished(context, decomposition)
    return _import(context, decomposition, path, runs, drop)


def _from_plugin(context: Context, path: Path, plugin: Plugin) -> Outcome:
    """Import its reference as a decomposition, and assess its bootstraps as documented."""
    recordings = context.dataset.select(Selection.among(context.options))
    if len(recordings) > 1:
        raise UsageError("The plug-in's results are of one recording. Give that as INPUT.")
    opened = open_recording(recordings[0])
    eeg = [name for name, kind in opened.types.items() if kind == "eeg"]
    channels = eeg if len(eeg) == len(plugin.signal) else list(opened.types)
    data = opened.read(channels)
    alike = data.shape == plugin.signal.shape and (
        np.median((standardised(data) * standardised(plugin.signal)).sum(axis=1)) > SAME_SIGNAL
    )
    if not alike:
        raise EegicaError(
            f"{path}: was computed on other data than {opened.path.name}, so it belongs to another "
            "recording. Give the dataset that the plug-in ran on as INPUT."
        )
    if context.common.dry_run:
        raise Pending(f"{path.name} would be imported")
    (pool,), desc = pools(context, recordings, "none"), (*context.common.desc, "relica")[0]
    target = Target(pool.record_path(context, desc), pool, desc)
    reference = target.path.with_name(f"{target.stem}_reference.mat")
    mixing = np.linalg.pinv(plugin.unmixing)
    recorded = context.store.record(target.path.with_name(f"{target.stem}_reliability.json"))
    if recorded and recorded["Settings"].get("file") != str(path) and not context.common.overwrite:
        raise EegicaError(
            f"{target.stem} has results already. Give --overwrite, or another --desc."
        )
    with replacing(reference) as temporary:
        write_mat(
            temporary,
            {"labels": cells(channels), "unmixing": plugin.unmixing[0], "mixing": mixing[0]},
        )
    decompose(context, pool, IcaSettings(from_=str(reference), highpass=0, pool="none"), desc)
    unmixing, mixing = (np.array(each) for each in zip(*map(standardise, plugin.unmixing, mixing)))
    runs = Runs(unmixing, mixing, np.ones(len(mixing), bool), moments([data])[1])
    return _import(
        context, target.read(context), path, runs, "stable", plugin_quality=plugin.quality
    )


def relica_plot(context: Context, settings: RelicaPlotSettings) -> list[Outcome]:
    return for_each(for_showing(context, settings.show), _plot, settings)


def _plot(context: Context, decomposition: Decomposition, settings: RelicaPlotSettings) -> Outcome:
    _current(context, decomposition)
    chosen = settings.cluster
    kinds = settings.type or (
        ("clusters", "exemplars", "dipolarity") if chosen is None else ("maps",)
    )
    if chosen is not None and chosen >= len(decomposition):
        raise EegicaError(f"--cluster: the clusters are 0 to {len(decomposition) - 1}.")

    def draw() -> Iterator[tuple[str, Any]]:
        from eegica_cli.viz import maps
        from eegica_cli.viz import relica as figures

        runs, found, rv, _ = read_runs(decomposition.file("relica.mat"), decomposition)
        layout, stem = layout_of(context, decomposition, settings.positions), decomposition.stem
        if "clusters" in kinds:
            similar = relica.similarity(runs.unmixing[found.labels[:, 0] >= 0], runs.covariance)
            points = relica.curvilinear_projection(similar, context.common.seed)
            yield "relicaClusters", figures.clusters(points, found, stem)
        if "exemplars" in kinds:
            order = np.argsort(-np.nan_to_num(found.quality, nan=-1), kind="stable")
            shown = np.column_stack([runs.mixing[run, :, at] for run, at in found.exemplars[order]])
            titles = [
                f"cluster {at}  ·  {found.quality[at]:.0%}".replace("nan%", "alone") for at in order
            ]
            pages = maps.pages(layout, shown, titles, f"{stem}: exemplars and their quality")
            yield from ((f"relicaExemplars-{n}", page) for n, page in enumerate(pages, 1))
        if "maps" in kinds:
            members = np.argwhere(found.labels == chosen)[: settings.max_maps]
            run, at = found.exemplars[chosen]
            shown = np.column_stack([runs.mixing[each, :, index] for each, index in members])
            shown *= np.sign(runs.unmixing[run, at] @ shown)
            titles = [
                f"bootstrap {each}" if each else f"reference {index}" for each, index in members
            ]
            pages = maps.pages(layout, shown, titles, f"{stem}: cluster {chosen}")
            yield from ((f"relicaCluster-{chosen}-{n}", page) for n, page in enumerate(pages, 1))
        if "dipolarity" in kinds and np.isfinite(rv).any():
            yield "relicaDipolarity", figures.dipolarity(found, rv, stem)

    stem_path, results = (
        decomposition.path.with_name(decomposition.stem),
        [decomposition.file("reliability.json")],
    )
    return write_figures(context, stem_path, settings.recorded(), results, draw, settings.show)
