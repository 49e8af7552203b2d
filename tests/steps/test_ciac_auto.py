"""`ciac --method auto`, and the test of edges that both methods share."""

from dataclasses import replace

import mne
import numpy as np
import pytest

from eegica_cli.engines.ciac import Sounds, edges, subspace
from eegica_cli.simulate import implant
from eegica_cli.simulate.fields import Scalp
from tests.support import CAP, Planted, eegica, matrices, one, outcomes, record, table

RATE, SAMPLES, NAMES = 200, 24_000, CAP[:32]
AUTO = "--method auto --events tone --plots none"
LEFT = implant.Artifact("left", 2, False, 60e-6)
RIGHT = implant.Artifact("right", 1, True, 60e-6, latency=0.018)
TIMES = np.arange(-40, 100) / RATE


def plant(root, artifacts=(LEFT,), durations=(0.1,), late=0.0, change=lambda data: data):
    """A dataset, its samples without the artifacts, and the sounds' first samples."""
    planted, scalp = Planted(root, len(NAMES)), Scalp(NAMES)
    rng, starts = planted.rng, implant.onsets(SAMPLES, RATE, max(durations), planted.rng)
    fields = [scalp.dipole(rng.normal(0, 30, 3), rng.normal(size=3))[0] for _ in range(40)]
    clean = 6e-6 * np.transpose(fields) @ rng.laplace(size=(40, SAMPLES))
    clean += rng.normal(0, 2e-6, clean.shape)
    clean += implant.response_signal(scalp, starts, SAMPLES, RATE, rng)
    data, own = clean.copy(), rng.choice(durations, len(starts))
    for artifact in artifacts:
        for duration in durations:
            each, at = replace(artifact, duration=duration), starts[own == duration]
            data += implant.artifact_signal(scalp, each, at, SAMPLES, RATE, rng)
    events = [(start / RATE - late, duration, "tone") for start, duration in zip(starts, own)]
    planted.write(change(data), events=events, rate=RATE)
    return planted, change(clean), starts


def cleaned(planted):
    return mne.io.read_raw(one(planted.output, "*.vhdr")).get_data()


def error(data, clean, starts):
    """The RMS error of the average in the response window, over that average's noise."""
    wrong, trials = (
        np.array([x[:, s + 16 : s + 51] for s in starts]) for x in (data - clean, clean)
    )
    return np.sqrt((wrong.mean(axis=0) ** 2).mean() / trials.var(axis=0).mean() * len(starts))


@pytest.mark.parametrize(
    ("artifacts", "durations", "change", "maps"),
    [
        ((LEFT, RIGHT), (0.06, 0.15, 0.4), lambda data: data, 2),
        ((RIGHT,), (0.002,), lambda data: data - data.mean(axis=0), 1),
    ],
    ids=["two implants and three durations", "clicks in an average reference"],
)
def test_the_response_is_recovered(tmp_path, artifacts, durations, change, maps):
    planted, clean, starts = plant(tmp_path, artifacts, durations, change=change)
    found = outcomes("ciac", tmp_path, AUTO)
    assert [each["warnings"] for each in found] == [[], []]
    scores = table(planted.output / "sub-01", "*_ciac.tsv")
    assert list(scores["selected"]) == list(scores["p"] <= 0.01)
    assert scores["selected"].sum() == maps
    unmixing, mixing, _ = matrices(planted.output)
    np.testing.assert_allclose(unmixing @ mixing, np.eye(len(unmixing)), atol=1e-8)
    eegica("apply", tmp_path, "--exclude-from ciac")
    left, facts = (
        error(cleaned(planted), clean, starts),
        record(planted.output / "sub-01", "*_ciac.json"),
    )
    assert left < 0.5
    assert left / 3 < facts["ExpectedError"] < 2 * left
    edge = np.mean([(cleaned(planted) - clean)[:, s : s + 10] for s in starts], axis=0)
    assert np.abs(edge).max() < LEFT.size / 8
    assert facts["Durations"] == list(durations)
    assert {each["status"] for each in outcomes("ciac", tmp_path, AUTO)} == {"skipped"}


def test_nothing_is_taken_without_an_implant(tmp_path):
    planted, clean, _ = plant(tmp_path, ())
    assert not outcomes("ciac", tmp_path, AUTO, "--plots save --format png")[0]["warnings"]
    assert len(list(planted.output.rglob("*.png"))) == 5
    eegica("apply", tmp_path, "--exclude-from ciac")
    np.testing.assert_allclose(cleaned(planted), clean, atol=1e-10)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"late": 0.2, "durations": (0.3,)}, "Sharp edges remain"),
        (
            {"artifacts": (replace(LEFT, size=300e-6, transients=False, rise=0.03),)},
            "at the vertex",
        ),
        (
            {"change": lambda x: mne.filter.filter_data(x, RATE, None, 12), "artifacts": (RIGHT,)},
            "too smoothly",
        ),
    ],
    ids=["a trigger that is early", "a large and slow artifact", "a low-pass filter"],
)
def test_a_failure_is_warned_of(tmp_path, options, said):
    plant(tmp_path, **options)
    assert said in " ".join(outcomes("ciac", tmp_path, AUTO)[0]["warnings"])


