"""Markers stay with their samples, whatever befalls an XDF file's time stamps."""

import numpy as np
import pytest

from eegica_cli.io.recordings.stamps import Timing
from tests.io import files

RATE, SECONDS = 500, 120


def arriving(way, true, random):
    """The stamps of samples that were taken at the `true` times."""
    if way == "jittered":
        return true + random.normal(0, 0.001, len(true))
    if way == "in chunks":  # the last of each is stamped late, and the others are counted back
        return true + np.repeat(random.exponential(0.003, len(true) // 20), 20)
    if way == "in packets":  # all of one have one stamp
        return np.repeat(true[4::5] - 2 / RATE, 5)
    return true


WAYS = ["exact", "jittered", "in chunks", "in packets"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("gaps", [(), (0.05,), (0.3, 1.5, 0.08), (400,)])
def test_each_gap_is_a_join_and_moves_no_marker(way, gaps):
    random = np.random.default_rng(len(gaps))
    true = 900 + np.arange(RATE * SECONDS) / (RATE * 1.0004)
    joins = [20_000, 20_400, 47_000][: len(gaps)]
    for join, gap in zip(joins, gaps):
        true[join:] += gap
    timing = Timing.of(arriving(way, true, random), RATE)
    assert timing.joins == joins
    marked = np.arange(50, len(true), 97)
    assert np.abs(timing.samples_at(true[marked]) - marked).max() < (
        2.5 if way == "in chunks" else 1
    )


def test_one_lost_sample_is_found_or_followed():
    true = np.delete(np.arange(RATE * SECONDS) / RATE, 30_000)
    assert Timing.of(true, RATE).joins == [30_000]
    timing = Timing.of(arriving("jittered", true, np.random.default_rng(0)), RATE)
    marked = np.arange(0, len(true), 31)
    assert np.abs(timing.samples_at(true[marked]) - marked).max() < 0.75


def test_a_link_that_stalls_and_catches_up_has_lost_nothing():
    true = np.arange(RATE * SECONDS) / RATE
    stamps = arriving("jittered", true, np.random.default_rng(0))
    stamps[30_000:31_000] = true[31_000]
    timing, marked = Timing.of(stamps, RATE), np.arange(29_000, 32_000, 50)
    assert timing.joins == [] and np.abs(timing.samples_at(true[marked]) - marked).max() < 0.5


def test_declared_delays_and_text_with_a_rate(planted, tmp_path):
    true = 40 + np.arange(6000) / 100 + 0.7 * (np.arange(6000) >= 2500)
    amplifier = ("amp", "EEG", 100, planted.channels, true + 0.12, 1e6 * planted.signal().T)
    keys = ("keys", "Markers", 0, ["m"], true[[300, 4000]] + 0.03, ["left", "right"])
    screen = ("screen", "Markers", 60, ["m"], true[[70, 2499, 2500, 5100]], ["a", "", "b", "c"])
    lost = ("tones", "Markers", 1, ["m"], [true[10], true[2499] + 0.3], ["tone", "tone"])
    path = tmp_path / "a.xdf"
    files.write_xdf(path, [amplifier, keys, screen, lost], delays={"amp": 0.12, "keys": 0.03})
    opened, warned = files.read(path)
    assert {(opened.sample(event.onset), event.label) for event in opened.events} == {
        *[(300, "left"), (4000, "right"), (70, "a"), (2500, "b"), (5100, "c")],
        *[(10, "tone"), (2500, "boundary")],
    }
    assert "1 markers of tones fall where there are no samples" in warned
