"""After any change of an input, the old folder comes to hold what a fresh one does.

Nothing that the change leaves alone is computed again, and `status` has said what would be.
"""

import json
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
import pytest

from eegica_cli.io import ledger
from eegica_cli.io.bids.dataset import Recording
from tests.io.files import write_xdf
from tests.support import CAP, eegica, one, outcomes, record, results, statuses, table

STEPS = """\
input: data
steps:
  - ica: {components: 5, preprocess: true, highpass: 1}
  - dipoles: {}
  - label: {method: [eog], subject: "01"}
  - relica run: {subject: "01", mode: trial, events: [left, right], epoch: [0, 1], bootstraps: 3,
                 drop-runs: none}
  - apply: {exclude-from: [label, table], format: fif, subject: "01"}
  - study precluster: {conditions: [left, right], epoch: [-0.2, 1], max-rv: 1, keep-outside: true,
                       keep-eyes: true, measure: [dipoles, erp]}
  - study cluster: {clusters: 2, repeats: 0, resamples: 0}
  - study stats: {measure: "erp:tmin=0,tmax=0.1", group-by: group, unit: component}
"""
GROUP = {"study precluster", "study cluster", "study stats"}
EVERYTHING = {"ica", "dipoles", "label", "relica run", "apply", *GROUP}


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    eegica("simulate", folder / "data", "--subjects 3 --channels 19 --duration 40 --rate 100")
    (folder / "study.yaml").write_text(STEPS, "utf-8")
    eegica("run", folder / "study.yaml")
    return folder


@pytest.fixture
def folder(analysed, tmp_path):
    """A copy, so that each test also shows that a study can be moved."""
    return Path(shutil.copytree(analysed, tmp_path / "copy"))


def of_subject(folder, ending):
    return one(folder / "data/sub-01", f"*{ending}")


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def add_column(path, name):
    header, *rows = path.read_text("utf-8").splitlines()
    path.write_text(
        "\n".join([f"{header}\t{name}", *(f"{row}\tx" for row in rows)]) + "\n", "utf-8"
    )


def state_in_sidecar(folder, **fields):
    header = of_subject(folder, "_eeg.vhdr")
    header.with_suffix(".json").write_text(json.dumps(fields))


def change_a_sample(folder):
    with of_subject(folder, "_eeg.eeg").open("r+b") as file:
        file.seek(4 * 19 * 2000)
        file.write(np.float32(3).tobytes())


