"""Mending the labels in a `.mat` of release 1, which needs no new fit."""

import shutil
from pathlib import Path

from eegica_cli.derivatives.decomposition import DecompositionFacts
from eegica_cli.errors import EegicaError
from eegica_cli.io.foreign import anywave
from eegica_cli.io.foreign.matlab import cells, write_mat
from eegica_cli.io.recordings.recording import open_recording
from eegica_cli.messages import collect, note, warn
from eegica_cli.runner.context import Context
from eegica_cli.settings.ica import IcaSettings


def correct_labels(context: Context, path: Path) -> None:
    """Release 1 cut the first word of every EDF label, and left CTF's and 4D's as MNE has them."""
    store, record = context.store, context.store.read(path)
    facts = record.facts(DecompositionFacts)
    if record.release > 1 or context.common.dry_run or all(map(str.isalnum, facts.channels)):
        return
    from scipy.io import loadmat

    source, mat = store.dataset.recording(facts.recordings[0]), path.with_name(facts.mat_file)
    with collect(alone=True):
        labels = anywave.labels(
            open_recording(source, IcaSettings.stored(record.settings)).raw, source.path
        )
    wanted = [labels.get(name, name) for name in facts.channels]
    variables = {key: value for key, value in loadmat(mat).items() if not key.startswith("__")}
    if wanted == [str(cell[0]) for cell in variables["labels"].ravel()]:
        return
    try:
        store.prepare()
        with store.lock(path), store.staging(path) as stage:
            for name in record.files:
                shutil.copyfile(store.root / name, stage / Path(name).name)
            write_mat(stage / mat.name, variables | {"labels": cells(wanted)})
            store.commit(stage, path.parent, path, record.content)
    except (OSError, EegicaError) as error:
        warn(f"AnyWave will not match the labels in {mat.name}, which stay as they are: {error}")
    else:
        note(f"The labels in {mat.name} are now those that AnyWave gives the channels.")
