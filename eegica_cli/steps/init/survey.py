"""A first look at a dataset: its tasks, its events, and what can be done with it."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from eegica_cli.errors import EegicaError
from eegica_cli.io.bids.dataset import Dataset, Recording
from eegica_cli.io.heads.positions import electrodes_of, place_electrodes
from eegica_cli.io.recordings.recording import BRAIN, Opened, open_recording
from eegica_cli.io.text import read_table
from eegica_cli.messages import collect
from eegica_cli.settings.reading import ReadingSettings

LOOKED_AT = 3  # subjects whose files are opened
FEWEST_TRIALS = 5
MOST_CONDITIONS = 4
# Events that seldom start a trial.
BACKGROUND = re.compile(r"(?i).*(rest|baseline|fix|resp|button|press|start|end$|block|^rt$|^t0$).*")


@dataclass(frozen=True)
class Survey:
    tasks: dict[str, int]  # the number of subjects of each, the largest first
    task: str  # the one that the rest describes; empty outside BIDS
    subjects: int
    sensors: dict[str, int]  # brain channels by type, the most numerous first
    seconds: float  # of one subject
    rate: float  # Hz
    placed: bool  # whether the sensors have positions, so that dipoles can be fitted
    events: dict[str, int]  # the fewest of each label that a subject has
    conditions: list[str]
    epoch: tuple[float, float]  # s
    groupings: list[str]  # columns of participants.tsv that divide the subjects


def survey(dataset: Dataset, recordings: Sequence[Recording], settings: ReadingSettings) -> Survey:
    by_task: dict[str, dict[str, list[Recording]]] = defaultdict(lambda: defaultdict(list))
    for each in recordings:
        by_task[each.entities.get("task", "")][each.entities.get("sub", "")].append(each)
    tasks = dict(Counter({task: len(own) for task, own in by_task.items()}).most_common())
    subjects = by_task[task := next(iter(tasks))]
    with collect(alone=True):  # the steps will say all that there is to say of these files
        opened = [
            [open_recording(each, settings) for each in own if each.folder == own[0].folder]
            for own in list(subjects.values())[:LOOKED_AT]
        ]
        first = opened[0][0]
        sensors = Counter(kind for kind in first.types.values() if kind in BRAIN)
        placed = _placed(first)
    counts = [sum(map(_counts, runs), Counter[str]()) for runs in opened]
    events = {label: min(own[label] for own in counts) for label, _ in counts[0].most_common()}
    # A comma would split the label, on the command line and in a file alike.
    usable = [
        label for label, count in events.items() if count >= FEWEST_TRIALS and "," not in label
    ]
    likely = [label for label in usable if not BACKGROUND.fullmatch(label)] or usable
    conditions = sorted(likely[:MOST_CONDITIONS])
    return Survey(
        tasks,
        task,
        len(subjects),
        dict(sensors.most_common()),
        sum(run.raw.n_times / run.rate for run in opened[0]),
        first.rate,
        placed,
        events,
        conditions,
        _epoch(opened[0], conditions),
        _groupings(dataset, set(subjects)),
    )


def _counts(opened: Opened) -> Counter[str]:
    """Events by label. A file's own code for the events that its table names is left out."""
    onsets = defaultdict(list)
    for event in opened.events:
        if event.label and not event.is_bad and not event.is_join:
            onsets[event.label].append(opened.sample(event.onset))
    first = {tuple(own): label for label, own in reversed(onsets.items())}
    return Counter({label: len(own) for own, label in first.items()})


def _placed(opened: Opened) -> bool:
    if {"mag", "grad"} & set(opened.types.values()):
        return bool(opened.raw.info["dig"])
    with suppress(EegicaError):
        scalp = "eeg" in opened.types.values()
        return scalp and len(place_electrodes(opened, electrodes_of(opened), None).mni) >= 16
    return False


def _epoch(runs: Sequence[Opened], conditions: Sequence[str]) -> tuple[float, float]:
    """To the end of a lasting event, or else up to the next one."""
    if runs[0].epochs is not None:
        return float(runs[0].epochs.tmin), float(runs[0].epochs.tmax)
    trials = [[event for event in run.events if event.label in conditions] for run in runs]
    lasting = np.median([event.duration for own in trials for event in own] or [0])
    apart = np.median([*(gap for own in trials for gap in np.diff([e.onset for e in own]))] or [1])
    stop = np.floor(10 * np.clip(lasting if lasting >= 1 else min(apart, 1), 0.5, 4)) / 10
    return -1.0 if stop > 1 else -0.5, float(stop)


def _groupings(dataset: Dataset, subjects: set[str]) -> list[str]:
    found = []
    with suppress(EegicaError), collect(alone=True):
        for column in read_table(dataset.base / "participants.tsv", "participant_id").columns:
            with suppress(EegicaError):
                known = dataset.participants(column)
                sizes = Counter(known.get(subject) for subject in subjects)
                if 2 <= len(sizes) <= 4 and min(sizes.values()) >= 3 and None not in sizes:
                    found.append(column)
    return found
