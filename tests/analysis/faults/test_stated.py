"""Numbers in a sidecar, as people write them."""

import pytest

from eegica_cli.io.recordings import stated


@pytest.mark.parametrize(
    ("worded", "hertz"),
    [
        (50, 50),
        ("60Hz", 60),
        ("50,0 hertz", 50),
        ([60], 60),
        ("50 Hz (harmonics at 100 and 150 Hz)", 50),
        ("16.7", 16.7),
        *((unknown, None) for unknown in ("50/60 Hz", "n/a", None, 0, -50, True, "220 V", "inf")),
    ],
)
def test_line_frequency(worded, hertz):
    assert stated.line_frequency({"PowerLineFrequency": worded}) == hertz


@pytest.mark.parametrize("worded", [2048, "2,048 Hz", "2.048 kHz", "2.048e3"])
def test_sampling_frequency(worded):
    assert stated.sampling_frequency({"SamplingFrequency": worded}) == pytest.approx(2048)


@pytest.mark.parametrize("worded", [90.0, "90", "90 s", "90000ms", "1.5 minutes"])
def test_durations(worded):
    assert stated.stated_seconds({"EpochLength": worded}, "EpochLength") == 90
