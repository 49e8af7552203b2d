"""AnyWave's files and habits, and decompositions from other programs."""

import json
import shutil

import h5py
import mne
import numpy as np
import pytest
from scipy.io import loadmat, savemat

from eegica_cli.io.foreign import anywave
from tests.support import CAP, eegica, matched, matrices, one, raw_of, record, statuses, table

CONTACTS = ["A1", "A2", "A3", "A4", "A10", "A'1", "A'2", "AB1", "AB2"]


@pytest.fixture
def ades(tmp_path):
    rng = np.random.default_rng(0)
    microvolts = (
        20 * (rng.standard_normal((10, 10)) + 2 * np.eye(10)) @ rng.laplace(size=(10, 6000))
    )
    microvolts.T.astype("<f4").tofile(tmp_path / "rec.dat")
    lines = [
        "#ADES header file",
        "samplingRate = 100",
        "numberOfSamples = 6000",
        *(f"{c} = SEEG" for c in CONTACTS),
        "heart = ECG",
    ]
    (tmp_path / "rec.ades").write_text("\n".join(lines))
    return tmp_path / "rec.ades", 1e-6 * microvolts


def test_electrode_and_side_files(ades, tmp_path):
    path, _ = ades
    (tmp_path / "rec.ades.bad").write_text(" a3 \r\n\r\n", "utf-8-sig")
    (tmp_path / "rec.ades.mrk").write_text("// AnyWave Marker File\nartefact\t-1\t10\t5\n")
    eegica("ica", path, "--electrode A --skip-markers artefact --anywave")
    assert matrices(tmp_path, "rec_algo-infomax_mod-seeg_*_desc-infomaxA_ica.mat")[2] == [
        "A1",
        "A2",
        "A4",
        "A10",
    ]
    assert record(tmp_path)["SamplesUsed"] == 5500
    assert one(tmp_path, "rec.ades_algo-*.mat").exists()
    assert "It has: A, A', AB" in eegica("ica", path, "--electrode B", status=1).output


@pytest.mark.parametrize(
    "how",
    [
        "side file",
        "--channels A1-A2,A2-A3,A3-A4",
        "--create_montage bipolar_ieeg --use_seeg_electrode A",
    ],
)
def test_bipolar_derivations_are_folded_into_the_matrices(ades, tmp_path, how):
    path, volts = ades
    if how == "side file":
        rows = [
            f'<Channel name="A{n}"><type>SEEG</type><reference>A{n + 1}</reference></Channel>'
            for n in (1, 2, 3)
        ]
        (tmp_path / "rec.ades.mtg").write_text(
            f"<!DOCTYPE AnyWaveMontage><Montage>{''.join(rows)}</Montage>"
        )
    eegica("ica", path, how * how.startswith("--"), "--components 2")
    bipolar = tmp_path / "other" / "bipolar_raw.fif"
    bipolar.parent.mkdir()
    raw_of(derived := -np.diff(volts[:4], axis=0), "xyz").save(bipolar)
    unmixing, mixing, labels = matrices(tmp_path)
    ica = mne.preprocessing.read_ica(one(tmp_path, "*_ica.fif"))
    eegica("ica", bipolar, "--components 2")
    assert labels == CONTACTS[:4]
    assert matched(matrices(bipolar.parent)[0] @ derived, unmixing @ volts[:4])[0].min() > 0.9999
    assert matched(matrices(bipolar.parent)[1].T, np.diff(mixing, axis=0).T)[0].min() > 0.9999
    raw = raw_of(volts[:4].copy(), labels, types="seeg")
    np.testing.assert_allclose(ica.get_sources(raw).get_data(), unmixing @ volts[:4], atol=1e-12)
    np.testing.assert_allclose(
        ica.apply(raw, exclude=[1]).get_data(),
        volts[:4] - mixing[:, 1:] @ unmixing[1:] @ volts[:4],
        atol=1e-12,
    )


def test_average_derivations_use_all_channels_of_the_type(ades, tmp_path):
    rows = [
        f'<Channel name="A{n}"><type>SEEG</type><reference>AVG</reference></Channel>'
        for n in (1, 2, 3)
    ]
    (montage := tmp_path / "avg.mtg").write_text(f"<Montage>{''.join(rows)}</Montage>")
    eegica("ica", ades[0], "--montage", montage)
    unmixing = matrices(tmp_path)[0]
    assert unmixing.shape == (3, 9)
    np.testing.assert_allclose(unmixing.sum(axis=1), 0, atol=1e-9)


