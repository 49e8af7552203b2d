"""`eegica ica`: choose the recordings, and fit them here or on a cluster."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from eegica_cli.analysis.faults.tables import settled
from eegica_cli.analysis.fit.data import prepare
from eegica_cli.analysis.fit.produce import decompose, fit_request, plan_of
from eegica_cli.analysis.targets import Pool, pools
from eegica_cli.errors import UsageError
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.foreign.decompositions import read_foreign
from eegica_cli.io.memory import bytes_in_memory
from eegica_cli.runner import Task, remote
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.common import Placement, Selection
from eegica_cli.settings.ica import IcaSettings

DATATYPE_OF = {"eeg": "eeg", "meg": "meg", "grad": "meg", "emg": "emg"}


def ica(context: Context, settings: IcaSettings) -> list[Outcome]:
    """Fit or import a decomposition for each pool of the selected recordings."""
    placement = Placement.among(context.options)
    recordings = _of_modality(context.dataset.select(Selection.among(context.options)), settings)
    units = pools(context, recordings, settings.pool)
    if len(units) > 1 and (settings.from_ or settings.output_file):
        raise UsageError(
            "--from and --output-file are for one decomposition. Choose it with --subject, "
            "--session and --task."
        )
    if settings.marker_file and len(recordings) > 1:
        raise UsageError("--marker-file is for one recording. Choose it with --run.")
    if settings.from_:
        theirs = read_foreign(Path(settings.from_)).settings
        settings = replace(
            settings, **{key: value for key, value in theirs.items() if key not in context.options}
        )
        placement = Placement()  # there is nothing to compute
    desc = context.common.desc[0] if context.common.desc else settings.default_desc

    def pending() -> Iterator[tuple[Pool, IcaSettings]]:
        for pool in units:
            of_pool = settled(context, pool, settings)
            if context.need(plan_of(context, pool, of_pool, desc)):
                yield pool, of_pool

    def task(pool: Pool) -> Task:
        name, memory = f"{pool.base}_desc-{desc}", bytes_in_memory(pool.recordings)
        return context.task(name, _ica, pool, settings, desc, memory=memory)

    return remote.place(
        context,
        placement,
        whole=[task(pool) for pool in units],
        parts=(task(pool) for pool, _ in pending()),
        requests=(
            fit_request(
                context,
                plan_of(context, pool, of_pool, desc),
                pool,
                prepare(pool, of_pool, context.store.root),
            )
            for pool, of_pool in pending()
        ),
    )


def _ica(context: Context, pool: Pool, settings: IcaSettings, desc: str) -> Outcome:
    return decompose(context, pool, settled(context, pool, settings), desc)


def _of_modality(recordings: list[Recording], settings: IcaSettings) -> list[Recording]:
    """Leave out a session's other recordings if it has a folder of the modality asked for."""
    if not settings.modality and not settings.electrode:
        return recordings
    datatype = DATATYPE_OF.get(settings.modality or "", "ieeg")
    having = {recording.folder.parent for recording in recordings if recording.datatype == datatype}
    return [
        recording
        for recording in recordings
        if recording.datatype == datatype or recording.folder.parent not in having
    ]
