"""What PCA before ICA costs or gains when data is short, on motor/ (after Artoni et al. 2018).

Each length is fitted whole, and with the `--components` that would give 30·k² samples.
"""

import math

import mne
import numpy as np

from tests.benchmarks.measure import runs_of, show
from tests.support import eegica, matrices, table

SUBJECTS = ("01", "02", "03", "04", "05", "06", "07", "08")
SECONDS = (30, 120, 360)
BOOTSTRAPS = 5
RATE = 160


def excerpt(folder, subject, seconds, first_run):
    """Write so many seconds of the subject's runs, from the start of one, as a lone recording."""
    runs = [mne.io.read_raw(file).crop(0, 120) for file in runs_of(subject)[first_run:]]
    raw = mne.concatenate_raws(runs).crop(0, seconds)
    path = folder / f"{subject}-{seconds}-{first_run}" / "excerpt_raw.fif"
    path.parent.mkdir(exist_ok=True)
    if not path.exists():
        raw.save(path)
    return path


def fit(path, components):
    """Decompose a recording, and return the options that lead to the result."""
    place = (path, "--output", path.parent / f"k{components or 'all'}")
    eegica("ica", *place, f"--components {components}" if components else "")
    return place


def count_components(folder, subject, seconds, components):
    """Count the dipolar ones, the very dipolar, and the dipolar that are stable and that recur."""
    place = fit(excerpt(folder, subject, seconds, 0), components)
    eegica("dipoles", *place)
    eegica("relica run", *place, f"--bootstraps {BOOTSTRAPS} --drop-runs none")
    dipoles = table(place[-1], "*_dipoles.tsv")
    dipolar = (dipoles["rv"] < 0.15) & dipoles["inside_brain"]
    stable = table(place[-1], "*_reliability.tsv")["quality"] >= 0.8
    recurring = math.nan
    if seconds <= 120:  # the last run is then independent data
        maps = matrices(place[-1])[1].T
        other_maps = matrices(fit(excerpt(folder, subject, seconds, 2), components)[-1])[1].T
        likeness = np.abs(np.corrcoef(maps, other_maps)[: len(maps), len(maps) :]).max(axis=1)
        recurring = (dipolar & (likeness > 0.9)).sum()
    very_dipolar = dipolar & (dipoles["rv"] < 0.05)
    return dipolar.sum(), very_dipolar.sum(), (dipolar & stable).sum(), recurring


def main(folder):
    measures = ("dipolar (under 15 %)", "dipolar (under 5 %)", "dipolar and stable", "recurring")
    for seconds in SECONDS:
        for components in (None, math.isqrt(seconds * RATE // 30)):
            counts = [count_components(folder, name, seconds, components) for name in SUBJECTS]
            for measure, values in zip(measures, np.transpose(counts)):
                if np.isfinite(values).all():
                    what = f"{seconds} s, {components or 'all 64'} components: {measure}"
                    show(what, values.mean(), note=str(values.astype(int).tolist()))
