"""The reference, spare inputs, positions, gains and pooled runs, against planted truth."""

import json

import numpy as np
import pytest

from eegica_cli.io.heads import template
from tests.analysis.faults.test_preprocess import (
    COUNT,
    NAMES,
    RATE,
    bad_channels,
    saved,
    scalp,
    spans,
)
from tests.support import outcomes, record

MARKS = "*_spans.json"


def warnings_of(*parts):
    (outcome,) = outcomes(*parts)
    return outcome["warnings"]


@pytest.mark.parametrize("reference", ["average", "one electrode", "common mode", "offsets"])
def test_the_same_channels_are_bad_in_any_reference(tmp_path, reference):
    data, rng = scalp(seconds=30)[0][:, :-7], np.random.default_rng(2)
    size, times = data.std(), np.arange(data.shape[1]) / RATE
    data[3] += 7 * size * rng.normal(size=len(times))
    data[11] += 15 * size * np.sin(100 * np.pi * times)
    data[15:17] = data[15:17].mean(axis=0) + 0.01 * size * rng.normal(size=(2, len(times)))
    data -= {
        "average": data.mean(axis=0),
        "one electrode": data[8] + 0.5 * size * rng.normal(size=len(times)),
        "common mode": 30 * size * (rng.normal(size=len(times)) + np.sin(100 * np.pi * times + 1)),
        "offsets": rng.uniform(-0.03, 0.03, (COUNT, 1)),
    }[reference]
    path = saved(tmp_path, data)
    assert warnings_of("preprocess", path) == []
    faults = {3: "noisy", 11: "line noise", 15: f"bridged with {NAMES[16]}"}
    faults[16] = f"bridged with {NAMES[15]}"
    assert bad_channels(tmp_path) == {NAMES[at]: why for at, why in faults.items()}
    assert spans(tmp_path) == []
    said = " ".join(warnings_of("ica", path, "--highpass 0 --max-iter 2"))
    assert f"2 of 20 channels look bad, and will distort the maps: {NAMES[3]} (noisy)" in said
    assert "Bursts" not in said and f"{NAMES[0]} and" not in said


@pytest.mark.parametrize("spare", ["EXG{}", "POL X{}", "Input {}"])
def test_open_spare_inputs_are_left_out_and_do_not_count(tmp_path, spare):
    data, rng = scalp(seconds=30)[0], np.random.default_rng(3)
    count = 12 if spare == "Input {}" else 24  # more than the cap, where their names tell
    inputs = 3e-4 * rng.normal(size=(count, data.shape[1]))
    inputs[-3:] = 0.26
    inputs[0] = data[:2].mean(axis=0) + data.std() * rng.normal(size=data.shape[1])  # in use
    names = [spare.format(number + 1) for number in range(count)]
    path = saved(tmp_path, np.vstack([data, inputs]), names=NAMES + names)
    assert warnings_of("preprocess", path) == []
    assert list(bad_channels(tmp_path)) == names[1:]
    assert record(tmp_path, MARKS)["ChannelShare"] == 0


def test_positions_of_other_channels_are_warned_of(tmp_path):
    data = scalp(seconds=20)[0]
    assert warnings_of("preprocess", saved(tmp_path, data)) == []
    assert record(tmp_path, MARKS)["PositionAgreement"] > 0.8
    path = saved(tmp_path, np.random.default_rng(0).permutation(data))
    (warning,) = warnings_of("preprocess", path)
    assert "do not match the signals" in warning
    facts = record(tmp_path, MARKS)
    assert facts["PositionFault"] == warning and facts["PositionAgreement"] < 0.3
    assert "do not match the signals" in " ".join(warnings_of("ica", path, "--max-iter 2"))


