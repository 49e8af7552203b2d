"""Taking components out of a recording, one block of samples at a time."""

from collections.abc import Callable
from dataclasses import dataclass

from eegica_cli.engines import Array

Weight = Callable[[int, int], Array]  # (samples,) from the first sample to one past the last


@dataclass(frozen=True)
class Removal:
    """What one decomposition takes out of its channels x: weight · maps @ filters @ x.

    Subtracting, rather than mixing the other components anew, keeps whatever the decomposition
    does not span. Decompositions of the same channels share the time by their weights.
    """

    maps: Array  # (channels, n)
    filters: Array  # (n, channels)
    weight: Weight | None = None  # none is 1 throughout
    first: bool = False  # the others are then taken from what this one leaves

    def artifact(self, block: Array, start: int) -> Array:
        """Return what to subtract from a block (channels, samples) that begins at `start`."""
        courses = self.filters @ block
        if self.weight:
            courses *= self.weight(start, start + block.shape[1])
        return self.maps @ courses
