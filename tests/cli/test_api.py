"""`eegica_cli.workflows`, as a notebook uses it."""

import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
import pytest

from eegica_cli import workflows
from eegica_cli.workflows import commands
from tests.support import matched, one, table


def test_the_stub_is_current():
    stub = Path(commands.__file__).with_suffix(".pyi")
    assert stub.read_text("utf-8") == commands.stub(), "run `make docs`"


def test_mypy_takes_right_calls_and_catches_wrong_ones(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "from eegica_cli import workflows\n"
        "workflows.ica('ds', subject=['01'], highpass=2, epoch=(-1, '200ms'), from_='a.set').ok\n"
        "workflows.ica('ds', highpas=2)\n"
        "workflows.study_cluster('ds', method='kmean')\n"
        "workflows.read_results('ds', subject='01').decomposition.mixing\n"
        "workflows.read_results('ds').decomposition.mixng\n"
        "from eegica_cli import ICATransformer, fit_ica\n"
        "fit_ica([], algorithm='amica', notch='auto'), ICATransformer(components=3)\n"
        "fit_ica([], algorithm='amiga')\n"
    )
    checked = [
        sys.executable,
        "-m",
        "mypy",
        "--no-error-summary",
        "--follow-imports=silent",
        script,
    ]
    said = subprocess.run(checked, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    lines = [line.split(": error")[0][-1] for line in said.stdout.splitlines() if ": error" in line]
    assert lines == ["3", "4", "6", "9"], said.stdout


def test_results_are_read_without_a_file_name(planted):
    header = planted.write()
    planted.write(name="sub-02_task-t")
    assert workflows.ica(planted.root, jobs=1).ok
    with pytest.raises(
        workflows.EegicaError, match=r"has 2 decompositions .* Choose with subject="
    ):
        _ = workflows.read_results(planted.root).decomposition
    found = workflows.read_results(planted.root, subject="01").decomposition
    assert found.channels == planted.channels and found.entities["sub"] == "01"
    assert matched(planted.mixing.T, found.mixing.T)[0].min() > 0.99
    raw = mne.io.read_raw(header, preload=True)
    np.testing.assert_allclose(
        found.to_mne().get_sources(raw).get_data(), found.unmixing @ raw.get_data(), atol=1e-10
    )
    assert found.components["component"].tolist() == list(range(8))
    assert found.components["variance"].sum() == pytest.approx(1, abs=0.05)
    with pytest.raises(workflows.EegicaError, match="The tables there are: components"):
        _ = found.dipoles

    planted.write()  # other samples
    stale = workflows.read_results(planted.root, subject="01").decomposition
    with pytest.warns(UserWarning, match="is stale: .*eeg has changed"):
        np.testing.assert_array_equal(stale.mixing, found.mixing)


def test_group_results_are_read_with_their_types(study):
    workflows.study_cluster(study, clusters=5, repeats=1, resamples=0, jobs=1)
    workflows.study_stats(study, measure="erp:tmin=0,tmax=0.1", jobs=1)
    found = workflows.read_results(study)
    members, written = found.clustering.table, table(one(study, "*_clusters.tsv"))
    assert members["subject"][0] == "01" and members["cluster"].dtype == int
    np.testing.assert_array_equal(members["x"], written["x"])
    (tests,) = found.statistics
    assert tests.entities["measure"] == "erp" and tests.table["significant"].dtype == bool
    assert not workflows.read_results(study, name="other").clusterings
