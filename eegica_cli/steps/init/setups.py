"""How each subject was recorded, and whether groups were recorded alike."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from eegica_cli.engines.measures import decibels, welch
from eegica_cli.engines.passband import upper_edge
from eegica_cli.errors import listing
from eegica_cli.io.recordings.kinds import BRAIN, bare
from eegica_cli.io.recordings.recording import Opened

SECONDS_READ, CHANNELS_READ = 20, 16
OTHER_CAP = 0.15  # the share of two caps' channels that only one of them has
OTHER_EDGE = 1.25  # the ratio of two filters' edges
HARMLESS_HIGHPASS = 0.1  # Hz: no measure looks below it


@dataclass(frozen=True)
class Setup:
    """The equipment and filters of one recording."""

    subject: str
    rate: float  # Hz
    highpass: float  # Hz, by its header
    lowpass: float  # Hz, by its header or its spectrum, whichever is lower
    cap: frozenset[str]  # its brain channels

    @classmethod
    def of(cls, opened: Opened) -> "Setup":
        """Read a recording's header, and a few seconds from its middle."""
        channels = [name for name, kind in opened.types.items() if kind in BRAIN]
        info, samples = opened.raw.info, opened.raw.n_times
        lowpass = float(info["lowpass"])
        length = min(samples, opened.sample(SECONDS_READ))
        if channels and length >= opened.rate >= 2:
            start = (samples - length) // 2
            some = channels[:: max(1, len(channels) // CHANNELS_READ)]
            data = np.nan_to_num(opened.read(some, start + length, start))
            frequencies, power = welch([data], opened.rate)
            lowpass = min(lowpass, upper_edge(frequencies, np.median(decibels(power), axis=0)))
        subject = opened.recording.entities.get("sub", "")
        cap = frozenset(map(bare, channels))
        return cls(subject, opened.rate, float(info["highpass"]), lowpass, cap)


def common_band(setups: Sequence[Setup]) -> tuple[float, float]:
    """Return the frequencies (Hz) that no recording's filters have touched."""
    top = min(min(0.4 * setup.rate, 0.9 * setup.lowpass) for setup in setups)
    return 1.5 * max(setup.highpass for setup in setups), top


def differences(setups: Sequence[Setup], groups: Mapping[str, str]) -> list[str]:
    """Say in what the groups' usual recordings differ. `groups` gives each subject's group."""
    by_group = defaultdict(list)
    for setup in setups:
        by_group[groups[setup.subject]].append(setup)
    rates, highpasses, lowpasses, caps = {}, {}, {}, {}
    for group, members in sorted(by_group.items()):
        rates[group] = Counter(round(setup.rate) for setup in members).most_common(1)[0][0]
        highpasses[group] = float(np.median([setup.highpass for setup in members]))
        lowpasses[group] = float(np.median([setup.lowpass for setup in members]))
        caps[group] = Counter(setup.cap for setup in members).most_common(1)[0][0]

    def each_group(values: Mapping[str, float], unit: str) -> str:
        return listing(f"{group} {value:.4g} {unit}" for group, value in values.items())

    said = []
    if len(set(rates.values())) > 1:
        said.append(f"sampling rate ({each_group(rates, 'Hz')})")
    if max(highpasses.values()) > max(OTHER_EDGE * min(highpasses.values()), HARMLESS_HIGHPASS):
        said.append(f"high-pass filter ({each_group(highpasses, 'Hz')})")
    # An edge that is read off a spectrum can be missed, so most of two groups must lie apart.
    edges = [[setup.lowpass for setup in members] for members in by_group.values()]
    lower = min(np.percentile(of_group, 75) for of_group in edges)
    higher = max(np.percentile(of_group, 25) for of_group in edges)
    if lower < 0.4 * min(rates.values()) and higher > OTHER_EDGE * lower:
        said.append(f"low-pass filter ({each_group(lowpasses, 'Hz')})")
    shared, every = frozenset.intersection(*caps.values()), frozenset.union(*caps.values())
    if len(every - shared) > OTHER_CAP * len(every):
        sizes = each_group({group: len(cap) for group, cap in caps.items()}, "channels")
        said.append(f"cap ({sizes}, {len(shared)} in common)")
    return said
