"""What a decomposition's page shows: all that "keep or remove?" needs."""

import re
import shlex
from collections import Counter
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from eegica_cli.analysis.dipoles import layout_or_bars
from eegica_cli.analysis.fit.amica_models import in_force
from eegica_cli.analysis.fit.samples import undecimated, unit_of
from eegica_cli.analysis.targets import decomposition_line
from eegica_cli.derivatives import faults, marks
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.dipoles import DIPOLAR_BELOW, read_dipoles, source_names
from eegica_cli.derivatives.labels import LabelTable
from eegica_cli.derivatives.models import read_densities
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.reliability import RELIABLE_FROM, ReliabilityTable
from eegica_cli.engines import Array
from eegica_cli.engines.measures import decibels
from eegica_cli.engines.scalp import REACH
from eegica_cli.errors import listing
from eegica_cli.io.recordings.signals import Signals
from eegica_cli.io.text import Json, read_table
from eegica_cli.messages import collect
from eegica_cli.report import activity
from eegica_cli.report.marking import Marking
from eegica_cli.report.sections import sections_of
from eegica_cli.runner.context import Context
from eegica_cli.settings.ciac import CiacSettings
from eegica_cli.settings.label import CLASSES
from eegica_cli.viz import charts, pages
from eegica_cli.viz.pages import count, duration, mni, number

HIGHEST_SHOWN = 80  # Hz
TRIALS_LEFT = 60  # pixels, so that the trials and their mean have one time axis
ENTITY_WORDS = {"sub": "Subject", "ses": "session", "acq": "acquisition"}
DETECTORS = {"eog_score": "eye |r|", "ecg_score": "heart", "muscle_score": "muscle"}


@dataclass
class Component:
    """What the page shows of one component. Each later result adds its part."""

    index: int
    variance: float
    map: Json
    spectrum: Json
    trials: Json
    mean: Json | None
    dipole: Json | None = None
    chips: list[tuple[str, str]] = field(default_factory=list)  # text and tone; a tile has one
    facts: list[tuple[str, str]] = field(default_factory=list)
    classes: Json | None = None  # a chart of ICLabel's probabilities
    figures: list[tuple[str, Json]] = field(default_factory=list)
    order: dict[str, float] = field(default_factory=dict)  # what it can be sorted by, least first


