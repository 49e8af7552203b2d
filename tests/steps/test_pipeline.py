import shutil
from pathlib import Path

import pytest

from eegica_cli.errors import UsageError
from eegica_cli.io.config import read_study
from tests.support import eegica, one, outcomes, record, results, statuses, table

CONFIGS = Path(__file__).parents[2] / "configs"
STEPS = """\
input: "data [1] é"
output: results
steps:
  - ica: {tolerance: 1e-4}
  - relica run: {bootstraps: 3}
  - apply: {exclude: [0]}
  - study precluster: {max-rv: 1, keep-outside: yes}
  - study cluster: {clusters: 2, resamples: 2}
  - study edit: {rename: mine, cluster: 0}
"""


@pytest.fixture
def config(planted, tmp_path):
    for subject in ("08", "010"):
        planted.write(name=f"sub-{subject}_task-t")
    (tmp_path / "study.yaml").write_text(STEPS, "utf-16")
    return tmp_path / "study.yaml"


def done(*parts, state="done", status=0):
    return [
        (each["step"], each["name"][:7])
        for each in outcomes("run", *parts, status=status)
        if each["status"] == state
    ]


def test_exactly_the_affected_steps_run_again(config, planted, tmp_path):
    assert {step for step, _ in done(config, "--dry-run", state="planned")} == {
        c.name for c, _ in read_study(config).steps
    }
    assert not (tmp_path / "results").exists()
    assert len(done(config)) == 9
    assert done(config) == done(tmp_path / "results/eegica_config.yaml") == []
    eegica("run", config, "--jobs 2 --output", tmp_path / "parallel")
    assert results(tmp_path / "results") == results(tmp_path / "parallel")
    config.write_text(STEPS.replace("[0]", "[1]"), "utf-8")
    assert done(config) == [("apply", "sub-08_"), ("apply", "sub-010")]
    planted.write(name="sub-08_task-t")
    expected = [
        ("ica", "sub-08_"),
        ("relica run", "sub-08_"),
        ("study precluster", "task-t_"),
    ]
    # The edited clustering is protected, and the file's numbers were chosen on the earlier fit.
    assert done(config, status=1) == expected
    config.write_text(STEPS.replace("[0]", "[2]"), "utf-8")
    again = [step for step, _ in done(config, "--overwrite", status=1)]
    assert again == ["apply", "apply", "study cluster"]


def test_one_subject_leaves_the_group_alone_and_the_bids_app_has_levels(config, planted, tmp_path):
    assert [step for step, _ in done(config, "--subject 010")] == ["ica", "relica run", "apply"]
    app = (planted.root, tmp_path / "app")
    assert len(statuses(*app, "participant --participant_label 08 010 --config", config)) == 6
    assert statuses(*app, "group --config", config) == ["done"] * 3
    assert statuses(planted.root, tmp_path / "plain", "participant --participant-label 08") == [
        "done"
    ]


def test_status(config, planted, tmp_path):
    from eegica_cli.derivatives.store import Store
    from eegica_cli.io.bids.dataset import Dataset

    eegica("run", config)
    output = ("--output", tmp_path / "results")
    planted.write(name="sub-08_task-t")
    planted.write(name="sub-11_task-t").write_text("damaged")
    eegica("ica", planted.root, "--subject 11", *output, status=1)
    store = Store(tmp_path / "results", Dataset.at(planted.root))
    with store.lock(one(store.root / "sub-010", "*_reliability.json")):
        recordings, group = outcomes("status", planted.root, *output)
    assert [
        [row[step] for step in ("ica", "relica run", "ciac", "apply")]
        for row in recordings["table"]
    ] == [
        ["stale", "stale", "missing", "stale"],
        ["done", "running", "missing", "done"],
        ["failed", "missing", "missing", "missing"],
    ]
    assert {row["state"] for row in group["table"]} == {"stale"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (
            "steps:\n  - ica:\n      higpass: 1",
            "line 3: 'higpass' is not a key here. Did you mean 'highpass'",
        ),
        ("steps:\n  - ica\n  - relika run: {}", "line 3: .* Did you mean 'relica run'"),
        ("steps:\n  - ica:\n      components: many", "line 3: components: 'many' is not a number"),
        ("steps:\n  - ica: {highpass: 1, highpass: 2}", "line 2: 'highpass' is given twice"),
        (
            "steps:\n  - ica\n  - ciac: {plots: none}",
            "line 3: ciac: --stimulus-duration is required",
        ),
        (
            "steps:\n  - ica\n  - ica: {highpass: 2}",
            "line 3: .* would replace the result of line 2",
        ),
        ("steps:\n  - mpa project: {measure: ersp:fmin=8,fmax=24}", "Quote text that has commas"),
        ("steps:\n\t- ica", "line 2: is not valid YAML"),
        ("input: !!python/object/apply:os.getcwd []", "line 1: the tag .* is not read"),
        ("steps: &a [*a]", "too many values or levels"),
        (
            "a: &a [1,1,1,1,1,1,1,1,1,1]\n"
            + "".join(f"{n}: &{n} [{f'*{m},' * 10}]\n" for m, n in zip("abcdefgh", "bcdefghi")),
            "too many values",
        ),
        ("# " + "x" * 2**20, "at most 1 MB"),
    ],
    ids=range(12),
)
def test_mistakes_are_reported_with_their_line(tmp_path, text, complaint):
    (path := tmp_path / "a.yaml").write_text(text)
    with pytest.raises(UsageError, match=complaint):
        read_study(path)


