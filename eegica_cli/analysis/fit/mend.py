"""Bringing a stored decomposition's files up to date where that needs no new fit."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne

from eegica_cli.derivatives.decomposition import Decomposition, DecompositionFacts
from eegica_cli.derivatives.inputs import Replay, inputs_of
from eegica_cli.derivatives.older.personal import personal_files
from eegica_cli.derivatives.record import Inputs, Record
from eegica_cli.errors import EegicaError
from eegica_cli.io import ledger
from eegica_cli.io.foreign import anywave
from eegica_cli.io.foreign.matlab import cells, write_mat
from eegica_cli.io.foreign.mne_ica import save_ica
from eegica_cli.io.heads.positions import display_info
from eegica_cli.io.recordings.recording import Opened, open_recording
from eegica_cli.io.text import Json
from eegica_cli.messages import collect, note, warn
from eegica_cli.runner.context import Context


def header_of(
    context: Context,
    path: Path,
    opened: Opened,
    types: dict[str, str],
    band: tuple[float, float],
) -> tuple[mne.Info, Json]:
    """Return the header of a decomposition's `_ica.fif`, and what was read to make it.

    The header has the positions of the fitted channels, whose `types` are given in order. The fit
    does not depend on those, so they are kept out of its own inputs.
    """
    with ledger.keep() as read, mne.use_log_level("error"):
        info = display_info(opened, list(types), types, *band)
    with ledger.unnoted():
        return info, inputs_of(context.store, path, Inputs({}, {}), read).as_json()


def mend(context: Context, path: Path) -> None:
    """Renew what is out of date in the files of a fit that is itself current."""
    if context.common.dry_run:
        return
    record = context.store.read(path)
    facts = record.facts(DecompositionFacts)
    if record.release == 1 and not all(map(str.isalnum, facts.channels)):
        _correct_labels(context, Decomposition.of(context.store, path, record))
    if reason := _why_new_header(context, path, record):
        _renew_header(context, Decomposition.of(context.store, path, record), reason)


def _why_new_header(context: Context, path: Path, record: Record) -> str:
    """Return why the header of `_ica.fif` is not what a new fit would write, or nothing."""
    facts = record.facts(DecompositionFacts)
    if facts.header_inputs is None:  # of release 1 or 2, which copied the recording's header
        return "it held personal data or a date" if personal_files(path, record) else ""
    try:
        return Replay(context.store).difference(Inputs.of(facts.header_inputs))
    except EegicaError:
        return "a file of positions is gone"


def _renew_header(context: Context, decomposition: Decomposition, reason: str) -> None:
    """Write `_ica.fif` again with a new header and the same matrices."""
    facts, file = decomposition.facts, decomposition.file("ica.fif")
    types = dict(zip(facts.channels, facts.channel_types))
    band = decomposition.settings.highpass, facts.lowpass
    info, read = header_of(context, decomposition.path, _open(decomposition), types, band)
    try:
        with _rewriting(context, decomposition, {"HeaderInputs": read}) as stage:
            ica = mne.preprocessing.read_ica(file, verbose="error")
            ica.info = info
            (stage / file.name).unlink()
            save_ica(ica, stage / file.name)
    except (OSError, EegicaError) as error:
        warn(f"The header of {file.name} is out of date ({reason}), and stays so: {error}")
    else:
        note(f"The header of {file.name} is renewed ({reason}). The fit stays as it is.")


def _correct_labels(context: Context, decomposition: Decomposition) -> None:
    """Give a `.mat` of release 1 the labels by which AnyWave knows the channels.

    That release cut the first word of every EDF label, and left CTF's and 4D's as MNE has them.
    """
    from scipy.io import loadmat

    opened, mat = _open(decomposition), decomposition.path.with_name(decomposition.facts.mat_file)
    labels = anywave.labels(opened.raw, opened.path)
    wanted = [labels.get(name, name) for name in decomposition.channels]
    variables = {key: value for key, value in loadmat(mat).items() if not key.startswith("__")}
    if wanted == [str(cell[0]) for cell in variables["labels"].ravel()]:
        return
    try:
        with _rewriting(context, decomposition, {}) as stage:
            write_mat(stage / mat.name, variables | {"labels": cells(wanted)})
    except (OSError, EegicaError) as error:
        warn(f"AnyWave will not match the labels in {mat.name}, which stay as they are: {error}")
    else:
        note(f"The labels in {mat.name} are now those that AnyWave gives the channels.")


def _open(decomposition: Decomposition) -> Opened:
    with collect(alone=True):  # the fit has said all there is to say of this file
        return open_recording(decomposition.recordings[0], decomposition.settings)


@contextmanager
def _rewriting(context: Context, decomposition: Decomposition, changed: Json) -> Iterator[Path]:
    """Stage a copy of a decomposition for the block to alter, and then put it in place.

    Its record gets the `changed` keys. Its fingerprint stays, and so later results stay current.
    """
    store, path = context.store, decomposition.path
    store.prepare()
    with store.lock(path), store.staging(path) as stage:
        record = store.read(path)
        if record.fingerprint != decomposition.record.fingerprint:
            raise EegicaError("another process has just fitted it again.")
        for name in record.files:
            shutil.copyfile(store.root / name, stage / Path(name).name)
        yield stage
        store.commit(stage, path.parent, path, record.content | changed)
