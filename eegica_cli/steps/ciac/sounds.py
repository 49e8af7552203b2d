"""The trials that both methods work on."""

import numpy as np

from eegica_cli.engines.ciac import EDGE, Sounds, rules
from eegica_cli.errors import EegicaError
from eegica_cli.io.bids.events import named, require_labels
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.io.recordings.signals import Signals
from eegica_cli.messages import note, warn
from eegica_cli.settings.ciac import LONGEST_SOUND, CiacSettings

FEWEST_TRIALS = 5
SAME_DURATION = 0.01  # s


def cut_sounds(signals: Signals, settings: CiacSettings) -> Sounds:
    """Cut a trial around each sound, with its duration. Refuse too few or too short ones."""
    if not settings.events and not signals.epoched:
        raise EegicaError(f"{signals.name}: is continuous. Name the sound's onsets with --events.")
    labels = settings.in_column(settings.events)
    require_labels(
        labels, [event for run in signals.runs for event in run.opened.events], signals.name
    )
    durations = {run.opened.path: _durations(run.opened, labels, settings) for run in signals.runs}
    longest = settings.stimulus_duration or max(
        duration for of_run in durations.values() for duration in of_run.values()
    )
    end = max(longest + EDGE, settings.aep_window[1])
    window = settings.epoch or (None if signals.epoched else (-0.2, end + 0.3))
    cut, times = signals.trials(labels, window)
    if times[0] > 0 or times[-1] < end - 1 / signals.rate:
        raise EegicaError(
            f"{signals.name}: the epoch ({times[0]:g} to {times[-1]:g} s) must hold the sound's "
            f"onset, its offset window and --aep-window, which end at {end:g} s. Lengthen --epoch."
        )
    if len(cut) < FEWEST_TRIALS:
        raise EegicaError(f"{signals.name}: {len(cut)} trials are too few for an average.")
    if rules.windows(times, longest, settings).response.sum() < rules.FEWEST_SAMPLES:
        raise EegicaError("--aep-window holds fewer than three samples. Widen it.")
    of_trials = [
        settings.stimulus_duration
        or durations[trial.run.opened.path][trial.run.opened.sample(trial.onset)]
        for trial in cut
    ]
    if not settings.stimulus_duration:
        note(f"By their events, the sounds last {_extent(of_trials)}.")
    return Sounds(np.array([trial.data for trial in cut]), times, np.round(of_trials, 6))


def _durations(opened: Opened, labels: tuple[str, ...], settings: CiacSettings) -> dict[int, float]:
    """Return the durations (s) of the events with these labels, by the sample of their onset."""
    by_onset: dict[int, float] = {}
    for event in (event for label in labels for event in named(opened.events, label)):
        sample = opened.sample(event.onset)
        by_onset[sample] = max(event.duration, by_onset.get(sample, 0))
    given = [duration for duration in by_onset.values() if duration]
    if settings.stimulus_duration:
        if given and np.ptp(given) > SAME_DURATION:
            warn(
                f"The events last {_extent(given)}, but all are taken to last "
                "--stimulus-duration. If those are the sounds' durations, leave it out."
            )
    elif len(given) < len(by_onset):
        raise EegicaError(
            f"{opened.path}: {len(by_onset) - len(given)} of its {len(by_onset)} sounds have no "
            "duration, so --stimulus-duration is required. For clicks write 1ms."
        )
    elif max(given, default=0) >= LONGEST_SOUND:
        raise EegicaError(
            f"{opened.path}: its sounds last {max(given):g} s by their events. Write their "
            "`duration` in seconds, or give --stimulus-duration."
        )
    return by_onset


def _extent(durations: list[float]) -> str:
    """Return the range of some durations (s) in words, such as `200 to 220 ms`."""
    ends = dict.fromkeys(f"{1000 * pick(durations):.4g}" for pick in (min, max))
    return " to ".join(ends) + " ms"
