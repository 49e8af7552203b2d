"""pybids indexes our output as it comes, and finds every kind of result."""

import json

from bids import BIDSLayout

from tests.support import eegica


def test_every_result_is_found_with_its_own_sidecar(study):
    output = study / "derivatives/eegica"
    (study / "task-move_events.json").write_text(json.dumps({"measure": {"Description": "Bar"}}))
    one_session = "--subject 01 --session 1"
    eegica("relica run", study, one_session, "--bootstraps 2 --drop-runs none")
    eegica("apply", study, one_session, "--exclude 0 --sources")
    eegica("study cluster", study, "--clusters 3 --resamples 2")
    for measure in ("erp", "spectrum"):
        eegica("study stats", study, "--measure", measure)
    layout = BIDSLayout(study, derivatives=True).derivatives["derivatives/eegica"]
    written = [*output.glob("sub-*/*/eeg/*.*"), *output.glob("group/*.*")]
    for suffix in {path.name.partition(".")[0].rpartition("_")[2] for path in written}:
        own = {str(path) for path in written if f"_{suffix}." in path.name}
        assert set(layout.get(suffix=suffix, return_type="file")) == own
    assert layout.get_subjects() == [f"0{number}" for number in range(1, 7)]
    assert len(layout.get(algorithm="infomax", subject="01", extension=".mat")) == 2
    for measure in ("erp", "spectrum"):
        (table,) = layout.get(measure=measure, suffix="stats", extension=".tsv")
        assert table.get_metadata()["Settings"]["measure"].startswith(measure)
    (clusters,) = layout.get(suffix="clusters", extension=".tsv")
    assert list(clusters.get_metadata()["EntityColumns"]) == ["subject", "session"]
