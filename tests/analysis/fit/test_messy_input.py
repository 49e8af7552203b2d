"""Recordings as people have them give the planted answer, or a message that names the cause."""

import json
import os

import mne
import numpy as np
import pytest

from tests.support import (
    CAP,
    Planted,
    eegica,
    matrices,
    one,
    raw_of,
    record,
    results,
    statuses,
    table,
)


def fewer_sources(planted, count):
    planted.mixing = planted.mixing[:, :count]
    return planted.signal()


@pytest.mark.parametrize("extension", ["fif", "edf"])
@pytest.mark.parametrize("loss", ["average", "interpolated", "duplicated"])
def test_lost_rank_gives_no_ghost(planted, tmp_path, loss, extension):
    planted.mixing = mixing = planted.mixing[:, :7]
    if loss == "average":
        mixing -= mixing.mean(axis=0)
    else:
        mixing[7] = mixing[6] if loss == "duplicated" else 0.3 * mixing[:3].sum(axis=0)
    raw, path = raw_of(planted.signal(), planted.channels), tmp_path / f"a_raw.{extension}"
    raw.save(path) if extension == "fif" else raw.export(path, physical_range=(-16000, 16000))
    said = eegica("ica", path).output
    assert record(tmp_path)["Components"] == 7
    assert planted.recovery(folder=tmp_path) > 0.99
    assert ("F8 and T7" in said) == (loss == "duplicated")


def test_bridged_channels_under_an_average_reference(planted):
    data = fewer_sources(planted, 7)
    data[7] = data[6] + 2e-8 * planted.rng.standard_normal(6000)
    planted.write(data)
    assert "bridged: F8 and T7" in eegica("ica", planted.root, "--reference average").output
    assert record(planted.output)["Rank"] == 6


def test_a_flat_channel_is_left_out_unless_it_is_the_reference(planted):
    data = fewer_sources(planted, 7)
    data[4] = 0
    planted.write(data)
    assert "flat or empty: Fz" in eegica("ica", planted.root).output
    assert planted.recovery() > 0.99
    eegica("apply", planted.root, "--exclude 0")
    assert set(table(planted.output, "*_channels.tsv")["status"]) == {"good"}
    sidecar = planted.root / "task-t_eeg.json"
    sidecar.write_text(json.dumps(json.loads(sidecar.read_text()) | {"EEGReference": "Fz"}))
    eegica("ica", planted.root, "--reference average --overwrite")
    assert matrices(planted.output)[0].shape == (7, 8)


def test_gaps_offsets_and_bad_spans_do_not_spread(planted, tmp_path):
    data = planted.signal() + 0.03 * planted.rng.standard_normal((8, 1))
    data[2, 1000:1050], data[5, 2000] = np.nan, np.inf
    data[:, 3000:3200] += 0.01 * planted.rng.standard_normal((8, 200))
    data[:, 4500:] += 0.02 * planted.rng.standard_normal((8, 1))
    data[:, -80:] = 0
    raw = mne.io.RawArray(data, mne.create_info(planted.channels, 100.0, "eeg"), first_samp=700)
    raw.set_annotations(mne.Annotations([30, 44.995], [2, 0], ["BAD_movement", "boundary"])).save(
        path := tmp_path / "a_raw.fif", fmt="double"
    )
    assert "first at 10.000 s in F7" in eegica("ica", path).output
    assert record(tmp_path)["SamplesUsed"] == 6000 - 51 - 200 - 80
    assert planted.recovery(folder=tmp_path) > 0.99
    eegica("plot", path, "--component 0")
    eegica("apply", path)
    clean = mne.io.read_raw(one(tmp_path, "*clean_eeg.vhdr")).get_data()
    np.testing.assert_allclose(clean, data, atol=1e-8)
    assert "51 samples have a gap" in eegica("apply", path, "--exclude 0 --overwrite").output
    clean = mne.io.read_raw(one(tmp_path, "*clean_eeg.vhdr")).get_data()
    assert np.isfinite(clean).all(axis=0).sum() == 6000 - 51


