"""Recordings that are read in pieces, fitted from a scratch file, or fitted on a draw."""

import shutil
from collections import namedtuple

import mne
import numpy as np
import pytest

from eegica_cli.io.bids.dataset import Dataset
from eegica_cli.io.recordings import filtered
from eegica_cli.io.recordings.recording import open_recording
from eegica_cli.io.recordings.signals import load_signals
from eegica_cli.settings.common import Selection
from eegica_cli.settings.ica import DataSettings
from tests.support import eegica, matrices, record, results, table

TIGHT = "--memory 100M"


def test_pieces_equal_the_spans_filtered_whole(planted, monkeypatch):
    monkeypatch.setattr(filtered, "PIECE_VALUES", 8 * 700)
    monkeypatch.setattr(filtered, "KEPT_BYTES", 1)
    data = planted.signal(9000) + np.linspace(0, 3e-3, 9000)
    planted.write(data, events=[(40, 5, "BAD_move")])
    (recording,) = Dataset.at(planted.root).select(Selection())
    opened = open_recording(recording)
    (run,) = load_signals([opened], planted.channels, DataSettings(lowpass=30)).runs
    stored, expected = opened.read(planted.channels), np.zeros_like(data)
    for span in (np.s_[:, :4000], np.s_[:, 4500:]):
        expected[span] = mne.filter.filter_data(stored[span], 100, 1, 30)
    np.testing.assert_allclose(np.array(run.data), expected, atol=1e-15)
    np.testing.assert_allclose(run.data.part(3, 8000, 7)[:, 5:], expected[:, 38:8000:7], atol=1e-15)
    np.testing.assert_allclose(planted.mixing @ run.data, planted.mixing @ expected, atol=1e-15)
    parts = [run.data.part(*span, 2) for span in run.spans]
    draw = filtered.drawn(parts, 425)
    places = np.concatenate([each.samples for each in draw])
    np.testing.assert_allclose(np.hstack(draw), expected[:, places], atol=1e-15)
    np.testing.assert_array_equal((places - 500 * (places >= 4500)) // 20, np.arange(425))


@pytest.mark.parametrize("algorithm", ["infomax", "picard", "amica", "sobi"])
def test_a_scratch_file_gives_the_same_bits_and_is_gone(planted, tmp_path, algorithm):
    planted.write(planted.signal(40_000))
    options = f"--algorithm {algorithm} --lags 5 --max-iter 60 --jobs 2"
    assert "scratch file" not in eegica("ica", planted.root, options).output
    said = eegica("ica", planted.root, options, TIGHT, "--output", tmp_path / "tight").output
    assert "read from a scratch file" in said
    np.testing.assert_array_equal(matrices(tmp_path / "tight")[0], matrices(planted.output)[0])
    assert results(tmp_path / "tight", "*.*").keys() == results(planted.output, "*.*").keys()
    assert not list(tmp_path.rglob("tmp*"))


def test_bootstraps_work_from_a_scratch_file(planted):
    planted.write(planted.signal(40_000))
    eegica("relica run", planted.root, TIGHT, "--bootstraps 3")
    assert table(planted.output, "*_reliability.tsv")["quality"].min() > 0.95


def test_what_fits_nowhere_is_refused_with_a_remedy(planted, monkeypatch):
    planted.write(planted.signal(40_000))
    said = eegica("ica", planted.root, TIGHT, "--algorithm fastica", status=1).output
    assert "cannot work from a scratch file. Give --max-samples" in said
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(1e6))
    assert "set TMPDIR to a larger disk" in eegica("ica", planted.root, TIGHT, status=1).output


def test_a_draw_sees_the_whole_recording_and_every_phase_of_the_line(planted):
    """One source is there only in the last fifth, and one has the period of an even step."""
    sources = planted.rng.laplace(size=(8, 40_000))
    sources[0, :32_000] = 0
    sources[1] = np.sin(2 * np.pi * np.arange(40_000) / 5)
    planted.write(1e-5 * planted.mixing @ sources)
    eegica("ica", planted.root, "--algorithm extended-infomax --max-samples 8000")
    assert record(planted.output)["SamplesUsed"] == 8000
    assert planted.recovery() > 0.99
    said = eegica("ica", planted.root, "--algorithm sobi --max-samples 8000", status=2).output
    assert "needs their order" in said
