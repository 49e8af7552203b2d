"""The components that are to be labelled, and what a detector says of one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.labels.activity import Activity

SPARSE_CAP = 16  # electrodes, under which neither ICLabel nor an average reference is to be trusted


@dataclass(frozen=True)
class Components:
    """A decomposition's maps and activity, whose product is in µV for electrodes."""

    modality: str
    channels: list[str]
    mixing: Array  # (channels, components)
    points: Array  # (channels, 2) seen from above, the nose at (0, 1); NaN where unknown
    activity: Activity

    def __len__(self) -> int:
        return self.mixing.shape[1]

    @cached_property
    def maps(self) -> Array:
        """Return the maps (channels, components), those of scalp EEG on an average reference."""
        if self.modality != "eeg":
            return self.mixing
        return self.mixing - self.mixing.mean(axis=0)

    @cached_property
    def heights(self) -> Array:
        """Return how far each channel stands out of each map (channels, components), up to 1."""
        heights = np.abs(self.mixing - np.median(self.mixing, axis=0))
        return heights / np.maximum(heights.max(axis=0), 1e-300)

    @cached_property
    def second_heights(self) -> Array:
        """Return each map's second largest channel, as a fraction of its largest."""
        return np.sort(self.heights, axis=0)[max(-2, -len(self.channels))]

    def peak_channel(self, component: int) -> str:
        """Return the name of the channel that stands out most in a component's map."""
        return self.channels[self.heights[:, component].argmax()]

    def power(self, low: float, high: float) -> Array:
        """Return each component's power from `low` Hz up to, and without, `high` Hz."""
        frequencies = self.activity.frequencies
        return self.activity.mean_power[:, (frequencies >= low) & (frequencies < high)].sum(axis=1)

    @cached_property
    def flat(self) -> Array:
        """Return which spectra are half as high from 30 to 45 Hz as from 7 to 30 Hz, or higher."""
        return self.power(30, 46) / 16 > 0.5 * self.power(7, 30) / 23


@dataclass(frozen=True)
class Finding:
    """A component that looks like an artifact."""

    component: int
    kind: str  # one of ICLabel's classes
    reason: str  # a clause, such as "it carries 96 % of the blinks"
    blink_share: float = 0.0
    explains_peaks: bool = False  # those in its spectrum are the artifact's, and no rhythm


def percent(fraction: float) -> str:
    """Return a fraction as "96 %"."""
    return f"{100 * fraction:.0f} %"
