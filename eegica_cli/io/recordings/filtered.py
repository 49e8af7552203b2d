"""Filtered samples that are read when asked for, so that no recording has to fit in memory.

A run is cut into fixed pieces. Each is read with a margin of half the filter's length, which makes
it equal to the same part of the whole span filtered at once. The latest pieces are kept.
"""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from eegica_cli.engines import Array, filtering
from eegica_cli.engines.spans import Span
from eegica_cli.io import memory
from eegica_cli.io.recordings.recording import Opened

PIECE_VALUES = 3 * 2**19
KEPT_BYTES = 2**25
CHECKED_FROM = 2**25  # values, asked for at once

Kept = OrderedDict[tuple[int, int], Array]


@dataclass(frozen=True, eq=False)
class Filtered:
    """One run (channels, samples), filtered within each span and zero outside."""

    opened: Opened
    channels: list[str]
    spans: list[Span]
    flat: set[str]  # these are zero
    kernel: Array
    centred: bool
    kept: Kept = field(default_factory=OrderedDict)  # runs that are pooled share it

    @cached_property
    def _pieces(self) -> Array:
        """Each piece's first sample and end, and those of its span: (pieces, 4)."""
        width = max(PIECE_VALUES // len(self.channels), 2 * len(self.kernel))
        pieces = [
            (start, min(start + width, last), first, last)
            for first, last in self.spans
            for start in range(first, last, width)
        ]
        return np.reshape(pieces, (-1, 4)).astype(int)

    def _piece(self, index: int) -> Array:
        """Return one filtered piece, read now or kept from before."""
        if (key := (id(self), index)) not in self.kept:
            start, stop, first, last = self._pieces[index].tolist()
            half = len(self.kernel) // 2
            low, high = max(start - half, first), min(stop + half, last)
            data = self.opened.read(self.channels, high, low)
            data[[name in self.flat for name in self.channels]] = 0
            filtering.filter_in_place(data, self.kernel, self.centred)
            data.flags.writeable = False
            room = KEPT_BYTES - data.nbytes - sum(piece.nbytes for piece in self.kept.values())
            while room < 0 and len(self.kept) > 1:  # a trial may lie across two pieces
                room += self.kept.popitem(last=False)[1].nbytes
            self.kept[key] = data[:, start - low : stop - low]
        self.kept.move_to_end(key)
        return self.kept[key]

    def take(self, samples: range | Array, matrix: Array | None = None) -> Array:
        """Return the data (channels, samples) at these rising samples, or `matrix` times that."""
        rows = len(self.channels if matrix is None else matrix)
        if not len(samples):
            return np.zeros((rows, 0))
        if rows * len(samples) > CHECKED_FROM:
            remedy = "This step needs it whole. Fit on less with --decimate or --use-markers."
            memory.require_room(16 * rows * len(samples), self.opened.path, remedy)
        starts, stops = self._pieces[:, :2].T
        first, last = (
            np.searchsorted(stops, samples[0], "right"),
            np.searchsorted(starts, samples[-1], "right"),
        )
        taken = np.zeros((rows, len(samples)))
        for index in range(first, last):
            start = starts[index]
            places = _between(samples, start, stops[index])
            if not len(at := samples[places]):
                continue
            columns = (
                slice(at[0] - start, at[-1] + 1 - start, at.step)
                if isinstance(at, range)
                else at - start
            )
            part = self._piece(index)[:, columns]
            if matrix is None and len(at) == len(samples):
                return part
            taken[:, places] = part if matrix is None else matrix @ part
        return taken


def _between(samples: range | Array, start: int, stop: int) -> slice:
    """Return the places in `samples` of those from `start` up to `stop`."""
    if isinstance(samples, range):
        return slice(*(max(0, -((samples.start - at) // samples.step)) for at in (start, stop)))
    return slice(*np.searchsorted(samples, [start, stop]))


@dataclass(frozen=True, eq=False)
class Stretch:
    """Some samples of a run, which stand in for the array (rows, samples) until they are needed.

    `stretch[:, a:b]` reads those columns, and `matrix @ stretch` holds only its result.
    """

    source: Filtered
    samples: range | Array
    matrix: Array | None = None  # (rows, channels)
    __array_ufunc__ = None  # so that NumPy leaves `@` to us

    def __len__(self) -> int:
        return len(self.source.channels if self.matrix is None else self.matrix)

    @property
    def shape(self) -> tuple[int, int]:
        """Its numbers of rows and of samples."""
        return len(self), len(self.samples)

    def __getitem__(self, index: tuple[slice, slice]) -> Array:
        return self.source.take(self.samples[index[1]], self.matrix)[index[0]]

    def __array__(self, dtype: object = None, copy: object = None) -> Array:
        return np.array(self[:, :])

    def __rmatmul__(self, matrix: Array) -> Array:
        product = self.through(np.atleast_2d(matrix))[:, :]
        return product if matrix.ndim > 1 else product[0]

    def part(self, start: int | None = None, stop: int | None = None, step: int = 1) -> "Stretch":
        """Return a slice of its samples, still unread."""
        return replace(self, samples=self.samples[start:stop:step])

    def through(self, matrix: Array) -> "Stretch":
        """Return `matrix` times this stretch, still unread."""
        return replace(self, matrix=matrix if self.matrix is None else matrix @ self.matrix)


def drawn(stretches: Sequence[Stretch], most: int | None) -> list[Stretch]:
    """Draw at most so many samples: one at random from each of as many equal parts of the whole.

    A fixed step could fall in with the line noise, and meet it at the same phase every time.
    """
    ends = np.cumsum([0, *(stretch.shape[1] for stretch in stretches)])
    if not most or ends[-1] <= most:
        return list(stretches)
    edges = np.linspace(0, ends[-1], most + 1).astype(int)
    places = np.random.default_rng(0).integers(edges[:-1], edges[1:])
    parts = np.split(places, np.searchsorted(places, ends[1:-1]))
    return [
        replace(
            stretch,
            samples=stretch.samples[0] + (chosen - start) * getattr(stretch.samples, "step", 1),
        )
        for stretch, chosen, start in zip(stretches, parts, ends)
        if len(chosen)
    ]