def test_two_swapped_leads_are_named(tmp_path):
    names = [name for name in template.standard_positions() if name[-1] in "z12345678"][:300:5]
    points = np.array([template.standard_positions()[name] for name in names])
    maps = np.exp(-np.linalg.norm(points[:, None] - points, axis=2) / 50)
    data = 1e-5 * maps @ np.random.default_rng(0).laplace(size=(len(names), 20 * RATE))
    front, back = points[:, 1].argmax(), points[:, 1].argmin()
    data[[front, back]] = data[[back, front]]
    (warning,) = warnings_of("preprocess", saved(tmp_path, data, names=names))
    assert f"{names[front]} (near" in warning and f"{names[back]} (near" in warning
    assert warning.count("(near") == 2


@pytest.mark.parametrize("gain", [3.5, 20])
def test_a_wrong_gain_is_warned_of_with_its_size(tmp_path, gain):
    data = scalp(seconds=20)[0]
    data[NAMES.index("Cz")] *= gain
    (warning,) = warnings_of("preprocess", saved(tmp_path, data))
    assert "Much larger than the neighbouring channels: Cz" in warning
    assert record(tmp_path, MARKS)["OversizedChannels"] == {"Cz": pytest.approx(gain, rel=0.25)}


def test_pooling_that_loses_many_channels_is_warned_of(planted):
    for run, bad in enumerate(planted.channels[:3]):
        planted.write(name=f"sub-01_task-t_run-{run + 1}", bads=[bad])
    (warning,) = warnings_of("ica", planted.root)
    assert "3 of 8 channels (38%)" in warning and "--pool none" in warning
    assert warnings_of("ica", planted.root, "--run 1 --run 2 --overwrite") == []


@pytest.mark.parametrize(
    ("worded", "kept"),
    [
        ("single electrode placed on CZ, ground at Fp1", True),
        ("Vertex", True),
        ("Fz (ground: Cz)", False),
        ("between Cz and Fz", False),
    ],
)
def test_the_reference_is_read_as_worded(planted, worded, kept):
    data = scalp(seconds=20)[0]
    path = planted.write(data - data[NAMES.index("Cz")], channels=NAMES, rate=RATE)
    path.with_suffix(".json").write_text(json.dumps({"EEGReference": worded}))
    outcomes("ica", planted.root, "--preprocess --reference average --algorithm cca")
    assert ("Cz" in record(planted.output)["Channels"]) == kept


@pytest.mark.parametrize(("against", "is_bad"), [("Cz", False), ("P7", True), ("average", True)])
def test_a_channel_of_zeros_is_the_reference_only_if_the_others_say_so(tmp_path, against, is_bad):
    data, maps = scalp(seconds=20)
    data = maps @ data  # as smooth as on a real scalp
    data -= data.mean(axis=0) if against == "average" else data[NAMES.index(against)]
    data[NAMES.index("Cz")] = 0
    kept = [at for at, name in enumerate(NAMES) if name != "P7"]
    path = saved(tmp_path, data[kept], names=[NAMES[at] for at in kept])
    said = warnings_of("ica", path, "--preprocess --algorithm cca --reference average")
    assert bad_channels(tmp_path) == ({"Cz": "flat"} if is_bad else {})
    assert ("Cz" not in record(tmp_path)["Channels"]) == is_bad
    assert not any("flat" in text for text in said)


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_table_of_positions_is_judged_without_its_axes(planted, shuffled):
    names = [f"E{number + 1}" for number in range(COUNT)]
    path = planted.write(scalp(seconds=20)[0], channels=names, rate=RATE)
    points = np.array([template.standard_positions()[name.lower()] for name in NAMES])
    if shuffled:
        points = np.random.default_rng(1).permutation(points)
    rows = [f"{name}\t{z}\t{x}\t{y}\n" for name, (x, y, z) in zip(names, points)]
    path.with_name("sub-01_electrodes.tsv").write_text("name\tx\ty\tz\n" + "".join(rows))
    said = warnings_of("preprocess", planted.root)
    assert len(said) == int(shuffled)
    assert all("sub-01_electrodes.tsv, do not match" in text for text in said)
