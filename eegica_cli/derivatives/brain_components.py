"""Which of some components the stored labels take for brain."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from eegica_cli.derivatives.labels import LabelTable
from eegica_cli.derivatives.names import RECORDS, sibling
from eegica_cli.derivatives.record import Record
from eegica_cli.errors import EegicaError
from eegica_cli.io import ledger
from eegica_cli.io.text import read_json

SURELY_BRAIN = 0.8  # ICLabel's probability


def labelled_brain(path: Path, among: Iterable[int]) -> list[int]:
    """Return those that ICLabel is sure are brain, of the decomposition with this record.

    A component that the user has relabelled does not count. Without labels of this very fit there
    are none. A result depends on the answer alone, so labelling afterwards seldom makes it stale.
    """
    asked, brain = sorted(map(int, among)), []
    table = _with_iclabel(path)
    if table is not None and table.brain is not None:
        is_brain = (table.brain >= SURELY_BRAIN) & (table.label == "brain")
        brain = sorted(set(table.component[is_brain].tolist()).intersection(asked))
    ledger.note_answer("labelled brain", path, brain, asked)
    return brain


def has_iclabel(path: Path) -> bool:
    """Say whether ICLabel's probabilities are stored for the decomposition with this record."""
    return _with_iclabel(path) is not None


def _with_iclabel(path: Path) -> LabelTable | None:
    """Return the labels of this very fit, if they hold ICLabel's. They do not become an input."""
    with ledger.unnoted(), suppress(EegicaError, KeyError, TypeError):
        fit, labels = (
            Record.of(read_json(file)) for file in (path, sibling(path, RECORDS["label"]))
        )
        table = LabelTable.read(path)
        if table.brain is not None and fit.fingerprint in labels.inputs.results.values():
            return table
    return None