def test_anywave_flags_and_json_give_the_same(ades, tmp_path):
    keys = {
        "hp": 2,
        "lp": 12,
        "comp": 3,
        "modality": "ieeg",
        "infomax_extended": True,
        "downsampling": "yes",
        "output_prefix": "x_",
    }
    (job := tmp_path / "job.json").write_text(
        json.dumps(
            {"plugin": "ICA", "input_file": "rec.ades", "output_dir": "a", **keys}, indent="\t"
        )
    )
    eegica("ica --run", job)
    eegica(
        "ica --input_file",
        ades[0],
        "--output_dir",
        tmp_path / "b",
        [f"--{k}={v}" for k, v in keys.items()],
        "--save_comp_traces",
    )
    first, second = (
        one(tmp_path / name, "x_rec_algo-extendedInfomax_mod-seeg_hp-2_lp-12_notch-0_comp-3_*.mat")
        for name in "ab"
    )
    assert first.read_bytes() == second.read_bytes()
    assert record(tmp_path / "a")["Decimation"] == 2
    assert len(mne.io.read_raw(one(tmp_path / "b", "*Sources_ieeg.vhdr")).ch_names) == 3


def test_labels_as_anywave_spells_them_and_its_bids_folder(planted, tmp_path):
    names = [f"EEG {name}" for name in planted.channels]
    raw_of(planted.signal(), names).export(tmp_path / "a.edf")
    raw_of(planted.signal(), names).save(tmp_path / "b_raw.fif")
    for name in ("a.edf", "b_raw.fif"):
        eegica("ica", tmp_path / name)
    assert (matrices(tmp_path, "a_*.mat")[2][0], matrices(tmp_path, "b_*.mat")[2][0]) == (
        "Fp1",
        "EEGFp1",
    )
    eegica("ica", tmp_path / "a.edf", "--from", one(tmp_path, "a_*.mat"))
    np.testing.assert_allclose(
        matrices(tmp_path, "a_algo-imported*.mat")[0], matrices(tmp_path, "a_algo-infomax*.mat")[0]
    )
    for run in (1, 2):
        planted.write(name=f"sub-01_task-t_run-{run}")
    eegica("ica", planted.root, "--anywave")
    copies = sorted(
        path.name[:24] for path in (planted.root / "derivatives/ica/sub-01/eeg").iterdir()
    )
    assert copies == ["sub-01_task-t_run-1_algo", "sub-01_task-t_run-2_algo"]


def write_edf(path, labels, reserved):
    """Written by hand, as libraries refuse two channels of one label."""
    count, width = len(labels), 3 if path.suffix == ".bdf" else 2
    head = f"{'':<160}01.01.2000.00.00{256 * (count + 1):<8}{reserved:<44}{30:<8}{1:<8}{count:<4}"
    head += "".join(f"{label:<16}" for label in labels)
    for value, size in zip(
        ("", "uV", -99, 99, -32768, 32767, "", 100, ""), (80, *[8] * 5, 80, 8, 32)
    ):
        head += f"{value:<{size}}" * count
    samples = np.random.default_rng(1).laplace(0, 900, (3000 * count, 1)).astype("<i4")
    version = b"\xffBIOSEMI" if width == 3 else b"0       "
    path.write_bytes(version + head.encode() + samples.view("u1")[:, :width].tobytes())


@pytest.mark.parametrize(
    ("name", "reserved", "seen"),
    [
        ("a.edf", "", ["EEG Cz", "A A2", "B 2", "T8-P8", "T8-P8_4"]),
        ("a.bdf", "BDF+C", ["EEG Cz", "A A2", "B 2", "T8-P8", "T8-P8_4"]),
        ("a.edf", "EDF+C", ["Cz", "2", "2_2", "T8-P8", "T8-P8_4"]),
    ],
)
def test_labels_of_each_kind_of_edf(tmp_path, name, reserved, seen):
    write_edf(tmp_path / name, ["EEG  Cz", "A A2", "B 2", "T8-P8", "T8-P8"], reserved)
    eegica("ica", tmp_path / name)
    assert matrices(tmp_path)[2] == seen


