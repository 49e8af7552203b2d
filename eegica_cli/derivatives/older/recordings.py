"""Which of the recordings that releases 1 and 2 wrote are wrong, for `corrections`."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.names import SUFFIX
from eegica_cli.derivatives.record import Record
from eegica_cli.errors import EegicaError
from eegica_cli.io.text import read_json

DATA_ENDINGS = (".vhdr", ".fif", ".set", ".edf", ".bdf")
SECONDS_LOOKED_AT, OFFSET_FROM = 20, 2.0  # and standard deviations within a second


def misstates_lowpass(path: Path, record: Record) -> bool:
    """Tell whether time courses' sidecar gives another low-pass than their decomposition had."""
    filters = record.content.get("SoftwareFilters")
    if "Sources_" not in path.name or not isinstance(filters, dict) or "FIR" not in filters:
        return False
    with suppress(EegicaError):
        fit = read_json(path.with_name(record.settings["decomposition"] + SUFFIX))
        return bool(filters["FIR"].get("lowpass") != fit["Lowpass"])
    return False


def has_steps(path: Path, record: Record) -> bool:
    """Tell whether several of AMICA's models cleaned a recording whose channels have offsets."""
    removed = record.content.get("ExcludedByDesc", {})
    models = [components for desc, components in removed.items() if re.search(r"Model\d+$", desc)]
    if len(models) < 2 or not any(models):
        return False
    import mne

    file = path.with_name(
        Path(min(name for name in record.files if name.endswith(DATA_ENDINGS))).name
    )
    try:
        raw = mne.io.read_raw(file, verbose="error")  # noqa: TID251
        size = min(round(raw.info["sfreq"]), raw.n_times)
        starts = np.linspace(0, raw.n_times - size, SECONDS_LOOKED_AT).astype(int)
        kinds = {"eeg": True, "meg": True, "seeg": True, "ecog": True, "dbs": True, "emg": True}
        rows = mne.pick_types(raw.info, **kinds)
        seconds = np.array([raw.get_data(rows, start, start + size) for start in starts])
    except (OSError, ValueError, TypeError, RuntimeError):
        return True  # epochs, whose offsets may differ one from another
    offsets, spreads = np.abs(np.nanmedian(seconds, axis=2)), np.nanstd(seconds, axis=2)
    is_offset = np.nanmedian(offsets, axis=0) > OFFSET_FROM * np.nanmedian(spreads, axis=0)
    return bool((is_offset & spreads.any(axis=0)).any())