def test_runs_are_aligned_by_name_and_filtered_apart(planted):
    first, order = fewer_sources(planted, 6), [7, 3, 5, 0, 1, 6, 4]
    first[1] = 1e-2 * planted.rng.standard_normal(6000)
    planted.write(first, "sub-01_task-t_run-1", bads=["Fp2"])
    second = planted.signal() + 0.02 * planted.rng.standard_normal((8, 1))
    planted.write(second[order], "sub-01_task-t_run-2", [planted.channels[at] for at in order])
    said = eegica("ica", planted.root).output
    assert "lacks F7" in said
    assert "marked bad in some run: Fp2" in said
    assert planted.recovery() > 0.99
    assert "are not cleaned: Fp2" in eegica("apply", planted.root, "--exclude 0").output
    cleaned = table(planted.output, "*run-2_desc-clean_channels.tsv")
    assert list(cleaned["name"][cleaned["status"] == "bad"]) == ["Fp2"]
    eegica("ica", planted.root, "--keep-bad --desc all")
    assert "Fp2" in matrices(planted.output, "*all_ica.mat")[2]


def test_runs_that_cannot_be_pooled_are_named(planted, tmp_path):
    planted.write(name="sub-01_task-t_run-1")
    planted.write(name="sub-01_task-t_run-2", rate=128)
    assert "run-2_eeg.vhdr: is sampled at 128 Hz" in eegica("ica", planted.root, status=1).output
    (folder := tmp_path / "meg/sub-01/meg").mkdir(parents=True)
    for run, shift in enumerate((0, 0.02)):
        raw = raw_of(1e-8 * planted.signal(), planted.channels, types="mag")
        raw.info["dev_head_t"] = mne.Transform("meg", "head", mne.transforms.translation(z=shift))
        raw.save(folder / f"sub-01_task-t_run-{run}_meg.fif")
    assert "the head 20 mm" in eegica("ica", tmp_path / "meg", status=1).output


def test_the_sidecars_unit_is_used_where_the_header_has_none(planted):
    import edfio

    data = planted.signal()
    path = planted.write(data)
    for extension in (".vhdr", ".vmrk", ".eeg"):
        path.with_suffix(extension).unlink()
    edfio.Edf(
        [edfio.EdfSignal(1e6 * row, 100, label=name) for row, name in zip(data, planted.channels)]
    ).write(path.with_suffix(".edf"))
    listed = one(planted.root, "*_channels.tsv")
    listed.write_bytes(listed.read_text("utf-8").encode("latin-1"))
    assert "unit is implausible" in eegica("ica", planted.root).output
    eegica("apply", planted.root)
    np.testing.assert_allclose(
        mne.io.read_raw(one(planted.output, "*.vhdr")).get_data(), data, atol=1e-8
    )


def test_a_bad_channel_that_does_not_exist_is_an_error(planted):
    planted.write(bads=["F4"])
    listed = one(planted.root, "*_channels.tsv")
    listed.write_text(listed.read_text("utf-8").replace("F4", "F44"), "utf-8")
    assert "line 7: bad channel 'F44'" in eegica("ica", planted.root, status=1).output


def test_split_fif_is_one_run_through_links_and_a_missing_part_is_named(planted, tmp_path):
    (folder := tmp_path / "meg/sub-01/meg").mkdir(parents=True)
    raw = raw_of(1e-8 * planted.signal(60_000), planted.channels, types="mag")
    raw.save(folder / "sub-01_task-t_meg.fif", split_size="2MB", split_naming="bids")
    parts = sorted(folder.iterdir())
    for index, part in enumerate(parts):
        part.symlink_to(part.rename(tmp_path / f"MD5-{index}.fif"))
    eegica("ica", tmp_path / "meg")
    assert len(parts) > 1
    assert record(tmp_path / "meg")["SamplesUsed"] == 60_000
    parts[1].unlink()
    assert "split-02" in eegica("ica", tmp_path / "meg", status=1).output


def test_maxwell_filtered_rank_comes_from_the_header(real, tmp_path):
    raw = mne.io.read_raw(real / "meg/emptyroom_141027_raw.fif", preload=True).del_proj()
    filtered = mne.preprocessing.maxwell_filter(raw, coord_frame="meg", origin=(0, 0, 0.01))
    filtered._data += 3e-14 * np.random.default_rng(0).standard_normal(filtered._data.shape)
    filtered.save(tmp_path / "sss_raw.fif")
    eegica("ica", tmp_path / "sss_raw.fif", "--modality meg --components 5")
    assert record(tmp_path)["Rank"] == mne.compute_rank(filtered, "info")["meg"] < 81
    meg = filtered.pick("mag")
    eeg = raw_of(1e-5 * np.random.default_rng(1).laplace(size=(4, meg.n_times)), CAP[:4])
    meg.add_channels([eeg], force_update_info=True).save(path := tmp_path / "both_raw.fif")
    eegica("ica", path, "--components 5 --channels", [",".join(meg.ch_names)])
    ranks = [record(tmp_path, f"{name}*_decomposition.json")["Rank"] for name in ("sss", "both")]
    assert ranks[1] == ranks[0] + 4