def content_of(
    context: Context, decomposition: Decomposition, records: dict[str, Record], marking: Marking
) -> Json:
    """Return all that the template of a decomposition's page needs.

    `records` holds the current results that belong to the decomposition, by their step.
    """
    table, whole = decomposition.table(), undecimated(decomposition)
    signals = in_force(decomposition, whole)
    layout, (unit, scale) = layout_or_bars(context, decomposition), unit_of(decomposition)
    unmixing = scale * decomposition.unmixing
    around: CiacSettings | None = None
    if "ciac" in records:
        around = CiacSettings.stored(records["ciac"].settings)
    chosen = around or decomposition.settings
    with collect(alone=True):
        trials = activity.trials(signals, unmixing, chosen.events, chosen.epoch)
    frequencies, power, sizes = activity.spectra_and_sizes(signals, unmixing)
    shown = frequencies <= max(2, min(HIGHEST_SHOWN, decomposition.facts.lowpass or np.inf))
    components = [
        Component(
            index,
            decomposition.facts.variance[index],
            drawn,
            charts.lines(
                frequencies[shown],
                [charts.line(decibels(power[index, shown]))],
                "Hz",
                f"power (dB {unit}²/Hz)",
            ),
            *_trial_charts(trials, index, unit),
            order={"number": index},
        )
        for index, drawn in enumerate(charts.maps(layout, decomposition.mixing))
    ]
    for step, add in ADDITIONS.items():
        if step in records:
            add(components, decomposition.path)
    if (learnt := read_densities(decomposition.path)) is not None:
        sources = decomposition.unmixing @ activity.sample(signals)
        _add_densities(components, learnt, sources, unit, scale)
    for index, reason in marks.reasons(table).items():
        if reason and reason not in (marks.REVIEWED, marks.CIAC_REASON):
            components[index].facts.append(("Marked in the table as", reason))
    for index, reason in marking.suggested.items():
        others = [fact for fact in components[index].facts if fact != ("Why", reason)]
        components[index].facts = [("Suggested for removal", reason), *others]
    for index in marking.removed or []:
        components[index].chips.append(("removed by apply", "odd"))
    excerpts = activity.excerpts(signals, unmixing, decomposition.mixing / scale)
    header, rows = marks.lines_for_saving(decomposition)
    sensors = np.zeros((0, 2)) if layout.points is None else layout.points
    return {
        "title": _title(decomposition),
        "stem": decomposition.stem,
        "facts": _facts(decomposition, whole),
        "records": records,
        "components": components,
        "marking": asdict(marking),
        "sensors": sensors[np.hypot(*sensors.T) <= REACH].round(2),
        "trials": f"{count(trials.count, 'trial')}, and their mean"
        if trials.means is not None
        else f"{count(trials.count, 'piece')} of the recording",
        "brain": charts.brain_volume() if "dipoles" in records else None,
        "signals": excerpts
        | {
            "unit": unit,
            "scale": excerpts["scale"] and scale * excerpts["scale"],
            "sizes": [charts.grid(size[None], charts.limit_of(size)) for size in sizes],
            "spreads": np.sqrt((sizes**2).mean(axis=1)),
        },
        "table": {
            "path": f"{pages.output_from_dataset(context.store)}/{context.store.name(table.path)}",
            "header": header,
            "rows": rows,
            "variance": charts.short(decomposition.facts.variance),
            "fit": decomposition.facts.components_fingerprint,
            "needed": decomposition.facts.model is not None,  # to clean with all models at once
        },
        "sections": sections_of(decomposition, records),
        "command": _command(context, decomposition, "apply"),
        "review": _command(context, decomposition, "review"),
        "report": _command(context, decomposition, "report"),
    }


def _command(context: Context, decomposition: Decomposition, command: str) -> str:
    """Return the command line that means this decomposition, in the dataset's folder."""
    store, words = context.store, shlex.split(decomposition_line(context, decomposition, command))
    words[2] = "." if context.dataset.root else f"./{context.dataset.path.name}"
    words = words[: words.index("--output")] if "--output" in words else words
    if decomposition.facts.model is not None:
        words[-1] = f"{decomposition.fit_desc}Models"
    if store.root != context.dataset.default_output:
        words += ["--output", re.sub("^(?=[-~])", "./", pages.output_from_dataset(store))]
    return shlex.join(words)


def _title(decomposition: Decomposition) -> str:
    """Return the page's heading, such as `Subject 01, task rest: infomax`."""
    named = [f"{ENTITY_WORDS.get(k, k)} {label}" for k, label in decomposition.entities.items()]
    return f"{', '.join(named) or decomposition.recordings[0].base}: {decomposition.desc}"


def _trial_charts(trials: activity.Trials, index: int, unit: str) -> tuple[Json, Json | None]:
    """Return one component's image of trials, and the chart of their means if it has any."""
    unit, rows = f"amplitude ({unit})", "pieces" if trials.means is None else "trials"
    image = charts.image(trials.image[index], trials.times, trials.blocks, unit, ylabel=rows)
    if trials.means is None:
        return image, None
    colours = [charts.colour(at) for at in range(len(trials.blocks))]
    curves = [
        charts.line(curve, name, colour, width=1.1)
        for curve, (name, _), colour in zip(trials.means[index], trials.blocks, colours)
    ]
    mean = charts.lines(trials.times, curves, "s", unit, zero=True, left=TRIALS_LEFT, right=48)
    return image | {"bare": True, "colours": colours, "left": TRIALS_LEFT}, mean