def test_a_broad_map_is_not_taken_for_a_focal_one(tmp_path):
    planted, clean, starts = plant(tmp_path, (replace(RIGHT, shift=(-78, 65, 70), width=60),))
    eegica("ciac", tmp_path, AUTO)
    eegica("apply", tmp_path, "--exclude-from ciac")
    assert error(cleaned(planted), clean, starts) < 0.6


def test_beside_an_ica(tmp_path):
    planted, clean, starts = plant(tmp_path, (RIGHT,))
    eegica("ica", tmp_path, "--algorithm cca")
    before = record(planted.output, "*cca_decomposition.json")
    assert "names its own ciac" in eegica("ciac", tmp_path, AUTO, "--desc cca --overwrite").output
    assert record(planted.output, "*cca_decomposition.json") == before
    assert (
        "made with other settings"
        in eegica("ciac", tmp_path, AUTO, "--alpha 0.05", status=1).output
    )
    eegica("apply", tmp_path, "--exclude-from ciac")
    alone = cleaned(planted)
    assert error(alone, clean, starts) < 0.5
    eegica("apply", tmp_path, "--exclude-from ciac --exclude 5 --overwrite")
    unmixing, mixing, _ = matrices(planted.output, "*algo-cca*.mat")
    np.testing.assert_allclose(
        cleaned(planted), alone - mixing[:, [5]] @ unmixing[[5]] @ alone, atol=1e-10
    )
    events = one(tmp_path / "sub-01", "*_events.tsv")
    events.write_text("\n".join(events.read_text("utf-8").splitlines()[:-1]), "utf-8")
    said = eegica("apply", tmp_path, "--exclude-from ciac --overwrite", status=1).output
    assert all(
        text in said for text in ("Run again: eegica ciac", "--method auto", "--events tone")
    )


def test_sounds_need_a_duration_and_enough_trials(tmp_path):
    planted = Planted(tmp_path)
    planted.write(events=[(at, 0, "tone") for at in range(2, 9)])
    assert "7 of its 7 sounds have no duration" in eegica("ciac", tmp_path, AUTO, status=1).output
    said = eegica("ciac", tmp_path, AUTO, "--stimulus-duration 1ms", status=1).output
    assert "7 trials are too few" in said


def test_p_holds_its_level_among_components(monkeypatch):
    """Slow, heavy-tailed noise, and in one row an N1 of ten times the noise of its average."""
    monkeypatch.setattr(edges, "FLIPS", 99)
    rng, response, found = np.random.default_rng(0), np.exp(-0.5 * ((TIMES - 0.1) / 0.018) ** 2), []
    for _ in range(200):
        trials = rng.standard_t(4, (30, 8, len(TIMES))) * rng.uniform(1, 3, (30, 1, 1))
        trials += 0.2 * trials.cumsum(axis=2)
        trials[:, 0] += 10 * response
        sounds = Sounds(trials, TIMES, np.full(30, 0.1))
        found.append(
            [edges.locking(sounds).min(), subspace.find(sounds, np.eye(8), None, 0.1).p[0]]
        )
    assert (np.array(found) <= 0.1).mean(axis=0) == pytest.approx([0.1, 0.1], abs=0.06)


def test_a_strong_response_is_no_artifact():
    rng = np.random.default_rng(0)
    auditory = subspace.auditory_map(Scalp(NAMES).points)
    for width, reason in ((0.018, subspace.SMOOTH), (0.006, subspace.AUDITORY)):
        response = np.outer(auditory / auditory.max(), np.exp(-0.5 * ((TIMES - 0.11) / width) ** 2))
        trials = 2e-6 * response + rng.normal(0, 4e-9, (60, len(NAMES), len(TIMES)))
        sounds, known = Sounds(trials, TIMES, np.full(60, 0.1)), reason == subspace.AUDITORY
        found = subspace.find(sounds, np.eye(len(NAMES)), auditory if known else None, 0.01)
        assert (found.p[0], found.reasons[0], found.selected.any()) == (0.001, reason, False)


def test_the_artifacts_subspace_is_not_scored_as_an_ica(tmp_path):
    planted = plant(tmp_path)[0]
    eegica("ciac", planted.root, AUTO)
    eegica("ica", planted.root, "--algorithm cca --components 4")
    eegica("score", planted.root)
    assert list(table(planted.output / "group", "*_scores.tsv")["desc"]) == ["cca"]