def digitise(folder):
    info = mne.io.read_info(one(folder, "*_desc-clean_eeg.fif"))
    points = np.array([channel["loc"][:3] for channel in info["chs"]]) * [900, 1100, 1000]
    points[3] += 8
    rows = ["\t".join([name, *map(str, at.round(2))]) for name, at in zip(info.ch_names, points)]
    beside = folder / "data/sub-01/eeg"
    (beside / "sub-01_electrodes.tsv").write_text("\n".join(["name\tx\ty\tz", *rows]) + "\n")
    system = {"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "mm"}
    (beside / "sub-01_coordsystem.json").write_text(json.dumps(system))


def add_a_bad_span(folder):
    path = of_subject(folder, "_events.tsv")
    columns = path.read_text("utf-8").splitlines()[0].count("\t") + 1
    with path.open("a", encoding="utf-8") as events:
        events.write("\t".join(["20.0", "2.0", "BAD_move", *["n/a"] * (columns - 3)]) + "\n")


def regroup(folder):
    path = folder / "data/participants.tsv"
    first, second, _ = table(path)["group"]
    edit(path, f"sub-01\t{first}", f"sub-01\t{second}")
    edit(path, f"sub-02\t{second}", f"sub-02\t{first}")


def touch_everything(folder):
    for path in folder.rglob("*"):
        os.utime(path, (1e9, 1e9))


# Each change, and the steps that it concerns.
CHANGES = {
    "a sample": (change_a_sample, EVERYTHING),
    "a setting": (lambda at: edit(at / "study.yaml", "highpass: 1", "highpass: 2"), EVERYTHING),
    "a channel's type": (
        lambda at: edit(of_subject(at, "_channels.tsv"), "F7\tEEG", "F7\tEOG"),
        EVERYTHING,
    ),
    "a new side file": (
        lambda at: Path(f"{of_subject(at, '_eeg.vhdr')}.bad").write_text("Cz\n"),
        EVERYTHING,
    ),
    "a bad span": (add_a_bad_span, EVERYTHING),
    "a trial's condition": (
        lambda at: edit(of_subject(at, "_events.tsv"), "left", "other"),
        {"relica run", "apply", *GROUP},
    ),
    "new positions": (digitise, EVERYTHING - {"ica"}),
    "the groups": (regroup, {"study stats"}),
    "a field of the sidecar": (lambda at: state_in_sidecar(at, InstitutionName="X"), {"apply"}),
    "a column of channels.tsv": (
        lambda at: add_column(of_subject(at, "_channels.tsv"), "remark"),
        {"apply"},
    ),
    "a column of participants.tsv": (
        lambda at: add_column(at / "data/participants.tsv", "hand"),
        set(),
    ),
    "the files' dates": (touch_everything, set()),
}
# How a result came to be, which an old folder may know otherwise.
HISTORY = ("Inputs", "HeaderInputs", "Files", "Origin", "Notes", "Warnings")


def contents(output):
    """What each result of an output holds."""
    held = {}
    for name, content in results(output, "*_desc-*.*").items():
        if name.suffix == ".json":
            keys = json.loads(content)
            held[name] = {key: keys[key] for key in keys if key not in HISTORY}
        elif name.suffix == ".npz":
            with np.load(output / name) as arrays:
                held[name] = {key: values.tobytes() for key, values in arrays.items()}
        else:
            held[name] = content[128:] if name.suffix == ".mat" else content  # after its date
    return held


def stale_steps(folder):
    recordings, group = (outcome["table"] for outcome in outcomes("status", folder / "data"))
    steps = {step for row in recordings for step, state in row.items() if state == "stale"}
    return (steps | {row["step"] for row in group if row["state"] == "stale"}) - {"preprocess"}


def check(folder, name):
    change, concerned = CHANGES[name]
    change(folder)
    announced = stale_steps(folder)
    ran = outcomes("run", folder / "study.yaml")
    eegica("run", folder / "study.yaml", "--output", folder / "fresh")
    old, fresh = contents(folder / "data/derivatives/eegica"), contents(folder / "fresh")
    assert old.keys() == fresh.keys()
    assert [str(file) for file in old if old[file] != fresh[file]] == [], "differ from fresh ones"
    computed = [outcome for outcome in ran if outcome["status"] == "done"]
    assert {outcome["step"] for outcome in computed} == concerned
    if name != "a setting":
        assert announced == concerned
        assert not [outcome for outcome in computed if outcome["name"].startswith("sub-02")]
    assert stale_steps(folder) == set()


@pytest.mark.parametrize("name", CHANGES)
def test_an_old_folder_comes_to_equal_a_fresh_one(folder, name):
    check(folder, name)


def test_new_positions_leave_a_fit_without_preprocess_current(folder):
    plain = [folder / "data", "--subject 01 --components 4 --desc plain"]
    eegica("ica", *plain)
    digitise(folder)
    assert statuses("ica", *plain) == ["skipped"]
    eegica("ica", *plain, "--output", folder / "fresh")
    renewed, fresh = (one(folder / at, "*plain_ica.fif") for at in ("data", "fresh"))
    assert renewed.read_bytes() == fresh.read_bytes()


def test_that_fails_if_a_step_reads_past_the_ledger(folder, monkeypatch):
    monkeypatch.setattr(Recording, "position_files", Recording.position_files.__wrapped__)
    monkeypatch.setattr(Recording, "sidecars", Recording.sidecars.__wrapped__)
    shutil.rmtree(folder / "data/derivatives")
    eegica("run", folder / "study.yaml")
    with pytest.raises(AssertionError, match="differ from fresh ones"):
        check(folder, "new positions")


def test_every_file_that_a_step_opens_is_in_its_ledger(folder, monkeypatch):
    """Python's audit of `open` sees also the reads that no test has thought of changing."""
    digitise(folder)
    data, keep, unnoted, opened, seen = folder / "data", ledger.keep, [], [], []

    def audit(event, arguments):
        if event == "open" and opened and isinstance(arguments[0], str | Path):
            opened[-1].add(Path(arguments[0]))

    @contextmanager
    def audited():
        opened.append(set())
        try:
            with keep() as read:
                yield read
        finally:
            paths = opened.pop()
        noted = {*read.files, *read.sidecars, *(question.about for question in read.answers)}
        raw = {path for path in paths if path.is_relative_to(data)}
        seen.extend(raw & noted)
        unnoted.extend(raw - noted)

    sys.addaudithook(audit)  # it cannot be removed, but does nothing once `opened` is empty
    monkeypatch.setattr(ledger, "keep", audited)
    only = [data, "--subject 01 --output", folder / "fresh"]
    eegica("ica", *only, "--components 4 --preprocess --save-sources")
    for command in ("dipoles", "label --method auto", "plot --type maps", "score"):
        eegica(command, *only)
    eegica("apply", *only, "--exclude 0 --interpolate --format set")
    assert {path.suffix for path in seen} >= {".eeg", ".vhdr", ".tsv", ".json"}
    assert unnoted == []


def test_each_stream_has_its_own_bad_channels(tmp_path):
    rng, names, streams = np.random.default_rng(0), CAP[:8], []
    for stream, dead in (("A", 2), ("B", 5)):
        samples = rng.laplace(size=(4000, 3)) @ rng.normal(10, 3, (3, 8))
        samples += rng.laplace(size=samples.shape)
        samples[:, dead] = 0
        streams.append((stream, "EEG", 100, names, np.arange(4000) / 100, samples))
    write_xdf(file := tmp_path / "pair.xdf", streams)
    fits = {name: f"--stream {name} --desc {name} --preprocess --components 3" for name in "AB"}
    for options in fits.values():
        eegica("ica", file, options)
    for name, dead in (("A", 2), ("B", 5)):
        assert record(tmp_path, f"*desc-{name}_decomposition.json")["LeftOut"] == [names[dead]]
        assert statuses("ica", file, fits[name]) == ["skipped"]


def test_models_count_only_when_all_are_written(planted, monkeypatch):
    from eegica_cli.derivatives.store import Store

    planted.write()
    fit, commit = "--algorithm amica --models 2 --components 3 --max-iter 10", Store.commit

    def killed_at_the_second(store, stage, folder, path, content):
        if "Model1" in path.name:
            raise OSError(28, "No space left on device")
        commit(store, stage, folder, path, content)

    with monkeypatch.context() as failing:
        failing.setattr(Store, "commit", killed_at_the_second)
        eegica("ica", planted.root, fit, status=1)
    assert [row["ica"] for row in outcomes("status", planted.root)[0]["table"]] == ["stale"]
    for desc in ("amicaModels", "amicaModel0"):
        said = eegica("apply", planted.root, "--exclude-from table --desc", desc, status=1).output
        assert "amicaModel1, of the same fit, is not written" in said and "eegica ica" in said
    first = one(planted.output, "*Model0_ica.fif").read_bytes()
    eegica("ica", planted.root, fit)
    assert one(planted.output, "*Model0_ica.fif").read_bytes() == first
    eegica("apply", planted.root, "--exclude-from table --desc amicaModels")


def test_what_a_killed_process_has_staged_is_swept_but_not_what_a_live_one_has(planted):
    from eegica_cli.derivatives.store import Store
    from eegica_cli.io.bids.dataset import Dataset

    planted.write()
    eegica("ica", planted.root, "--components 3")
    store, path = (
        Store(planted.output, Dataset.at(planted.root)),
        planted.output / "any_result.json",
    )
    staging = store.staging(path)  # entered and never left, as by a kill
    with store.lock(path):
        (half_written := staging.__enter__() / "large.eeg").write_bytes(bytes(100))
        eegica("ica", planted.root, "--components 3")
        assert half_written.exists()
    eegica("ica", planted.root, "--components 3")
    assert not half_written.exists()
