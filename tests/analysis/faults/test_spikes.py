"""Epileptic spikes stay in the fit, and pops of the same size do not."""

import json

import numpy as np
import pytest

from tests.analysis.faults.test_preprocess import NAMES, RATE, saved, scalp, spans
from tests.support import one, outcomes, raw_of, record, statuses

CONTACTS = [f"H'{number}" for number in range(1, 17)]


def add_spike(data, rate, onset, field):
    lags = np.arange(round(0.4 * rate)) / rate
    wave = np.exp(-0.5 * ((lags - 0.05) / 0.01) ** 2)
    wave -= 0.3 * np.exp(-0.5 * ((lags - 0.2) / 0.06) ** 2)
    start = round(onset * rate)
    for row, size in field.items():
        data[row, start : start + len(wave)] += size * wave


def test_rare_spikes_on_the_scalp_are_kept_and_recurring_pops_are_not(tmp_path):
    data = scalp(seconds=600)[0]  # so long that the sample of the norm holds few of either
    for onset in (33.1, 190.3, 371.7, 523.45):
        add_spike(data, RATE, onset, {6: 2e-4, 7: 8e-4, 12: 2e-4})
    pops = [100, 250, 300, 450]
    for onset in pops:
        data[7, onset * RATE + 8 : (onset + 1) * RATE] += 8e-4 * np.exp(-np.arange(RATE - 8) / 10)
    outcomes("preprocess", saved(tmp_path, data, names=NAMES))
    assert [(round(onset), reason) for onset, _, reason in spans(tmp_path)] == [
        (onset, "pop") for onset in pops
    ]


@pytest.mark.parametrize("kind", ["seeg", "ecog"])
def test_a_single_spike_inside_the_skull_is_kept_and_a_seizure_is_warned_of(tmp_path, kind):
    rate, rng = 512, np.random.default_rng(0)
    data = 2e-5 * (np.eye(16) + 0.4 * np.eye(16, k=1)) @ rng.normal(size=(16, 40 * rate))
    add_spike(data, rate, 5.2, {3: 2e-3})
    add_spike(data, rate, 12.45, {9: 4e-4, 10: -2e-3, 11: 5e-4})
    data[6, 20 * rate + 50 :] += 2e-3
    raw_of(data, CONTACTS, rate, kind).save(path := tmp_path / "a_raw.fif")
    (outcome,) = outcomes("preprocess", path)
    ((onset, duration, reason),) = spans(tmp_path)
    assert reason == "pop" and onset <= 20.1 <= onset + duration
    assert outcome["warnings"] == []

    data[:6, 30 * rate : 33 * rate] *= 15
    raw_of(data, CONTACTS, rate, kind).save(path, overwrite=True)
    (outcome,) = outcomes("preprocess", path)
    assert spans(tmp_path)[1] == (30, 3, "burst") and "epileptic" in outcome["warnings"][0]


@pytest.mark.parametrize(("kind", "status"), [("seeg", "done"), ("eeg", "skipped")])
def test_release_2s_intracranial_pops_are_looked_at_again(tmp_path, kind, status):
    data = scalp(seconds=20)[0]
    data[5, 10 * RATE + 20 :] += 1e-3
    outcomes("preprocess", path := saved(tmp_path, data, kind))
    stored = record(tmp_path, "*_spans.json") | {"Release": 2}
    one(tmp_path, "*_spans.json").write_text(json.dumps(stored), "utf-8")
    assert statuses("preprocess", path) == [status]
