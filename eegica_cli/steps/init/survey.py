"""A first look at a dataset: its tasks, its events, and what can be done with it."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import ceil

import numpy as np

from eegica_cli.errors import EegicaError
from eegica_cli.io.bids.dataset import Dataset, Recording
from eegica_cli.io.heads.positions import electrodes_of, place_electrodes
from eegica_cli.io.recordings.kinds import BRAIN
from eegica_cli.io.recordings.recording import Opened, open_recording
from eegica_cli.io.text import read_table
from eegica_cli.messages import collect
from eegica_cli.settings.reading import ReadingSettings
from eegica_cli.steps.init.setups import Setup

LOOKED_AT = 3  # subjects whose events are counted
MOST_SETUPS = 100  # recordings whose rate, filters and cap are looked at
FEWEST_SUBJECTS = 4  # for a group analysis
FEWEST_TRIALS = 5
MOST_CONDITIONS = 4
# Events that seldom start a trial.
BACKGROUND = re.compile(r"(?i).*(rest|baseline|fix|resp|button|press|start|end$|block|^rt$|^t0$).*")

Sittings = dict[tuple[str, str], list[Recording]]  # by subject and session


@dataclass(frozen=True)
class Survey:
    """What `init` needs to know of a dataset. All but `other_tasks` is of the chosen `tasks`."""

    tasks: list[str]  # one, or several that can be compared; [""] outside BIDS
    other_tasks: list[str]
    subjects: int
    sessions: list[str]  # those that can be compared within subjects, if there are any
    sensors: dict[str, int]  # brain channels by type, the most numerous first
    seconds: float  # of one subject's session
    rate: float  # Hz
    epoched: bool
    placed: bool  # whether the sensors have positions, so that dipoles can be fitted
    events: dict[str, int]  # the fewest of each label that a subject has
    conditions: list[str]
    epoch: tuple[float, float]  # s
    groupings: list[str]  # columns of participants.tsv that divide the subjects
    setups: list[Setup]


def survey(dataset: Dataset, recordings: Sequence[Recording], settings: ReadingSettings) -> Survey:
    """Choose the tasks to analyse, and look into some of their recordings."""
    by_task: dict[str, Sittings] = defaultdict(lambda: defaultdict(list))
    for recording in recordings:
        entities = recording.entities
        sitting = entities.get("sub", ""), entities.get("ses", "")
        by_task[entities.get("task", "")][sitting].append(recording)
    with collect(alone=True):  # the steps will say all that there is to say of these files
        tasks, sittings = _comparable_tasks(by_task, settings)
        first_sittings = {subject: runs for (subject, _), runs in reversed(sittings.items())}
        opened = [
            [open_recording(run, settings) for run in runs if run.folder == runs[0].folder]
            for _, runs in sorted(first_sittings.items())[:LOOKED_AT]
        ]
        first = opened[0][0]
        placed = _placed(first)
        setups = _setups([by_task[task] for task in tasks], settings) or [Setup.of(first)]
    sensors = Counter(kind for kind in first.types.values() if kind in BRAIN)
    counts = [sum(map(_counts, runs), Counter[str]()) for runs in opened]
    events = {
        label: min(of_subject[label] for of_subject in counts)
        for label, _ in counts[0].most_common()
    }
    # A comma would split the label, on the command line and in a file alike.
    usable = [
        label for label, count in events.items() if count >= FEWEST_TRIALS and "," not in label
    ]
    likely = [label for label in usable if not BACKGROUND.fullmatch(label)] or usable
    conditions = sorted(likely[:MOST_CONDITIONS])
    subjects = {subject for task in tasks for subject, _ in by_task[task]}
    return Survey(
        tasks=tasks,
        other_tasks=[task for task in by_task if task not in tasks],
        subjects=len(subjects),
        sessions=_repeated_sessions(sittings),
        sensors=dict(sensors.most_common()),
        seconds=sum(run.raw.n_times / run.rate for run in opened[0]),
        rate=first.rate,
        epoched=first.epochs is not None,
        placed=placed,
        events=events,
        conditions=conditions,
        epoch=_epoch(opened[0], conditions),
        groupings=_groupings(dataset, subjects),
        setups=setups,
    )


def _comparable_tasks(
    by_task: dict[str, Sittings], settings: ReadingSettings
) -> tuple[list[str], Sittings]:
    """Return the commonest task and those that can share its fit, and the sessions with them all.

    They can if most of its subjects did them in one session, with the same channels and rate.
    """

    def count(sittings: Sittings) -> int:
        return len({subject for subject, _ in sittings})

    def equipment(recording: Recording) -> tuple[float, set[str]]:
        opened = open_recording(recording, settings)
        return opened.rate, {name for name, kind in opened.types.items() if kind in BRAIN}

    commonest, *others = sorted(by_task, key=lambda task: -count(by_task[task]))
    tasks, sittings = [commonest], dict(by_task[commonest])
    enough = max(FEWEST_SUBJECTS, count(sittings) / 2)
    for task in others:
        both = {
            key: runs + by_task[task][key] for key, runs in sittings.items() if key in by_task[task]
        }
        if len(tasks) < MOST_CONDITIONS and count(both) >= enough:
            runs = next(iter(both.values()))
            if equipment(runs[0]) == equipment(runs[-1]):
                tasks.append(task)
                sittings = both
    return sorted(tasks), sittings


def _repeated_sessions(sittings: Sittings) -> list[str]:
    """Return the sessions that several subjects have beside another."""
    per_subject = Counter(subject for subject, _ in sittings)
    sizes = Counter(session for subject, session in sittings if per_subject[subject] > 1)
    sessions = sorted(session for session, size in sizes.items() if size >= FEWEST_SUBJECTS)
    return sessions if len(sessions) > 1 else []


def _setups(tasks: Sequence[Sittings], settings: ReadingSettings) -> list[Setup]:
    """Look at the first run of each session and task, or at an even sample of those."""
    firsts = [runs[0] for sittings in tasks for runs in sittings.values()]
    setups = []
    for recording in firsts[:: ceil(len(firsts) / MOST_SETUPS) | 1]:  # odd, as groups may alternate
        with suppress(EegicaError):
            setups.append(Setup.of(open_recording(recording, settings)))
    return setups


def _counts(opened: Opened) -> Counter[str]:
    """Count events by label. A file's own code for the events that its table names is left out."""
    onsets = defaultdict(list)
    for event in opened.events:
        if event.label and not event.is_bad and not event.is_join:
            onsets[event.label].append(opened.sample(event.onset))
    first = {tuple(samples): label for label, samples in reversed(onsets.items())}
    return Counter({label: len(samples) for samples, label in first.items()})


