"""The parts of a decomposition's page that are of all its components together."""

from pathlib import Path

import numpy as np

from eegica_cli.derivatives import faults
from eegica_cli.derivatives.ciac import grand_average
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.dipoles import DIPOLAR_BELOW, read_dipoles
from eegica_cli.derivatives.models import models_record, read_probabilities
from eegica_cli.derivatives.record import Record
from eegica_cli.errors import listing
from eegica_cli.io.heads.template import plain_name
from eegica_cli.io.text import Json
from eegica_cli.report.activity import short_name
from eegica_cli.settings.ciac import CiacSettings
from eegica_cli.viz import charts
from eegica_cli.viz.pages import count, duration, number

MOST_CHANNELS, MOST_TIMES, MOST_RUNS = 64, 400, 12
Section = tuple[str, str, list[tuple[str, Json]]]  # a heading, a text, and charts with captions


def sections_of(decomposition: Decomposition, records: dict[str, Record]) -> list[Section]:
    """Return the sections below the components, for the results that the decomposition has."""
    sections = []
    if "ciac" in records:
        sections.append(implant_section([decomposition.file("ciac.json")], records["ciac"]))
    if decomposition.settings.preprocess:
        sections.append(_marked(decomposition))
    if record := models_record(decomposition.path):
        sections.append(_models(record))
    if "dipoles" in records:
        sections.append(_dipoles(decomposition))
    return sections


def _marked(decomposition: Decomposition) -> Section:
    """Return the section on the channels and spans that `preprocess` marked."""
    figures = []
    for recording in decomposition.recordings[:MOST_RUNS]:
        record = faults.record_in(decomposition.path.parent, recording)
        overview, spans = faults.Overview.read(record), faults.read_spans(record)
        bad = [name for name, why in faults.read_statuses(record).items() if why]
        starts = np.arange(0, len(overview.score), -(-len(overview.score) // MOST_TIMES))
        sizes = np.log10(np.fmax.reduceat(overview.amplitude, starts, axis=1).clip(1e-3))
        times = np.array([0, overview.step * len(overview.score)])
        unit = "log₁₀ of relative amplitude"
        chart = charts.image(sizes[::-1], times, [], unit, limit=1.3, ylabel="channels") | {
            "signed": True,
            "double": True,
            "height": 300,
            "key": [
                ("bad span", charts.INK, "bar"),
                ("a bad channel's name", charts.ALERT, "name"),
            ],
            "names": [short_name(name) for name in overview.channels[::-1]],
            "bad": [int(name in bad) for name in overview.channels[::-1]],
            "spans": [(onset, onset + length) for onset, length, *_ in spans],
        }
        lost = f"{count(len(spans), 'bad span')} ({duration(sum(span[1] for span in spans))})"
        figures.append((f"{recording.base}: {lost}; bad channels: {listing(bad, 8)}", chart))
    text = "Each row is a channel's amplitude over time, relative to the median channel's."
    return "What preprocess marked", text, figures


def _models(record: Path) -> Section:
    """Return the section on when each of AMICA's models is in force."""
    figures = []
    for name, course in list(read_probabilities(record).items())[:MOST_RUNS]:
        starts = np.arange(0, course.shape[1], -(-course.shape[1] // MOST_TIMES))
        known = np.add.reduceat(np.isfinite(course), starts, axis=1, dtype=float)
        means = np.add.reduceat(np.nan_to_num(course), starts, axis=1) / np.where(
            known, known, np.nan
        )
        curves = [charts.line(y, f"model {at}", charts.colour(at)) for at, y in enumerate(means)]
        figures.append((name, charts.lines(starts, curves, "s", "probability", ylim=(0, 1))))
    text = (
        "The activity above is of the seconds in which this model is the likeliest. Mark each "
        "model's components on its own page and save them: the command cleans with all models."
    )
    return "When each model is in force", text, figures


def _dipoles(decomposition: Decomposition) -> Section:
    """Return the section that shows all dipolar components in one brain."""
    dipoles = read_dipoles(decomposition.path)
    dots = [
        charts.dot(at, charts.colour(0) if dipoles.inside[index] else charts.ALERT, 9, str(index))
        for index in np.flatnonzero(dipoles.rv < DIPOLAR_BELOW)
        for at in dipoles.positions[index]
    ]
    caption = f"Components with a residual variance under {number(DIPOLAR_BELOW, '.0%')}"
    key = [("inside the brain", charts.colour(0), "dot"), ("outside", charts.ALERT, "dot")]
    chart = charts.brain((0, -20, 15), dots, key=key) | {"double": True}
    return "All dipoles", "", [(caption, chart)]


def implant_section(paths: list[Path], record: Record) -> Section:
    """Return the section on CIAC, with the mean response of these results before and after.

    `record` is the one result's, or the group's.
    """
    times, channels, averages = grand_average(paths)
    settings = CiacSettings.stored(record.settings)
    chosen = [name in (settings.channel, plain_name(settings.channel)) for name in channels]
    step = -(-len(times) // MOST_TIMES)
    figures = []
    for average, when in zip(averages[..., ::step], ("before", "after")):
        others = average[:: -(-len(channels) // MOST_CHANNELS) or 1]
        curves = [charts.line(y, "", "#52607a70", width=0.7) for y in others]
        curves += [charts.line(y, settings.channel, charts.ALERT) for y in average[chosen]]
        shaded = [np.multiply(1000, settings.aep_window)]
        key = [("each channel", "#52607a70", "line"), ("auditory response", charts.SHADE, "box")]
        marks = {"zero": True, "shaded": shaded, "key": key}
        chart = charts.lines(1000 * times[::step], curves, "ms", "amplitude (µV)", **marks)
        figures.append((f"The mean response {when} cleaning", chart))
    return "Cochlear implant artifacts", f"CIAC: {record.summary}.", figures
