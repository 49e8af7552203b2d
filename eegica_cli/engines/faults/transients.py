"""Telling the windows that one source fills, such as a blink or an epileptic spike, from faults.

ICA should see a source, in order to give it a component. A source has a field, which reaches
several channels, while an electrode's pop is confined to one and begins with a step.
Directions here are unit vectors in the space of a whitener (rank, channels).
"""

from dataclasses import dataclass

import numpy as np

from eegica_cli.engines import Array

SAME_DIRECTION = 0.9  # cosine
RECURRENCES = 3
ONE_SOURCE = 0.6  # of a window's excess power
# Squared cosines with a single channel's direction. A mean over events holds less noise.
CONFINED_ONCE, CONFINED_ON_AVERAGE = 0.85, 0.93
STEP_TIME, STEP_SHARE = 0.002, 0.4  # s, and of the range


@dataclass(frozen=True)
class Transient:
    """The strongest direction in a window that stands out."""

    direction: Array  # (rank,)
    alone: bool  # whether it holds most of the window's excess power
    channel: int | None  # the one that it is confined to, if any
    power_left: float  # log of the window's mean whitened power without it


def transient_in(whitener: Array, window: Array, usual_power: float = 1.0) -> Transient:
    """Find the strongest direction in a window (channels, samples), by power iteration."""
    white = whitener @ window
    direction = white[:, (white**2).sum(axis=0).argmax()]
    for _ in range(4):
        direction = white @ (direction @ white)
        direction /= np.linalg.norm(direction)
    total, along = (white**2).sum(), ((direction @ white) ** 2).sum()
    alone = bool(along > ONE_SOURCE * (total - usual_power * white.size))
    channel = _confined_to(whitener, direction, CONFINED_ONCE) if alone else None
    return Transient(direction, alone, channel, np.log((total - along) / white.size + 1e-30))


def recurring_sources(
    whitener: Array, transients: dict[int, Transient]
) -> list[tuple[Array, list[int]]]:
    """Return the sources that stand out again and again: each one's direction, and its windows.

    `transients` are by their windows' places in time. An electrode that pops again and again is
    no source. The most frequent come first, and they take at most a quarter of the directions.
    """
    places = np.array(sorted(at for at, transient in transients.items() if transient.alone), int)
    directions = np.reshape([transients[at].direction for at in places], (-1, len(whitener)))
    # A night has thousands of such windows, and a few hundred seeds find whatever recurs in them.
    seeds = directions[:: 1 + len(places) // 300]
    alike = np.abs(seeds @ directions.T) > SAME_DIRECTION
    sources: list[tuple[Array, list[int]]] = []
    while len(alike) and len(sources) < max(1, len(whitener) // 4):
        # Windows within a second of each other are one event.
        events = np.array([1 + (np.diff(places[row]) > 2).sum() for row in alike])
        if events.max() < RECURRENCES:
            break
        group = alike[events.argmax()].copy()
        direction = np.linalg.svd(directions[group], full_matrices=False)[2][0]
        if _confined_to(whitener, direction, CONFINED_ON_AVERAGE) is None:
            sources.append((direction, places[group].tolist()))
        alike[:, group] = False
    return sources


def has_step(trace: Array, rate: float) -> bool:
    """Say whether one channel's samples jump by much of their range within 2 ms.

    A pop does, while the sharpest epileptic spike takes 10 ms to rise.
    """
    lag = max(1, round(STEP_TIME * rate))
    trace = trace[np.isfinite(trace)]
    return bool(np.abs(trace[lag:] - trace[:-lag]).max(initial=0) > STEP_SHARE * np.ptp(trace))


def _confined_to(whitener: Array, direction: Array, least: float) -> int | None:
    """Return the channel whose own direction has a squared cosine over `least` with this one."""
    lengths = np.maximum((whitener**2).sum(axis=0), 1e-300)
    cosines = (direction @ whitener) ** 2 / lengths
    return int(cosines.argmax()) if cosines.max() > least else None