def test_contacts_whose_names_carry_their_reference(planted, tmp_path):
    names = ["A1-G2", "A2-G2", "A3-G2", "A4-G1", "B1-B2", "B2-B3", "B3-B4", "C1-Ref"]
    raw_of(planted.signal(), names, types="seeg").save(path := tmp_path / "a_raw.fif")
    eegica("ica", path, "--electrode B")
    assert record(tmp_path, "*B_decomposition.json")["Channels"] == names[4:7]
    eegica("ica", path, "--montage bipolar --desc pairs")
    assert record(tmp_path, "*pairs_decomposition.json")["Channels"] == names[:3]
    names = [f"{bundle}{n}" for bundle in ("GA1-RAH", "GA2-LAH") for n in range(1, 5)]
    raw_of(planted.signal(), names, types="seeg").save(path := tmp_path / "b_raw.fif")
    eegica("ica", path, "--electrode GA2-LAH")
    assert record(tmp_path, "b_*_decomposition.json")["Channels"] == names[4:]


def test_a_clone_with_litter_links_and_damage_runs_the_rest(planted, tmp_path):
    paths = [planted.write(name=f"sub-0{number}_task-t") for number in range(1, 6)]
    paths[0].with_name(f"._{paths[0].name}").write_bytes(b"\0\5\26\7")
    (planted.root / "._task-t_eeg.json").write_bytes(b"\0\5\26\7")
    for path in (paths[1].with_suffix(".eeg"), paths[2].with_suffix(".eeg")):
        path.symlink_to(path.rename(tmp_path / f"annexed-{path.name[:6]}"))
    (tmp_path / "annexed-sub-03").unlink()
    os.truncate(paths[3].with_suffix(".eeg"), 100_001)
    paths[4].write_text("not a header")
    before = results(planted.root, "*.*v*")
    said = eegica("ica", planted.root, "--output", tmp_path / "out", status=1).output
    assert (
        statuses("ica", planted.root, "--output", tmp_path / "out", status=1)
        == ["skipped"] * 2 + ["failed"] * 3
    )
    assert all(
        text in said
        for text in ("datalad get", "probably truncated", "sub-05_task-t_eeg.vhdr: cannot be read")
    )
    assert results(planted.root, "*.*v*") == before
    assert not planted.output.parent.exists()


@pytest.mark.parametrize("extension", ["edf", "fif", "set"])
def test_a_truncated_recording_is_refused(planted, tmp_path, extension):
    raw, path = raw_of(planted.signal(), planted.channels), tmp_path / f"a_raw.{extension}"
    raw.save(path) if extension == "fif" else raw.export(path)
    os.truncate(path, path.stat().st_size // 2)
    assert f"a_raw.{extension}" in eegica("ica", path, status=1).output


def test_one_subject_is_picked_without_listing_the_others(tmp_path, monkeypatch):
    planted = Planted(tmp_path)
    planted.write()
    for number in range(2, 30):
        (tmp_path / f"sub-{number:02d}/eeg").mkdir(parents=True)
    listed, listdir = [], os.listdir
    monkeypatch.setattr(os, "listdir", lambda path=".": listed.append(str(path)) or listdir(path))
    eegica("ica", tmp_path, "--subject 01")
    assert any("sub-01" in path for path in listed)
    assert not any("sub-02" in path for path in listed)


def test_a_preprocessed_derivative_is_input_too(planted):
    planted.write(name="sub-01_task-t_desc-preproc", bads=["F4"], events=[(1, 20, "badminton")])
    eegica("ica", planted.root)
    found = record(planted.output, "sub-01_task-t_proc-preproc_desc-infomax_decomposition.json")
    assert (len(found["Channels"]), found["SamplesUsed"]) == (7, 6000)
