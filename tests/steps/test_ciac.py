import mne
import numpy as np
import pytest

from eegica_cli.engines.ciac import Sounds
from eegica_cli.engines.ciac import rules as ciac
from eegica_cli.settings.ciac import CiacSettings
from eegica_cli.simulate import implant
from eegica_cli.simulate.fields import Scalp
from tests.support import CAP, Planted, eegica, matrices, one, record, table

SOUND = "--events tone --stimulus-duration 400ms"
DSS = "--algorithm dss --events tone --epoch -0.2 0.7"


def test_windows_are_the_originals_to_the_sample():
    times = np.arange(-10, 60) / 128
    found = ciac.windows(times, 0.3, CiacSettings(stimulus_duration=0.3))
    assert [(np.flatnonzero(mask)[[0, -1]] - 10).tolist() for mask in vars(found).values()] == [
        [0, 7],
        [38, 44],
        [11, 32],
    ]


def test_both_rules_on_averages_made_by_hand():
    rng, times = np.random.default_rng(0), np.arange(-100, 600) / 1000
    averages, maps = 0.01 * rng.standard_normal((6, 700)), rng.standard_normal((20, 6))
    maps[:, 2] = -maps[:, 1] + 0.1 * rng.standard_normal(20)
    rv, inside = np.array([0.05, 0.5, 0.5, 0.5, 0.95, 0.1]), np.arange(6) != 5

    def ratios(values):
        return ciac.ratios(Sounds(values[None], times, np.array([0.4])), CiacSettings(events="a"))

    def selection(values, p=(0,) * 6, **options):
        settings = CiacSettings(stimulus_duration=0.4, **options)
        return ciac.select(ratios(values), np.array(p), maps, rv, inside, settings)

    assert selection(averages, rule="published").selected.any()
    assert not selection(averages).selected.any()
    averages[[0, 1, 4, 5]] += np.outer([9, 5, 1, 1], (times > 0.01) & (times < 0.41))
    published = selection(averages, rule="published")
    assert (published.template, list(np.flatnonzero(published.selected))) == (1, [1, 2])
    slope = (averages[1, 2:] - averages[1, :-2]) / 2
    assert ratios(averages)[0, 1] == pytest.approx(
        np.sqrt((slope[99:150] ** 2).mean() / (slope[179:350] ** 2).mean())
    )
    assert list(np.flatnonzero(selection(averages).selected)) == [1, 2, 4, 5]
    p = (0, 0, 0.02, 0, 0.5, 0)
    assert list(np.flatnonzero(selection(averages, p).selected)) == [1, 5]
    assert list(np.flatnonzero(selection(averages, p, rule="published").selected)) == [1, 2]
    assert selection(averages, rule="published", rv_threshold=0.6).template is None


def test_an_improbable_trial_is_found():
    trials = np.random.default_rng(1).standard_normal((60, 4, 100))
    trials[7, 2] *= 6
    assert list(np.flatnonzero(ciac.improbable_trials(trials))) == [7]


@pytest.fixture
def users(tmp_path):
    """Two implant users at different rates and channel orders, and one person without."""
    planted, scalp, truth = Planted(tmp_path / "data", 32), Scalp(CAP), {}
    for subject, rate, side in (("01", 200, "left"), ("02", 250, "right"), ("03", 200, None)):
        samples, rng = 150 * rate, planted.rng
        starts = implant.onsets(samples, rate, 0.4, rng)
        truth[subject] = data = 0.05 * planted.signal(samples) + implant.response_signal(
            scalp, starts, samples, rate, rng
        )
        if side:
            data = data + implant.artifact_signal(
                scalp, implant.Artifact(side, 2), starts, samples, rate, rng
            )
        order = slice(None, None, -1 if subject == "02" else 1)
        planted.write(
            data[order],
            f"sub-{subject}_task-t",
            CAP[order],
            [(s / rate, 0.4, "tone") for s in starts],
            rate=rate,
        )
        truth[subject] = truth[subject], starts
    return planted, truth


def test_from_raw_to_cleaned(users):
    planted, truth = users
    eegica("ica", planted.root, DSS)
    said = eegica("ciac", planted.root, SOUND).output
    assert "Try --method auto" in said  # the background is so small that what is left stands out
    assert list(table(planted.output / "group", "*_ciac.tsv")["n_selected"] > 0) == [
        True,
        True,
        False,
    ]
    chosen = table(planted.output / "sub-01", "*_ciac.tsv")["selected"]
    assert list(table(planted.output / "sub-01", "*_components.tsv")["status"] == "bad") == list(
        chosen
    )
    assert len(list(planted.output.rglob("*.tiff"))) == 13
    eegica("apply", planted.root, "--exclude-from ciac")
    for subject, (data, starts) in truth.items():
        raw, clean = (
            mne.io.read_raw(one(folder / f"sub-{subject}", "*.vhdr")).get_data(CAP)
            for folder in (planted.root, planted.output)
        )
        wanted, before, after = (
            np.mean([x[:, s : s + 120] for s in starts], axis=0) for x in (data, raw, clean)
        )
        assert ((after - wanted) ** 2).sum() < 0.02 * (
            (before - wanted) ** 2
        ).sum() or subject == "03"
        assert np.corrcoef(after[CAP.index("Cz")], wanted[CAP.index("Cz")])[0, 1] > 0.9
    eegica("ciac", planted.root, SOUND, "--rule published --subject 03 --overwrite --plots none")
    assert record(planted.output / "sub-03", "*_ciac.json")["Selected"]
    said = eegica(
        "ciac", planted.root, SOUND, "--ratio-threshold 900 --subject 01 --overwrite --plots show"
    ).output
    assert all(text in said for text in ("outside the recommended range", "Sharp edges remain"))
    assert "--method auto" in said
    assert set(table(planted.output / "sub-01", "*_components.tsv")["status"]) == {"good"}


