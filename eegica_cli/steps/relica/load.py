"""`eegica relica load`: show results, or read them from a job or a file."""

from pathlib import Path

import numpy as np

from eegica_cli.analysis.dipoles import optional_dipoles
from eegica_cli.analysis.fit.produce import decompose
from eegica_cli.analysis.reliability import current_reliability, tabulate
from eegica_cli.analysis.targets import Target, for_each, pools, targets
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.reliability import Runs, read_runs
from eegica_cli.engines import Array
from eegica_cli.engines.ica.whitening import moments, standardise
from eegica_cli.engines.measures import standardised
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io import ledger
from eegica_cli.io.files import replacing
from eegica_cli.io.foreign.matlab import cells, write_mat
from eegica_cli.io.foreign.relica import Plugin, read_plugin
from eegica_cli.io.recordings.recording import open_recording
from eegica_cli.io.text import read_table
from eegica_cli.runner.context import Context, Pending, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.runner.remote import take_in
from eegica_cli.settings.common import Selection
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.relica import CollectSettings

SAME_SIGNAL = 0.99
SHOWN = ("component", "cluster", "quality", "n_members", "dipolarity")


def relica_load(context: Context, settings: CollectSettings) -> list[Outcome]:
    """Show each component's reliability, after importing the results of `--job` or `--file`.

    With neither, it shows the stored results of the selected decompositions.
    """
    if settings.file and settings.file.lower().endswith(".mat"):
        path = Path(settings.file)
        plugin = read_plugin(path)
        outcomes = [_from_plugin(context, path, plugin) if plugin else _from_ours(context, path)]
    elif settings.job or settings.file:
        outcomes = take_in(context, settings)
    else:
        outcomes = for_each(context, _finished)
    for outcome in outcomes:
        for file in outcome.files:
            if file.name.endswith("_reliability.tsv"):
                outcome.table = [
                    {key: row[key] for key in SHOWN if key in row}
                    for row in read_table(file, "component").rounded()
                ]
    return outcomes


def _finished(context: Context, decomposition: Decomposition) -> Outcome:
    """Return the outcome of a decomposition's stored RELICA results, which must be current."""
    summary = current_reliability(context, decomposition).summary
    return Outcome(decomposition.stem, "skipped", summary, [decomposition.file("reliability.tsv")])


def _import(
    context: Context,
    decomposition: Decomposition,
    path: Path,
    runs: Runs,
    drop: str,
    quality: Array | None = None,
) -> Outcome:
    """Assess the runs that were read from `path`, and store them as the decomposition's results.

    `quality` is the plug-in's own index of each component, if the file was the plug-in's.
    """
    dipoles = []
    if optional_dipoles(context, decomposition):
        dipoles.append(decomposition.file("dipoles.json"))
    recorded = {"file": str(path), "drop-runs": drop}
    plan = Plan(
        decomposition.file("reliability.json"),
        "relica run",
        recorded,
        [decomposition.path, *dipoles],
    )

    def make(stage: Path) -> Facts:
        ledger.note_file(path)  # the runs were read from it
        return tabulate(context, stage, decomposition, runs, drop, quality)

    return context.produce(plan, make)


def _from_ours(context: Context, path: Path) -> Outcome:
    """Import a `_relica.mat` that eegica wrote, for the one selected decomposition."""
    chosen = targets(context)
    if len(chosen) > 1:
        raise UsageError("A results file is of one decomposition. Choose it with --subject.")
    decomposition = chosen[0].read(context)
    runs, _, _, drop = read_runs(path, decomposition)
    if path == decomposition.file("relica.mat"):
        return _finished(context, decomposition)
    return _import(context, decomposition, path, runs, drop)


def _from_plugin(context: Context, path: Path, plugin: Plugin) -> Outcome:
    """Import the EEGLAB plug-in's `RELICA.mat`, if it is of the one selected recording.

    Its reference run becomes a decomposition, and its bootstraps are assessed as ours are.
    """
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
    (pool,) = pools(context, recordings, "none")
    desc = context.common.desc[0] if context.common.desc else "relica"
    target = Target(pool.record_path(context, desc), pool, desc)
    reference = target.path.with_name(f"{target.stem}_reference.mat")
    mixing = np.linalg.pinv(plugin.unmixing)
    recorded = context.store.record(target.path.with_name(f"{target.stem}_reliability.json"))
    if recorded and recorded.settings.get("file") != str(path) and not context.common.overwrite:
        raise EegicaError(
            f"{target.stem} has results already. Give --overwrite, or another --desc."
        )
    with replacing(reference) as temporary:
        write_mat(
            temporary,
            {"labels": cells(channels), "unmixing": plugin.unmixing[0], "mixing": mixing[0]},
        )
    decompose(context, pool, IcaSettings(from_=str(reference), highpass=0, pool="none"), desc)
    unmixing, mixing = map(np.array, zip(*map(standardise, plugin.unmixing, mixing)))
    runs = Runs(unmixing, mixing, np.ones(len(mixing), bool), moments([data])[1])
    return _import(context, target.read(context), path, runs, "stable", plugin.quality)
