"""A recording that is an object of MNE in a user's script, and so has no files beside it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import mne
import numpy as np

from eegica_cli.errors import UsageError
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.bids.events import Event
from eegica_cli.io.recordings.readers.contents import Contents
from eegica_cli.io.recordings.readers.meg import contents_of_epochs


@dataclass(frozen=True, kw_only=True)
class Unsaved(Recording):
    """A `Raw` or `Epochs` that `open_recording` takes like a file. Its `path` is only a name."""

    contents: Contents = field(compare=False)  # its `raw` may be the user's own, to be only read
    # What `--preprocess` has found.
    bads: frozenset[str] = frozenset()
    spans: tuple[Event, ...] = ()

    @classmethod
    def of(cls, instance: object, name: str) -> Unsaved:
        """Wrap MNE's object without changing it. The samples of a `Raw` are not copied."""
        if isinstance(instance, mne.BaseEpochs):
            # Loading drops the bad epochs, also from the object that it is done on.
            epochs = instance if instance.preload else instance.copy().load_data()
            if not len(epochs):
                raise UsageError(f"{name}: every epoch was dropped. See its drop_log.")
            contents = contents_of_epochs(epochs)
        elif isinstance(instance, mne.io.BaseRaw):
            contents = Contents.of(instance, typed=_has_declared_types(instance))
        else:
            raise UsageError(
                f"{name}: is a {type(instance).__name__}, and not MNE's Raw or Epochs. A path "
                "is for eegica_cli.workflows, and an array for eegica_cli.ICATransformer."
            )
        return cls(Path(name), None, contents=contents)

    @classmethod
    def of_header(cls, info: mne.Info, name: str) -> Unsaved:
        """Return a recording with this header and a single sample, for its sensors' positions."""
        return cls.of(mne.io.RawArray(np.zeros((info["nchan"], 1)), info), name)

    def sidecars(self, suffix: str, extension: str, apart: Sequence[str] = (), /) -> list[Path]:
        """Return none, whatever lies in the working directory."""
        return []

    def side_file(self, extension: str, /) -> Path | None:
        """Return none, whatever lies in the working directory."""
        return None


def _has_declared_types(raw: mne.io.BaseRaw) -> bool:
    """Say whether someone has stated the channels' types.

    From a format such as EDF, MNE reads every channel as EEG, an ECG too.
    """
    source = raw.filenames[0] if raw.filenames else None
    if source is None or ".fif" in Path(source).suffixes:
        return True
    return not set(raw.get_channel_types()) <= {"eeg", "stim"}
