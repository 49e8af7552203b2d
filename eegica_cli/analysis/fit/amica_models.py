"""When each of AMICA's models is in force."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import ceil
from pathlib import Path

import numpy as np

from eegica_cli.analysis.fit.data import SAMPLES_PER_WEIGHT, Prepared
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.models import ModelTable, models_record, read_probabilities
from eegica_cli.engines import Array
from eegica_cli.engines.ica.problem import Models
from eegica_cli.engines.ica.whitening import project
from eegica_cli.engines.removal import Weight
from eegica_cli.engines.spans import spans_of
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.recordings.filtered import Stretch
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.io.recordings.signals import Run, Signals
from eegica_cli.messages import warn

FADE = 0.25  # s, from one model to the next
BLOCK = 65_536  # samples
# Of the variance of the samples' probabilities, the share that lies between seconds.
LEAST_BETWEEN = 0.05


def write_course(
    stage: Path, record: Path, prepared: Prepared, whitener: Array, models: Models
) -> None:
    """Stage the table of the models' probabilities and its figure, and warn of doubtful models."""
    from eegica_cli.viz import amica, style

    runs = prepared.signals.runs
    by_run = [_by_second(run, prepared, whitener, models) for run in runs]
    courses = {run.opened.recording.base: course for run, (course, _) in zip(runs, by_run)}
    ModelTable.of(courses).stage(stage, record)
    (stage / "figures").mkdir()
    with style.applied():
        figure = amica.models(courses, [run.opened.events for run in runs], record.stem)
        style.save(figure, stage / "figures" / f"{record.stem}.png")
    between, overall = np.sum([spreads for _, spreads in by_run], axis=0)
    if between < LEAST_BETWEEN * overall:
        warn(
            "The models hardly take turns: each second holds samples of all. They may describe "
            "one mixing, and not several states. Compare with --models 1."
        )
    wanted = SAMPLES_PER_WEIGHT * len(whitener) ** 2
    samples = models.shares * prepared.lengths.sum()
    if short := [f"model {at} has {n:,.0f}" for at, n in enumerate(samples) if n < wanted]:
        warn(
            f"Each model wants {wanted:,} samples (30·k²), but {listing(short)}. Pool more data, "
            "or give fewer --models or --components."
        )


def _by_second(
    run: Run, prepared: Prepared, whitener: Array, models: Models
) -> tuple[Array, list[float]]:
    """Return the models' shares (models, seconds) of a run, and how much they vary.

    The variation is two sums of squares of the samples' probabilities: between seconds, and in all.
    """
    from eegica_cli.engines.ica.mixture import joint_log_likelihood, local_shares, posterior

    rate, factor = run.opened.rate, prepared.signals.factor
    length = int((run.data.shape[1] - 1) / rate) + 1
    shares, variation = np.full((len(models.shares), length), np.nan), np.zeros(2)
    step = max(1, int(BLOCK * factor / rate))
    for second in range(0, length, step):  # a block at a time, so that memory does not grow
        count = min(step, length - second)
        parts = _parts_between(run, ceil(second * rate), ceil((second + count) * rate), factor)
        if not parts:
            continue
        white = project(parts, whitener, prepared.mean)
        probabilities = posterior(joint_log_likelihood(models, white))[0]
        samples = np.concatenate([np.asarray(part.samples) for part in parts])
        seconds = ((samples / rate).astype(int) - second).clip(0, count - 1)
        shares[:, second : second + count] = local_shares(
            probabilities, models.shares, seconds, count
        )
        excess, sizes = probabilities - models.shares[:, None], np.bincount(seconds)
        between = sum((np.bincount(seconds, row) ** 2 / sizes.clip(1)).sum() for row in excess)
        variation += between, (excess**2).sum()
    return shares, variation.tolist()


def _parts_between(run: Run, low: int, high: int, step: int) -> list[Stretch]:
    """Return every `step`th sample of each of a run's clean spans, from `low` up to `high`."""
    parts = []
    for first, last in run.spans:
        start = first + step * ceil(max(low - first, 0) / step)
        if start < min(last, high):
            parts.append(run.data.part(start, min(last, high), step))
    return parts


def _winners(probabilities: Array) -> Array:
    """Return the likeliest row in each second; in a bad span, that of the nearest clean second."""
    known = np.flatnonzero(np.isfinite(probabilities[0]))
    if not known.size:
        return np.zeros(probabilities.shape[1], int)
    nearest = np.interp(range(probabilities.shape[1]), known, range(len(known))).round()
    return probabilities[:, known].argmax(axis=0)[nearest.astype(int)]


def model_weights(decompositions: Sequence[Decomposition], opened: Opened) -> list[Weight | None]:
    """Return each decomposition's part in cleaning each sample; None if it is the only model.

    Each second goes to the likeliest of the models that are given, with a fade at each change. The
    weights of one fit's models sum to 1.
    """
    by_fit, weights = defaultdict(list), {}
    for model in decompositions:
        if record := models_record(model.path):
            by_fit[record].append(model)
    for record, members in by_fit.items():
        courses = read_probabilities(record)
        count = len(next(iter(courses.values())))
        if len(members) < count:
            warn(
                f"Only {listing(model.desc for model in members)} of {count} models is used, also "
                f"where another is in force. For all, give --desc {members[0].fit_desc}Models."
            )
        if len(members) == 1:
            continue
        # A run that is bad throughout has no course.
        course = courses.get(opened.recording.base, np.ones((count, 1)))
        winners = _winners(course[[model.facts.model or 0 for model in members]])
        knots = (np.arange(len(winners))[:, None] + [FADE / 2, 1 - FADE / 2]).ravel() * opened.rate
        for index, model in enumerate(members):
            weights[model.path] = partial(_between, knots, (winners == index).repeat(2))
    return [weights.get(model.path) for model in decompositions]


def _between(knots: Array, values: Array, start: int, stop: int) -> Array:
    """Return the weights of these samples, interpolated linearly between the knots."""
    return np.interp(np.arange(start, stop), knots, values)


def in_force(decomposition: Decomposition, signals: Signals) -> Signals:
    """Restrict the signals to the seconds in which this one of several models is the likeliest."""
    record = models_record(decomposition.path)
    if not record:
        return signals
    courses, runs = read_probabilities(record), []
    for run in signals.runs:
        won = _winners(courses[run.opened.recording.base]) == decomposition.facts.model
        is_in_force = won[(np.arange(run.data.shape[1]) / signals.rate).astype(int)]
        spans = [
            (start + first, start + last)
            for start, stop in run.spans
            for first, last in spans_of(is_in_force[start:stop])
        ]
        runs.append(replace(run, spans=spans))
    if sum(stop - start for run in runs for start, stop in run.spans) <= 2 * len(decomposition):
        raise EegicaError(
            f"{decomposition.stem}: is the likeliest model in next to no second. Leave it out "
            "with --desc, or fit fewer --models."
        )
    return replace(signals, runs=runs)
