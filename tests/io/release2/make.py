"""Make `results.zip`: small recordings, and what release 2 made of them.

Run as `python -m tests.io.release2.make PATH/TO/RELEASE2/eegica`.
"""

import os
import subprocess
import sys
import tempfile
import zipfile
from datetime import UTC, date, datetime
from pathlib import Path

import mne
import numpy as np

from tests.io import files
from tests.support import raw_of

NAMES = ["Fp1", "Fp2", "C3", "C4", "O1"]
FIT = ["--components", "3", "--highpass", "0", "--jobs", "1"]
# By folder: the recording, and the format that it was cleaned into.
RECORDINGS = {
    "named": ("a.edf", "fif"),
    "cropped": ("a_raw.fif", "edf"),
    "auxiliary": ("a_raw.fif", "brainvision"),
    "unnamed-events": ("sub-01/eeg/sub-01_task-t_eeg.edf", "edf"),
    "bad-epoch": ("a-epo.fif", "fif"),
    "streamed": ("a.xdf", "brainvision"),
    "streamed-whole": ("a.xdf", "brainvision"),
    "sound": ("a_raw.fif", "edf"),
}


def write_recording(kind, folder, path):
    random = np.random.default_rng(0)
    data = 5e-6 * random.normal(size=(5, 5)) @ random.laplace(size=(5, 800))
    raw = raw_of(data, NAMES)
    if kind in ("named", "cropped"):
        raw.set_meas_date(datetime(2018, 4, 5, 6, 7, 8, tzinfo=UTC))
    if kind == "named":
        person = {"last_name": "Gringoire", "his_id": "H99120", "birthday": date(1950, 1, 2)}
        raw.info["subject_info"] = person
    elif kind == "cropped":
        raw.crop(2)
    elif kind == "auxiliary":
        raw.set_channel_types({"O1": "gsr"}, on_unit_change="ignore")
    elif kind == "unnamed-events":
        raw.set_annotations(mne.Annotations([6], [0.5], ["BAD_move"]))
        (folder / "dataset_description.json").write_text('{"Name": "t", "BIDSVersion": "1.10.0"}')
        events = path.with_name("sub-01_task-t_events.tsv")
        files.write_tsv(events, "onset duration value", [(1, 0, 4), (3, 0, 5)])
    if kind == "streamed":
        stamps = np.arange(800) / 100 + 1.2 * (np.arange(800) >= 400)
        files.write_xdf(path, [("amp", "EEG", 100, NAMES, stamps, 1e6 * data.T)])
    elif kind == "streamed-whole":
        markers = ("cues", "Markers", 0, ["cue"], [1.0, 5.5], ["go", "stop"])
        files.write_xdf(
            path, [("amp", "EEG", 100, NAMES, np.arange(800) / 100, 1e6 * data.T), markers]
        )
    elif kind == "bad-epoch":
        mne.EpochsArray(np.array(np.hsplit(data, 8)), raw.info).save(path)
        path.with_name(f"{path.name}.mrk").write_text("BAD_move\t-1\t2.2\t0.3\n")
    elif path.suffix == ".edf":
        raw.export(path)
    else:
        raw.save(path)


def main(executable):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    with tempfile.TemporaryDirectory() as top:
        for kind, (name, format) in RECORDINGS.items():
            (path := Path(top, kind, name)).parent.mkdir(parents=True)
            write_recording(kind, Path(top, kind), path)
            for words in (["ica", name, *FIT], ["apply", name, "--format", format, "--jobs", "1"]):
                subprocess.run(
                    [executable, *words], cwd=Path(top, kind), env=environment, check=True
                )
        with zipfile.ZipFile(
            Path(__file__).with_name("results.zip"), "w", zipfile.ZIP_LZMA
        ) as zip_:
            for path in sorted(Path(top).rglob("*")):
                if path.is_file() and ".eegica" not in path.parts:
                    zip_.write(path, path.relative_to(top))


if __name__ == "__main__":
    main(sys.argv[1])
