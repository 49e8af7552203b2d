"""A quick look at the data of a fit, for what will spoil it."""

import numpy as np

from eegica_cli.analysis.faults.cap import check_cap, in_cap
from eegica_cli.analysis.faults.scan import SAMPLES_PER_CHANNEL
from eegica_cli.engines.faults import line
from eegica_cli.engines.faults.channels import LIMITS, judge_channels
from eegica_cli.engines.faults.stretches import directions_taken, learn_norm
from eegica_cli.engines.faults.windows import cut, evenly, window_size
from eegica_cli.errors import listing
from eegica_cli.io import ledger
from eegica_cli.io.recordings.filtered import Stretch
from eegica_cli.io.recordings.signals import Signals
from eegica_cli.messages import warn
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.preprocess import PreprocessSettings

WINDOWS, FEWEST_WINDOWS = 240, 20
TAKEN_SHARE, FEWEST_TAKEN = 0.1, 2  # of the components
LOUD = 10.0  # dB
REMEDY = "Give --preprocess to leave them out; `eegica preprocess` shows what it marks."


def warn_of_faults(
    signals: Signals,
    stretches: list[Stretch],
    types: dict[str, str],
    settings: IcaSettings,
    count: int,
) -> None:
    """Warn of bad channels, bursts and a misplaced notch in a sample of a fit's data.

    `stretches` are what a fit of `count` components takes of the signals.
    """
    rate = signals.rate / signals.factor
    if settings.notch:
        longest = max(stretches, key=lambda stretch: stretch.shape[1])
        _warn_of_line_noise(longest, rate, settings.notch)
    size = window_size(rate)
    starts = [
        (stretch, at) for stretch in stretches for at in range(0, stretch.shape[1] - size + 1, size)
    ]
    # CCA and DSS are run for the sake of artifacts.
    if settings.preprocess or settings.algorithm in ("cca", "dss") or len(starts) < FEWEST_WINDOWS:
        return
    places = evenly(np.arange(len(starts)), WINDOWS)
    sampled = [starts[place] for place in places]
    read = (stretch[:, at : at + size] for stretch, at in sampled)
    # Without a high-pass the offsets are still there.
    parts = [cut(window - window.mean(axis=1, keepdims=True), rate) for window in read]
    windows, hum = (np.concatenate(arrays) for arrays in zip(*parts))
    marked = set().union(*(run.opened.bads for run in signals.runs))  # here by --keep-bad
    faulty, taken, bad = [], 0, np.zeros(len(windows), bool)
    for kind in dict.fromkeys(types[name] for name in signals.channels if types[name] in LIMITS):
        rows = np.flatnonzero([types[n] == kind and n not in marked for n in signals.channels])
        if len(rows) < 3:
            continue
        of_kind = windows[:, rows]
        names, motion = [signals.channels[row] for row in rows], of_kind.std(axis=2)
        verdict = judge_channels(of_kind, motion, hum[:, rows], LIMITS[kind], in_cap(names, kind))
        if kind == "eeg" and verdict.typical:
            with ledger.unnoted():  # positions only give this warning, and are no input of a fit
                check_cap(signals.runs[0].opened, names, of_kind, verdict.faults).warn()
        faulty += [
            f"{names[at]} ({fault})"
            for at, fault in verdict.faults.items()
            if fault != "bridged" and names[at] not in signals.dead
        ]
        if not verdict.typical:
            continue
        of_kind = (np.delete(of_kind, list(verdict.faults), axis=1) / verdict.typical).astype("f4")
        if 0 < SAMPLES_PER_CHANNEL * of_kind.shape[1] <= len(of_kind) * of_kind.shape[2]:
            threshold = PreprocessSettings().threshold
            norm = learn_norm(of_kind, places, threshold)
            over = norm.score(of_kind, threshold) > 1
            taken, bad = taken + directions_taken(of_kind, over), bad | over
    if faulty:
        warn(
            f"{len(faulty)} of {len(signals.channels)} channels look bad, and will distort the "
            f"maps: {listing(faulty, 8)}. {REMEDY}"
        )
    if taken >= max(FEWEST_TAKEN, TAKEN_SHARE * count):
        share = f"about {bad.mean():.0%}" if bad.mean() >= 0.01 else "under 1%"
        warn(
            f"Bursts in {share} of the time outweigh the rest of the data, and will "
            f"take about {min(taken, count)} of the {count} components. {REMEDY}"
        )


def _warn_of_line_noise(stretch: Stretch, rate: float, notch: float) -> None:
    """Warn if loud line noise is left at another frequency than the notch's."""
    powers = line.line_powers(stretch[:, : round(30 * rate)], rate)
    for mains, height in zip(line.MAINS, np.median(line.line_peaks(powers), axis=1)):
        if height > LOUD and abs(mains - notch) > 2:
            warn(
                f"The notch is at {notch:g} Hz, but the line noise is at {mains:g} Hz. "
                f"Give --notch {mains:g}, and check the sidecar's PowerLineFrequency."
            )
