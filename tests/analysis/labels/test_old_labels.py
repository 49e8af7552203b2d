"""Labels of earlier releases are stale where they were wrong, and only there."""

from dataclasses import replace

import pytest

from eegica_cli.derivatives.older.corrections import outdated
from eegica_cli.derivatives.store import Store
from tests.analysis.labels.test_auto import RATE, TEN_TWENTY, everything, labelled
from tests.support import one, raw_of


@pytest.mark.parametrize(
    ("fit", "method", "stale"),
    [
        ("", "iclabel,eog,muscle", False),
        ("--notch 50", "iclabel", True),
        ("--notch 50", "eog", False),
    ],
)
def test_only_the_wrong_labels_of_release_2_are_stale(tmp_path, fit, method, stale):
    labelled(tmp_path, raw_of(everything(TEN_TWENTY)[1], TEN_TWENTY, RATE), fit, method)
    path = one(tmp_path, "*_labels.json")
    stored = Store(tmp_path, None).record(path)
    assert bool(outdated(path, replace(stored, release=2))) == stale