def test_labels_stay_as_typed(tmp_path):
    (path := tmp_path / "a.yaml").write_text(
        "select: {subject: [01, 010, 08, no, null]}\nsteps: [{ica: {on: slurm}}]"
    )
    assert read_study(path).shared["subject"] == ("01", "010", "08", "no", "null")
    assert read_study(path).steps[0][1] == {"on": "slurm"}


@pytest.mark.parametrize("path", sorted(CONFIGS.iterdir()), ids=lambda path: path.name)
def test_examples_are_valid(path):
    assert read_study(path).steps[0][0].name in ("preprocess", "ica", "ciac")


def test_examples_run_on_simulated_data(planted, tmp_path):
    eegica("simulate", root := tmp_path / "implants", "--implant --subjects 2 --duration 60")
    eegica("run", CONFIGS / "cochlear-implant.yaml", "--input", root)
    assert table(root / "derivatives/eegica/group", "*_ciac.tsv")["n_selected"].min() > 0
    eegica("run", CONFIGS / "decomposition.yaml", "--input", root)
    assert record(root, "*extendedInfomax_decomposition.json")["Rank"] == 31
    planted.write()
    eegica("run", CONFIGS / "relica-slurm.yaml", "--input", planted.root, "--on local")
    assert table(planted.output, "*_reliability.tsv")["quality"].min() > 0.9


def test_the_seeg_example(real, tmp_path):
    eegica(
        "run",
        CONFIGS / "seeg-anywave.yaml",
        "--input",
        real / "seeg/sample_seeg.edf",
        "--output",
        tmp_path,
    )
    assert {name[:2] for name in record(tmp_path, "*infomaxLp_decomposition.json")["Channels"]} == {
        "L'"
    }
    assert not {"DC01", "EKG1"} & set(
        record(tmp_path, "*infomaxSeeg_decomposition.json")["Channels"]
    )


def test_the_motor_example_on_three_subjects(real, tmp_path):
    """With fewer bootstraps and clusters. Power must fall during movement."""
    text = (
        (CONFIGS / "motor-study.yaml")
        .read_text()
        .replace("bootstraps: 50", "bootstraps: 2, drop-runs: none")
    )
    (config := tmp_path / "a.yaml").write_text(text.replace("clusters: 12", "clusters: 4"))
    eegica(
        "run",
        config,
        "--input",
        real / "motor",
        "--subject 01,02,07 --jobs 2 --output",
        tmp_path / "out",
    )
    eegica(
        "mpa trials",
        real / "motor",
        "--sphere -38 -22 45 20 --measure ersp:tmin=0.5,tmax=3.5 --output",
        tmp_path / "out",
    )
    trials = table(tmp_path / "out", "*_trialsSphere.tsv")
    assert (
        sum(values.mean() for name, values in trials.items() if name.startswith("ersp_"))
        / (len(trials) - 6)
        < -1.5
    )
    assert "Clusters" in (tmp_path / "out/report.html").read_text("utf-8")
    shutil.rmtree(tmp_path / "out")


@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("ieeg-hfo", "--components 15", 15),
        ("meg/emptyroom_141027_raw.fif", "--modality grad --components 5", 5),
    ],
)
def test_real_recordings_without_dipoles(real, tmp_path, name, options, count):
    eegica("ica", real / name, options, "--output", tmp_path)
    assert record(tmp_path)["Components"] == count
    assert "has no dipoles" in eegica("dipoles", real / name, "--output", tmp_path).output
    eegica("report", real / name, "--output", tmp_path)
    assert one(tmp_path, "*_report.html").read_text("utf-8").count("Remove component") == count
