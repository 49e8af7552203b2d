"""Cleaning as an ordered list of operators, each of which changes a block of samples in place."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from eegica_cli.engines import Array

Weight = Callable[[int, int], Array]  # (samples,) from the first sample to one past the last
Level = Callable[[int, int], Array]  # (channels, samples), likewise


class Operator(Protocol):
    """One stage of cleaning. Blocks may come in any order and of any length, and may come twice."""

    def apply(self, block: Array, start: int) -> None:
        """Change a block (all channels, samples) that begins at sample `start`, in place."""


@dataclass(frozen=True)
class Removal:
    """What one decomposition takes out of its channels x: weight · maps @ filters @ (x − level).

    Subtracting, rather than mixing the other components anew, keeps whatever the decomposition
    does not span. Decompositions of the same channels share the time by their weights. A weight
    that changes would turn the channels' offsets into steps, so `level` keeps those out.
    """

    maps: Array  # (channels, n)
    filters: Array  # (n, channels)
    weight: Weight | None = None  # none is 1 throughout
    first: bool = False  # the others are then taken from what this one leaves
    level: Level | None = None  # none is 0 throughout

    def artifact(self, block: Array, start: int) -> Array:
        """Return what to subtract from a block (channels, samples) that begins at `start`."""
        stop = start + block.shape[1]
        if self.level:
            block = block - self.level(start, stop)
        courses = self.filters @ block
        if self.weight:
            courses *= self.weight(start, stop)
        return self.maps @ courses


@dataclass(frozen=True)
class Subtraction:
    """Removals that are all computed from the same samples, and then subtracted from them."""

    removals: Sequence[tuple[list[int], Removal]]  # each with the rows of its channels

    def apply(self, block: Array, start: int) -> None:
        """Subtract every removal's artifact from the block."""
        artifacts = [(rows, taken.artifact(block[rows], start)) for rows, taken in self.removals]
        for rows, artifact in artifacts:
            block[rows] -= artifact


@dataclass(frozen=True)
class Restoration:
    """Some channels are replaced by weighted sums of others."""

    targets: list[int]
    sources: list[int]
    weights: Array  # (targets, sources)

    def apply(self, block: Array, start: int) -> None:
        """Overwrite the target rows of the block."""
        block[self.targets] = self.weights @ block[self.sources]


@np.errstate(invalid="ignore")  # infinite samples are gaps, which the caller counts
def clean_block(operators: Sequence[Operator], block: Array, start: int) -> None:
    """Pass a block (all channels, samples) through the operators in turn, in place."""
    for operator in operators:
        operator.apply(block, start)
