"""Which labels of releases 1 and 2 are wrong, as far as their files can tell."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.derivatives.dipoles import fitted_bipolar_channels
from eegica_cli.derivatives.labels import LabelFacts, LabelTable
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Record
from eegica_cli.errors import EegicaError
from eegica_cli.settings.label import SURE


def saw_another_band(path: Path, record: Record) -> bool:
    """Say whether ICLabel was given frequencies that a notch or low-pass hid from the fit."""
    if "iclabel" not in record.facts(LabelFacts).methods or not (fit := _fit_beside(path)):
        return False
    return bool(fit["Settings"].get("notch")) or 0 < fit["Lowpass"] < 100


def doubtful_eyes(path: Path, record: Record) -> bool:
    """Say whether `eog` shows the signs of having chosen alpha, or of a loose EOG channel.

    A large component of the eyes correlates with their signal by over 0.8, and one of alpha by
    less. A loose channel correlates with no component.
    """
    if "eog" not in record.facts(LabelFacts).methods or not (fit := _fit_beside(path)):
        return False
    try:
        table = LabelTable.read(path)
    except EegicaError:
        return False  # whoever reads the table will say what is wrong with it
    if table.eog_score is None or table.detected is None:
        return False
    if table.brain is not None:
        like_brain = table.brain >= SURE
    elif len(fit["Variance"]) == len(table.component):
        like_brain = (np.array(fit["Variance"]) > 0.15) & (table.eog_score < 0.8)
    else:
        return False
    return bool(np.any(like_brain & (table.detected == "eye")) or table.eog_score.max() < 0.2)


def mapped_bipolar_channels(path: Path, record: Record) -> bool:
    """Say whether ICLabel's maps had a bipolar channel, such as A2-A1, as an electrode."""
    return "iclabel" in record.facts(LabelFacts).methods and fitted_bipolar_channels(path, record)


def muscle_without_positions(path: Path, record: Record) -> bool:
    """Say whether `muscle` was given --positions, which it did not use."""
    return "muscle" in record.facts(LabelFacts).methods and bool(record.settings.get("positions"))


def _fit_beside(path: Path) -> dict[str, Any]:
    """Return the record of the decomposition that was labelled; empty if it is gone or damaged."""
    try:
        return json.loads(sibling(path, "decomposition.json").read_text("utf-8"))
    except (OSError, ValueError):
        return {}