def _facts(decomposition: Decomposition, signals: Signals) -> list[tuple[str, str, bool]]:
    """Return the facts for the top of the page: name, text, and whether it is cause for concern."""
    facts, runs = decomposition.facts, [run.opened for run in signals.runs]
    whole = sum(run.raw.n_times for run in runs) / signals.rate
    clean = sum(stop - start for run in signals.runs for start, stop in run.spans) / signals.rate
    used = facts.samples_used * facts.decimation / facts.sampling_frequency
    spans = Counter(event.label for run in runs for event in run.events if event.is_bad)
    why = listing((f"{n} × {label}" for label, n in spans.most_common()), 4) if spans else "gaps"
    times = []
    if whole - clean > 0.05:
        times.append(f"{duration(whole - clean)} ({why})")
    if clean - used > max(1, 0.01 * clean):
        times.append(f"{duration(clean - used)} (not selected)")
    bads = {name: "marked bad" for run in runs for name in run.bads}
    if decomposition.settings.preprocess:
        for run in runs:
            record = faults.record_in(decomposition.path.parent, run.recording)
            statuses = faults.read_statuses(record, run)
            bads |= {name: why for name, why in statuses.items() if why}
    others = set(runs[0].types) - set(facts.channels) - set(facts.left_out)
    channels: dict[str, list[str]] = {}
    for name in [*facts.left_out, *filter(others.__contains__, runs[0].types)]:
        kind = runs[0].types.get(name, "")
        cause = "not chosen" if kind in facts.channel_types else f"of type {kind}"
        cause = cause if name in others else bads.get(name, "flat or missing")
        channels.setdefault(cause, []).append(name)
    left_out = [f"{listing(names, 8)} ({cause})" for cause, names in channels.items()]
    steps = f" in {count(facts.iterations, 'iteration')}" if facts.iterations else ""
    fit = {
        True: f"converged{steps}",
        False: f"did not converge{steps}",
        None: "imported" if facts.algorithm == "imported" else "computed directly",
    }[facts.converged]
    data = f"{count(len(facts.channels), 'channel')}, {duration(used)}"
    if len(runs) > 1:
        data += f" of {len(runs)} runs"
    if facts.rejected_samples:
        times.append(f"{count(facts.rejected_samples, 'sample')} (improbable)")
    of_amica = []
    if facts.model is not None:
        of_amica.append(
            (f"Model {facts.model}", f"in force {number(facts.share, '.0%')} of the time", False)
        )
    if facts.log_likelihood is not None:
        of_amica.append(("Log-likelihood", number(facts.log_likelihood, ".4f"), False))
    return [
        ("Fitted on", data, False),
        ("Channels left out", "; ".join(left_out) or "none", False),
        ("Time left out", "; ".join(times) or "none", False),
        ("Rank", str(facts.rank), False),
        ("Components", str(facts.components), False),
        (f"Fit ({facts.algorithm})", fit, facts.converged is False),
        *of_amica,
    ]


def _add_implant(components: list[Component], beside: Path) -> None:
    """Add CIAC's scores and choice to each component."""
    table = read_table(beside.with_name(beside.name.replace("decomposition.json", "ciac.tsv")))
    columns = table.numbers("ratio"), table.numbers("correlation"), table.truths("selected")
    for component, ratio, correlation, selected, reason in zip(
        components, *columns, table["reason"]
    ):
        if selected:
            component.chips.append(("implant", "odd"))
        scores = f"ratio {number(ratio)}"
        if np.isfinite(correlation):
            scores += f", r = {number(correlation, '.2f')}"
        component.facts.append((f"CIAC: {scores}", reason))
        component.order["CIAC's ratio"] = -ratio


