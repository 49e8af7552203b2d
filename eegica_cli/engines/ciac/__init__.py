"""A cochlear implant's artifact, known by its sharp edges at the two ends of each sound."""

from dataclasses import dataclass

from eegica_cli.engines import Array

EDGE = 0.05  # s after a sound's onset or offset, within which the artifact rises or falls
PUBLISHED_MAX_RV = 0.88


@dataclass(frozen=True)
class Sounds:
    """Trials around the onsets of sounds."""

    trials: Array  # (trials, channels or components, times)
    times: Array  # (times,) s from the onset, evenly spaced
    durations: Array  # (trials,) s

    @property
    def rate(self) -> float:
        """The sampling rate in Hz."""
        return 1 / float(self.times[1] - self.times[0])

    def through(self, matrix: Array) -> "Sounds":
        """Return the sounds with a spatial filter, `matrix` (rows, channels), applied to each."""
        return Sounds(matrix @ self.trials, self.times, self.durations)

    def only(self, kept: Array) -> "Sounds":
        """Return the trials that `kept`, a mask or indices, selects."""
        return Sounds(self.trials[kept], self.times, self.durations[kept])