def test_refitted_maps_are_the_planted_ones(tmp_path):
    """The N1, and a slow wave that is locked to the sound, go into the component's own map."""
    planted, scalp, rate = Planted(tmp_path, 32), Scalp(CAP), 200
    starts, artifact = np.arange(200, 39_000, 150), implant.Artifact("left", 1, False, 30e-6, 0.12)
    data = 0.05 * planted.signal(40_000)
    data += implant.response_signal(scalp, starts, 40_000, rate, planted.rng)
    added = implant.artifact_signal(scalp, artifact, starts, 40_000, rate, planted.rng)
    data += np.outer(planted.mixing[0], 2e-6 * np.sin(np.arange(40_000) * np.pi / 75))
    planted.write(data + added, events=[(s / rate, 0, "tone") for s in starts], rate=rate)
    eegica("ica", tmp_path, "--algorithm dss --events tone --epoch -0.2 0.5")

    def cleaned(*options):
        eegica("apply", tmp_path, "--overwrite", *options)
        return mne.io.read_raw(one(planted.output, "*.vhdr")).get_data()

    errors, sound = [], "--events tone --stimulus-duration 120ms --plots none"
    for option in ("--no-refit-maps", "--refit-maps"):
        eegica("ciac", tmp_path, sound, option, "--overwrite")
        taken = data + added - cleaned("--exclude-from ciac")
        field = np.linalg.qr(added[:, [starts[0] + 15]])[0]
        average = np.mean([taken[:, s : s + 100] for s in starts], axis=0)
        errors.append(1 - (field.T @ average).var() / average.var(axis=1).sum())
    assert errors[1] < min(0.02, errors[0] / 5)  # the share that is not of the planted map
    selected = record(planted.output / "sub-01", "*_ciac.json")["Selected"]
    rest = matrices(planted.output)[0] @ cleaned("--exclude-from ciac --exclude 9")
    assert np.flatnonzero(rest.std(axis=1) < 1e-11).tolist() == [*selected, 9]
    said = eegica("apply", tmp_path, "--exclude-from table --overwrite").output
    assert "refitted maps are used only" in said


def test_windows_are_checked(users):
    root = users[0].root
    eegica("ica", root, DSS, "--subject 01")
    assert "write 80ms 250ms" in eegica("ciac", root, SOUND, "--aep-window 80 250", status=2).output
    assert "--stimulus-duration is required" in eegica("ciac", root, status=2).output
    assert (
        "Lengthen --epoch"
        in eegica("ciac", root, SOUND, "--subject 01 --epoch -0.1 0.3", status=1).output
    )
    short = "--events tone --stimulus-duration 100ms --subject 01 --plots none --overwrite"
    for option, warned in (("", False), ("--no-mask-offset", True), ("--rule published", True)):
        assert ("weakens the ratio" in eegica("ciac", root, short, option).output) == warned


def test_each_sound_is_masked_and_aligned_by_its_own_duration():
    """A ramp of slope 1 throughout, and a fall of slope 40 for 20 ms at each offset."""
    times, durations = np.arange(-100, 600) / 1000, np.array([0.1, 0.1, 0.17, 0.4])
    trials = times - 40 * np.clip(times - durations[:, None] - 0.01, 0, 0.02)
    sounds = Sounds(trials[:, None], times, durations)
    onset, offset = ciac.ratios(sounds, CiacSettings(events="a"))[:, 0]
    assert (onset, offset) == pytest.approx((1, np.sqrt((19 * 39**2 + 2 * 19**2 + 30) / 51)))


def test_numbered_channels_keep_their_own_average(tmp_path):
    from eegica_cli.derivatives.ciac import grand_average

    before = np.arange(6.0).reshape(3, 2)
    names = ["Ch 1", "Ch 2", "Ch 3"]
    np.savez(tmp_path / "a.npz", times=[0, 1], channels=names, before=before, after=before)
    _, channels, averages = grand_average([tmp_path / "a.json"])
    assert channels == names
    np.testing.assert_allclose(averages[0], 1e6 * before)