def _add_labels(components: list[Component], beside: Path) -> None:
    """Add the label, ICLabel's probabilities and the detectors' scores to each component."""
    table = LabelTable.read(beside)
    scores = {kind: getattr(table, name) for name, kind in DETECTORS.items()}
    for at, (component, label) in enumerate(zip(components, table.label)):
        detected = table.detected is not None and bool(table.detected[at])
        text = label.replace("_", " ")
        tone = {"brain": "good", "other": ""}.get(label, "odd")
        component.order["artifacts first"] = float(tone != "odd")
        if table.probability is not None:
            classes = {name.replace("_", " "): getattr(table, name)[at] for name in CLASSES}
            component.classes = charts.shares(classes, "probability (%)")
            component.order["artifacts first"] = (
                0 if detected else table.brain[at] + table.other[at]
            )
            component.order["brain first"] = -table.brain[at]
        if detected:
            component.chips.append((f"{text} detected", tone))
        elif component.classes:
            component.chips.append((f"{text} {number(table.probability[at], '.0%')}", tone))
        if table.reason is not None and table.reason[at]:
            component.facts.append(("Why", table.reason[at]))
        known = {kind: column[at] for kind, column in scores.items() if column is not None}
        if texts := [
            f"{kind} {number(score, '.2f')}" for kind, score in known.items() if np.isfinite(score)
        ]:
            component.facts.append(("Detectors' scores, from 0 to 1", ", ".join(texts)))


def _add_densities(
    components: list[Component], learnt: Array, sources: Array, unit: str, scale: float
) -> None:
    """Add to each component a chart of the density that AMICA learnt, and the one seen.

    `sources` (components, samples) are in SI, as the densities are.
    """
    from eegica_cli.engines.ica.densities import log_density

    for component, density, source in zip(
        components, learnt, sources - sources.mean(axis=1)[:, None]
    ):
        counts, edges = np.histogram(source, 60, tuple(np.quantile(source, [1e-3, 1 - 1e-3])))
        values = (edges[1:] + edges[:-1]) / 2
        seen = np.where(counts, counts / len(source) / np.diff(edges), np.nan)
        curves = [
            charts.line(np.log10(seen / scale), "seen", charts.MUTED),
            charts.line((log_density(density, values) - np.log(scale)) / np.log(10), "learnt"),
        ]
        chart = charts.lines(scale * values, curves, f"amplitude ({unit})", "log₁₀ density")
        component.figures.append(("AMICA's density", chart))


def _add_dipoles(components: list[Component], beside: Path) -> None:
    """Add to each component its dipole, the anatomy there and its residual variance."""
    dipoles = read_dipoles(beside)
    names = source_names(beside)
    for component, places, moments, rv, inside in zip(
        components, dipoles.positions, dipoles.moments, dipoles.rv, dipoles.inside
    ):
        component.order["residual variance"] = rv
        if not (sides := np.flatnonzero(np.isfinite(places[:, 0]))).size:
            continue
        colour = charts.COLOURS[0] if inside else charts.ALERT
        dots = [charts.dot(places[at], colour, 5, moment=moments[at]) for at in sides]
        key = [("dipole" if inside else "dipole, outside the brain", colour, "dot")]
        key.append(("orientation", charts.INK, "line"))
        component.dipole = charts.brain(places[0], dots, key=key)
        component.facts += [
            (
                f"MNI {mni(places[at])}",
                names[component.index].replace(" %", "\u00a0%") if inside else "outside the brain",
            )
            for at in sides
        ]
        dipolar = bool(rv < DIPOLAR_BELOW and inside)
        component.chips.append((f"rv {number(rv, '.0%')}", "good" if dipolar else ""))
        verdict = "dipolar" if rv < DIPOLAR_BELOW else "one dipole explains it poorly"
        component.facts.append(("Residual variance (rv)", f"{number(rv, '.1%')}: {verdict}"))


def _add_reliability(components: list[Component], beside: Path) -> None:
    """Add RELICA's quality to each component."""
    for component, quality in zip(components, ReliabilityTable.read(beside).quality):
        word, tone = ("reliable", "good") if quality >= RELIABLE_FROM else ("unreliable", "warn")
        component.chips.append((f"{word}: quality {number(quality, '.2f')}", tone))
        component.order["reliability"] = -quality


ADDITIONS = {
    "ciac": _add_implant,
    "label": _add_labels,
    "dipoles": _add_dipoles,
    "relica run": _add_reliability,
}
