"""Bad channels in three references, shuffled positions and wrong gains, on the real recordings."""

import numpy as np

from eegica_cli.analysis.faults.cap import check_cap
from eegica_cli.analysis.faults.scan import sampled_windows
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.heads import template
from eegica_cli.io.heads.positions import electrodes_of
from eegica_cli.io.recordings.recording import open_recording
from tests.benchmarks.cleaning import SUBJECTS, spoilt
from tests.benchmarks.measure import DATA, show
from tests.support import eegica, raw_of, table

DATASETS = {"motor": "*_run-1_eeg.edf", "rest": "*_eeg.edf", "pictures": "*_eeg.set"}
EIGHT = ("fp1", "fp2", "c3", "c4", "p7", "p8", "o1", "o2")
TRIES = 5


def marked(folder, data, names):
    folder.mkdir(parents=True)
    raw_of(data, names, 160).save(folder / "run_raw.fif")
    eegica("preprocess", folder / "run_raw.fif")
    channels = table(folder, "*_channels.tsv")
    return set(channels["name"][channels["status"] == "bad"])


def references(folder):
    """Planted faults as recorded, on an average reference, and under a large common signal."""
    found, others, same = [], [], []
    for subject in SUBJECTS:
        (raw, *_), planted = spoilt(subject)
        data, names = raw.get_data(), raw.ch_names
        # In another reference a dead channel is no longer flat, but is the old reference.
        dead = names[data.std(axis=1).argmin()]
        common = 1e-4 * np.random.default_rng(0).normal(size=data.shape[1])
        versions = {"recorded": data, "average": data - data.mean(axis=0), "common": data + common}
        marks = [marked(folder / subject / key, versions[key], names) for key in versions]
        found += [len(bad & planted - {dead}) / (len(planted) - 1) for bad in marks]
        others += [len(bad - planted) / (64 - len(planted)) for bad in marks]
        same.append(len({frozenset(bad - {dead}) for bad in marks}) == 1)
    show("planted loose and bridged channels found, in any reference, %", 100 * np.mean(found), 95)
    show("other channels marked, %", 100 * np.mean(others), at_most=3)
    show("recordings with the same marks in all three references, %", 100 * np.mean(same))


def cap_checks(dataset, only=None):
    """Return the shares flagged: of sound positions, shuffled ones, sound gains and wrong ones."""
    rng, sound, shuffled, sized, scaled = np.random.default_rng(0), [], [], [], []
    for file in sorted((DATA / dataset).rglob(DATASETS[dataset])):
        opened = open_recording(Recording(file, DATA / dataset))
        places = set(only or template.standard_positions()) - template.EARS
        names = [name for name in electrodes_of(opened) if template.plain_name(name) in places]
        windows = sampled_windows(opened, names)
        check = check_cap(opened, names, windows)
        sound.append(bool(check.position_fault))
        sized.append(bool(check.oversized))
        for row in rng.choice(len(names), TRIES):
            order = rng.permutation(len(names))
            shuffled.append(bool(check_cap(opened, names, windows[:, order]).position_fault))
            gains = np.where(np.arange(len(names)) == row, 5, 1)[:, None]
            scaled.append(names[row] in check_cap(opened, names, windows * gains).oversized)
    return [100 * np.mean(flags) for flags in (sound, shuffled, sized, scaled)]


def main(folder):
    references(folder)
    for dataset in DATASETS:
        for only in (None, EIGHT):
            sound, shuffled, sized, scaled = cap_checks(dataset, only)
            what = f"{dataset}, {'8' if only else 'all'} channels"
            show(f"{what}: positions flagged as recorded, %", sound, at_most=5)
            show(f"{what}: shuffled positions flagged, %", shuffled, 95)
            show(f"{what}: a gain flagged as recorded, %", sized)
            show(f"{what}: a planted gain of 5 flagged, %", scaled)
