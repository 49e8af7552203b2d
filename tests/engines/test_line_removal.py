import numpy as np
import pytest
from scipy.signal import welch

from eegica_cli.engines.line_removal import LineRemoval

RATE, CHANNELS = 250, 12


def background(seconds=60):
    """Coloured noise on an average reference, with offsets of some mV."""
    rng = np.random.default_rng(1)
    white = rng.normal(size=(CHANNELS, CHANNELS)) @ rng.normal(size=(CHANNELS, seconds * RATE))
    data = 1e-6 * (white + 0.2 * white.cumsum(axis=1)) + rng.normal(0, 5e-3, (CHANNELS, 1))
    return data - data.mean(axis=0)


def line(samples, drift, size=20e-6):
    rng, times = np.random.default_rng(2), np.arange(samples) / RATE
    phase = 2 * np.pi * np.cumsum(50 + drift * np.sin(times / 7)) / RATE
    waves = sum(np.sin(n * phase + rng.uniform(0, 6, (CHANNELS, 1))) / n for n in (1, 2))
    return size * (1 + 0.5 * np.sin(times / 3)) * (waves - waves.mean(axis=0))


def cleaned(data, spans=None, block=None):
    spans, result = spans or [(0, data.shape[1])], data.copy()
    removal = LineRemoval(data, list(range(CHANNELS)), spans, RATE, 50)
    for start in reversed(range(0, data.shape[1], block or data.shape[1])):
        removal.apply(result[:, start:][:, :block], start)
    return result


def change(after, truth, size):
    hertz, power = welch(np.array([after, truth]), RATE, nperseg=size, noverlap=0)
    near = np.minimum(abs(hertz - 50), abs(hertz - 100)) < 2
    decibels = 10 * np.log10(power[0].mean(axis=0) / power[1].mean(axis=0))
    return decibels[near], decibels[~near]


@pytest.mark.parametrize(("drift", "size"), [(0, 20e-6), (0.25, 20e-6), (0.05, 1e-6), (0, 0)])
def test_the_line_goes_and_leaves_neither_hole_nor_lost_rank(drift, size):
    truth = background()
    after = cleaned(truth + line(truth.shape[1], drift, size))
    near, away = change(after, truth, 4 * RATE)
    assert near.min() > -1.5 and near.max() < 1
    assert np.abs(away).max() < 0.1
    assert np.linalg.matrix_rank(np.diff(after), 1e-7) == CHANNELS - 1
    ends = np.diff(after - truth)[:, np.r_[:25, -25:0]]
    assert ends.std() < 0.3 * np.diff(truth).std()


def test_blocks_offsets_and_a_shared_signal_change_nothing():
    data = background() + line(60 * RATE, 0.1)
    whole = cleaned(data)
    np.testing.assert_array_equal(cleaned(data, block=1234), whole)
    offsets = np.linspace(-0.1, 0.1, CHANNELS)[:, None]
    np.testing.assert_allclose(cleaned(data + offsets) - offsets, whole, atol=1e-9)
    shared = 1e-4 * np.random.default_rng(3).normal(size=data.shape[1])
    after = cleaned(data + shared + line(60 * RATE, 0.1)[0])
    near, _ = change(after - after.mean(axis=0), background(), 4 * RATE)
    assert np.abs(near).max() < 1.5


def test_epochs_each_with_a_phase_of_its_own():
    order = np.random.default_rng(0).permutation(60)
    truth, noise = (
        data.reshape(CHANNELS, 60, RATE)[:, order].reshape(CHANNELS, -1)
        for data in (background(), line(60 * RATE, 0.05))
    )
    after = cleaned(truth + noise, [(at, at + RATE) for at in range(0, 60 * RATE, RATE)])
    near, away = change(after, truth, RATE)
    assert np.abs(near).max() < 1 and np.abs(away).max() < 0.5
