"""What the numbers of components, clusters and domains stand for in one fit.

A new fit numbers them anew. The maps of the old one are kept for a while, so that an old number's
likeliest match can be named.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.store import Store
from eegica_cli.engines import Array
from eegica_cli.io.files import replacing

FIT_DIGITS = 8  # of a fingerprint, as `--fit` takes it
FEWEST_SHARED = 4  # channels, pixels or voxels on which two maps are compared


@dataclass(frozen=True)
class Maps:
    """A map for each number."""

    numbers: Array  # (n,)
    places: Array  # (places,) names of channels, pixels or voxels
    values: Array  # (n, places)

    def match(self, number: int, now: "Maps") -> tuple[int, float] | None:
        """Return the number in `now` whose map is most like this number's, and their |r|."""
        _, mine, theirs = np.intersect1d(self.places, now.places, return_indices=True)
        if number not in self.numbers or len(mine) < FEWEST_SHARED or not len(now.numbers):
            return None
        wanted = self.values[self.numbers == number][:, mine]
        with np.errstate(invalid="ignore", divide="ignore"):  # a blank map is like none
            similarity = np.nan_to_num(np.abs(np.corrcoef(wanted, now.values[:, theirs])[0, 1:]))
        best = similarity.argmax()
        return (int(now.numbers[best]), float(similarity[best])) if similarity[best] else None


@dataclass(frozen=True)
class Numbering:
    """One fit's components, clusters or domains."""

    noun: str
    stem: str  # of its files
    fit: str  # its name for `--fit`, which changes when its numbers do
    scope: list[str]  # what a later fit in its place would be of: recordings, or its own stem
    maps: Callable[[], Maps]

    @classmethod
    def of_components(cls, decomposition: Decomposition) -> Self:
        """Return that of a decomposition."""
        facts = decomposition.facts
        fit = facts.components_fingerprint[:FIT_DIGITS]
        maps = partial(_component_maps, decomposition)
        return cls("component", decomposition.stem, fit, facts.recordings, maps)

    def readable_maps(self) -> Maps | None:
        """Return its maps, or None if their file is damaged, which its own step will mend."""
        with suppress(Exception):  # SciPy and NumPy have many ways of saying that
            return self.maps()
        return None

    def keep_maps(self, store: Store) -> None:
        """Cache its maps for after it has been replaced."""
        path = store.private("numberings", f"{self.fit}.npz")
        if not path.exists() and (maps := self.readable_maps()):
            with replacing(path) as temporary:
                np.savez(temporary, **vars(maps))


def kept_maps(store: Store, fit: str) -> Maps | None:
    """Return the cached maps of an earlier fit, or None if they are gone or damaged."""
    unreadable = suppress(Exception)  # zipfile and NumPy have many ways of saying that
    with unreadable, np.load(store.private("numberings", f"{fit}.npz")) as saved:
        return Maps(**saved)
    return None


def _component_maps(decomposition: Decomposition) -> Maps:
    values = decomposition.mixing.T.astype(np.float32)
    return Maps(np.arange(len(decomposition)), np.array(decomposition.channels), values)