def test_labels_of_ctf(planted, tmp_path):
    raw = raw_of(planted.signal()[:2], ["MLC11-2622", "MRF12-2622"], types="mag")
    assert list(anywave.labels(raw, tmp_path / "a.ds").values()) == ["MLC11", "MRF12"]


def test_labels_that_release_1_cut_are_mended_without_a_fit(tmp_path, monkeypatch):
    write_edf(path := tmp_path / "a.edf", labels := ["EEG Cz", "EEG Pz", "EEG Oz"], "")
    with monkeypatch.context() as earlier:
        earlier.setattr("eegica_cli.runner.context.RELEASE", 1)
        earlier.setattr(anywave, "labels", lambda raw, _: {n: n[4:] for n in raw.ch_names})
        eegica("ica", path)
    unmixing, _, cut = matrices(tmp_path)
    assert statuses("ica", path) + statuses("ica", path) == ["skipped"] * 2
    assert (cut, matrices(tmp_path)[2]) == (["Cz", "Pz", "Oz"], labels)
    np.testing.assert_array_equal(matrices(tmp_path)[0], unmixing)


def test_sensor_types_are_apart_or_scaled(planted, tmp_path):
    scales = np.repeat([1e-8, 1], 4)[:, None]
    sources = planted.rng.laplace(size=(8, 6000))
    data = 1e-5 * scales * planted.mixing @ sources
    raw_of(data, planted.channels, types=["mag"] * 4 + ["eeg"] * 4).save(
        path := tmp_path / "a_raw.fif"
    )
    eegica("ica", path)
    assert record(tmp_path)["ChannelTypes"] == ["mag"] * 4
    assert (
        "scaled by type"
        in eegica("ica", path, "--desc both --channels", ",".join(planted.channels)).output
    )
    assert matched(sources, matrices(tmp_path, "*both_ica.mat")[0] @ data)[0].min() > 0.98
    assert "has no seeg channels" in eegica("ica", path, "--modality seeg", status=1).output
    eegica("apply", path, "--desc both")
    np.testing.assert_allclose(
        mne.io.read_raw(one(tmp_path, "*clean_meg.fif")).get_data() / scales,
        data / scales,
        atol=1e-10,
    )


@pytest.mark.parametrize("name", ["a-epo.fif", "a.set"])
def test_epoched_input(planted, tmp_path, name):
    trials = planted.signal(12_000).reshape(8, 30, 400).transpose(
        1, 0, 2
    ) + 1e-3 * planted.rng.standard_normal((30, 8, 1))
    events = np.column_stack([400 * np.arange(30) + 100, np.zeros(30, int), np.resize([1, 2], 30)])
    epochs = mne.EpochsArray(
        trials, mne.create_info(planted.channels, 100.0, "eeg"), events, -1, {"a": 1, "b": 2}
    )
    epochs.save(tmp_path / name) if "fif" in name else epochs.export(tmp_path / name)
    eegica("ica", tmp_path / name)
    assert planted.recovery(folder=tmp_path) > 0.99
    eegica("ica", tmp_path / name, "--algorithm dss --events b --epoch 0 990ms")
    assert record(tmp_path, "*dss_decomposition.json")["SamplesUsed"] == 1500
    eegica("apply", tmp_path / name, "--desc infomax")
    clean = mne.read_epochs(one(tmp_path, "*clean_epo.fif"))
    np.testing.assert_allclose(clean["b"].get_data(), trials[1::2], atol=1e-9)


