"""Which labels of releases 1 and 2 are wrong, as far as their files can tell."""

import json
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.labels import LabelFacts, LabelTable
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Record
from eegica_cli.errors import EegicaError


def saw_another_band(path: Path, record: Record) -> bool:
    """Say whether ICLabel was given frequencies that a notch or low-pass hid from the fit."""
    fit_path = sibling(path, "decomposition.json")
    if "iclabel" not in record.facts(LabelFacts).methods or not fit_path.is_file():
        return False
    fit = json.loads(fit_path.read_text("utf-8"))
    return bool(fit["Settings"].get("notch")) or 0 < fit["Lowpass"] < 100


def doubtful_eyes(path: Path, record: Record) -> bool:
    """Say whether `eog` chose by a correlation that alpha also reaches, or used a loose channel."""
    if "eog" not in record.facts(LabelFacts).methods:
        return False
    try:
        table = LabelTable.read(path)
    except EegicaError:
        return False  # whoever reads the table will say what is wrong with it
    if table.eog_score is None or table.detected is None:
        return False
    chosen = table.eog_score[table.detected == "eye"]
    return bool(np.any((chosen > 0.6) & (chosen < 0.8)) or table.eog_score.max() < 0.2)


def muscle_without_positions(path: Path, record: Record) -> bool:
    """Say whether `muscle` was given --positions, which it did not use."""
    return "muscle" in record.facts(LabelFacts).methods and bool(record.settings.get("positions"))