def _placed(opened: Opened) -> bool:
    """Tell whether enough sensors have positions for dipoles."""
    if {"mag", "grad"} & set(opened.types.values()):
        return bool(opened.raw.info["dig"])
    with suppress(EegicaError):
        scalp = "eeg" in opened.types.values()
        return scalp and len(place_electrodes(opened, electrodes_of(opened), None).mni) >= 16
    return False


def _epoch(runs: Sequence[Opened], conditions: Sequence[str]) -> tuple[float, float]:
    """Guess a trial's extent (s): to the end of a lasting event, or else up to the next one."""
    if runs[0].epochs is not None:
        return float(runs[0].epochs.tmin), float(runs[0].epochs.tmax)
    by_run = [[event for event in run.events if event.label in conditions] for run in runs]
    lasting = np.median([event.duration for trials in by_run for event in trials] or [0])
    gaps = [gap for trials in by_run for gap in np.diff([event.onset for event in trials])]
    apart = np.median(gaps or [1])
    stop = np.floor(10 * np.clip(lasting if lasting >= 1 else min(apart, 1), 0.5, 4)) / 10
    return -1.0 if stop > 1 else -0.5, float(stop)


def _groupings(dataset: Dataset, subjects: set[str]) -> list[str]:
    """Return the columns of participants.tsv that make two to four groups of three or more."""
    columns = []
    with suppress(EegicaError), collect(alone=True):
        for column in read_table(dataset.base / "participants.tsv", "participant_id").columns:
            with suppress(EegicaError):
                known = dataset.participants(column)
                sizes = Counter(known.get(subject) for subject in subjects)
                if 2 <= len(sizes) <= 4 and min(sizes.values()) >= 3 and None not in sizes:
                    columns.append(column)
    return columns