def write_hdf5_mat(path, fields):
    """MATLAB's v7.3 layout: reversed axes, text as uint16, struct arrays as references."""
    with h5py.File(path, "w", userblock_size=512) as file:

        def put(group, name, value):
            if isinstance(value, dict):
                node = group.create_group(name)
                node.attrs["MATLAB_class"] = np.bytes_("struct")
                for key, item in value.items():
                    put(node, key, item)
                return node
            if isinstance(value, list):
                refs = file.require_group("#refs#")
                data, kind = (
                    np.array(
                        [[put(refs, str(len(refs)), item).ref] for item in value], h5py.ref_dtype
                    ),
                    "cell",
                )
            elif isinstance(value, str):
                data, kind = np.array([[ord(letter)] for letter in value], "u2"), "char"
            else:
                data, kind = np.atleast_2d(np.asarray(value, float)).T, "double"
            node = group.create_dataset(name, data=data)
            node.attrs["MATLAB_class"] = np.bytes_(kind)
            return node

        for name, value in fields.items():
            put(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("version", [5, 7.3])
def test_eeglab_subset_with_pca_and_removed_components(planted, tmp_path, version):
    path, rng, used = planted.write(), planted.rng, np.array([7, 1, 2, 3, 5, 6])
    weights, sphere = rng.standard_normal((5, 5)), rng.standard_normal((5, 6))
    maps = np.linalg.pinv(weights @ sphere)[:, :3]
    fields = {
        "icaweights": weights[:3],
        "icasphere": sphere,
        "icawinv": maps,
        "icachansind": used,
        "nbchan": 8,
    }
    if version == 5:
        savemat(
            tmp_path / "a.set",
            {"EEG": fields | {"chanlocs": np.rec.fromarrays([planted.channels], names="labels")}},
        )
    else:
        write_hdf5_mat(tmp_path / "a.set", fields | {"chanlocs": {"labels": planted.channels}})
    eegica("ica", planted.root, "--from", tmp_path / "a.set")
    unmixing, mixing, labels = matrices(planted.output)
    raw = mne.io.read_raw(path)
    r, order = matched(
        weights[:3] @ sphere @ raw.get_data(used - 1), unmixing @ raw.get_data(labels)
    )
    assert r.min() > 1 - 1e-9
    assert list(order) == [0, 1, 2]
    assert matched(maps[np.argsort(used)].T, mixing.T)[0].min() > 1 - 1e-9


def test_mne_decomposition(planted, tmp_path):
    raw = mne.io.read_raw(planted.write(), preload=True).filter(2, None)
    raw.set_eeg_reference(projection=True).apply_proj()
    ica = mne.preprocessing.ICA(5, random_state=0).fit(raw)
    ica.save(tmp_path / "a-ica.fif")
    eegica("ica", planted.root, "--from", tmp_path / "a-ica.fif")
    unmixing, mixing, _ = matrices(planted.output, "*imported_mod-eeg_hp-2_*.mat")
    as_recorded = (
        mne.io.read_raw(one(planted.root, "*.vhdr"), preload=True).filter(2, None).get_data()
    )
    r, order = matched(ica.get_sources(raw).get_data(), unmixing @ as_recorded)
    assert min(r.min(), matched(ica.get_components().T, mixing.T)[0].min()) > 1 - 1e-6
    assert list(order) == list(range(5))


def test_a_decomposition_of_other_channels_is_refused(planted, tmp_path):
    planted.write()
    savemat(
        tmp_path / "a.mat",
        {"labels": np.array(CAP[10:13], object), "unmixing": np.eye(3), "mixing": np.eye(3)},
    )
    assert (
        "has no channel C4"
        in eegica("ica", planted.root, "--from", tmp_path / "a.mat", status=1).output
    )


def test_tutorial_import_and_its_dipfit(real, tmp_path):
    for file in (real / "eeglab-tutorial").glob("*epochs_ica.*"):
        shutil.copyfile(file, tmp_path / file.name)
    path = one(tmp_path, "*.set")
    content = loadmat(path, simplify_cells=True)
    content = content.get("EEG", content)
    model = np.zeros(32, [("posxyz", object), ("momxyz", object), ("rv", object)])
    for index in range(32):
        model[index] = (
            (np.array([[20.0, 40, 50], [0, 0, 0]]), np.ones((2, 3)), 0.05) if index else ([], [], 1)
        )
    kept = {key: value for key, value in content.items() if not key.startswith("__")}
    savemat(
        fitted := tmp_path / "fitted.set",
        kept | {"dipfit": {"coordformat": "Spherical", "model": model}},
    )
    eegica("ica", path, "--from", fitted)
    data = np.hstack(mne.read_epochs_eeglab(path).get_data())
    ratios = (matrices(tmp_path)[0] @ data) / (content["icaweights"] @ content["icasphere"] @ data)
    np.testing.assert_allclose(ratios / np.median(ratios, axis=1, keepdims=True), 1, rtol=1e-4)
    eegica("dipoles", path, "--keep-dipfit")
    found = table(tmp_path, "*_dipoles.tsv")
    assert (found["rv"][0], found["inside_brain"][0], found["rv"][1], found["inside_brain"][1]) == (
        1,
        False,
        0.05,
        True,
    )
    assert (
        found["x"][1] < -30 and 0 < found["y"][1] < 20 and found["z"][1] > 40
    )  # DIPFIT's y points left
