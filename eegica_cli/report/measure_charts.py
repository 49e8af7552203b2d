"""A cluster's or domain's measures as charts for the page: their means, and their differences."""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.spans import spans_of
from eegica_cli.engines.study.differences import (
    Difference,
    condition_differences,
    group_differences,
)
from eegica_cli.io.text import Json
from eegica_cli.viz import charts
from eegica_cli.viz.charts import Captioned
from eegica_cli.viz.group import Panel

MOST_COLUMNS, MOST_POINTS, MOST_IMAGES = 80, 420, 3  # the last, of one factor's differences
DIFFERENCES = {
    "condition": (condition_differences, "paired"),
    "group": (group_differences, "unpaired (Welch)"),
}


def measure_charts(panel: Panel, lowpass: float | None = None) -> list[Captioned]:
    """Chart a measure for each group and condition, and then the differences between those.

    `lowpass` (Hz) is the filter that an ERP has had for drawing.
    """
    title = panel.quantity.title[0].upper() + panel.quantity.title[1:]
    if panel.is_image:
        return _images(panel, title)
    if lowpass and panel.quantity.lowpass:
        title += f" below {lowpass:g} Hz"
    drawn = [(f"{title}: mean ± SEM over subjects", _means(panel))]
    for effect, (differences_of, how) in DIFFERENCES.items():
        if differences := differences_of(panel.cells):
            caption = f"{title}, between {effect}s: 95\xa0% interval, {how}"
            drawn.append((caption, _differences(panel, effect, differences)))
    return drawn


def masked_spans(along: Array, mask: Array) -> list[tuple[float, float]]:
    """Return the spans of an even axis in which a mask holds."""
    half = (along[1] - along[0]) / 2 if len(along) > 1 else 0
    return [(along[start] - half, along[stop - 1] + half) for start, stop in spans_of(mask)]


def _name(difference: Difference) -> str:
    """Name a difference with its numbers of subjects: "left − right (n = 12)"."""
    return f"{' − '.join(difference.levels)} (n = {' and '.join(map(str, difference.subjects))})"


def _means(panel: Panel) -> Json:
    """Chart the mean and standard error of each group and condition."""
    groups, conditions = (list(dict.fromkeys(part)) for part in zip(*panel.cells))
    by_group = len(groups) > 2 or len(conditions) == 1
    curves = []
    for (group, condition), values in panel.cells.items():
        error = values.std(axis=0, ddof=len(values) > 1) / np.sqrt(len(values))
        at = conditions.index(condition)
        if by_group:
            at += groups.index(group) * len(conditions)
        name = f"{group} {condition} (n = {len(values)})".replace("  ", " ").strip()
        dashed = not by_group and group != groups[0]
        curves.append(_curve(values.mean(axis=0), error, name, charts.colour(at), dashed))
    return _lines(panel, curves, list(panel.significant), panel.quantity.title)


def _differences(panel: Panel, effect: str, differences: list[Difference]) -> Json:
    """Chart one factor's differences, each in the colour of the level that is subtracted."""
    curves = []
    for at, difference in enumerate(differences, 1):
        colour = charts.colour(at) if len(differences) > 1 else charts.INK
        curves.append(_curve(difference.mean, difference.margin, _name(difference), colour))
    effects = [effect] if effect in panel.significant else []
    return _lines(panel, curves, effects, "difference") | {"zero": True}


def _curve(mean: Array, error: Array, name: str, colour: str, dashed: bool = False) -> Json:
    """Describe a curve with its band, at no more points than the page can show."""
    step = -(-len(mean) // MOST_POINTS)
    band = charts.short(error[::step], mean) if np.isfinite(error).any() else None
    return charts.line(mean[::step], name, colour, dashed=dashed, error=band)


def _lines(panel: Panel, curves: list[Json], effects: list[str], quantity: str) -> Json:
    """Chart curves over a panel's axis, with what was tested and where these effects survive."""
    along, unit = (panel.frequencies, "Hz") if panel.times is None else (panel.times, "s")
    assert along is not None
    marks: Json = {}
    if effects and panel.covered is not None and panel.covered.any():
        surviving = [effect for effect in effects if panel.significant[effect].any()]
        anywhere = np.any([panel.significant[effect] for effect in effects], axis=0)
        tested = _tested(panel, bool(surviving))
        marks = {
            "tested": along[panel.covered][[0, -1]].round(4),
            "key": [(tested, charts.SHADE, "box")],
            "significant": masked_spans(along, anywhere),
        }
        if surviving:
            marks["key"].append((f"significant: {', '.join(surviving)}", charts.ALERT, "bar"))
    step = -(-len(along) // MOST_POINTS)
    quantity = {"ERP": "amplitude", "spectrum": "power"}.get(quantity, quantity)
    return charts.lines(along[::step], curves, unit, charts.label(quantity, panel.unit), **marks)


def _tested(panel: Panel, significant: bool) -> str:
    """Say for a key what was tested, and that nothing was found if so."""
    text = "mean tested" if panel.of_mean else "tested"
    if panel.tested:
        text += f": {panel.tested}"
    return text if significant else f"{text} (n.s.)"


def _images(panel: Panel, title: str) -> list[Captioned]:
    """Chart a time-frequency measure's means on one scale, and its differences with their tests."""
    assert panel.frequencies is not None and panel.times is not None
    step = -(-len(panel.times) // MOST_COLUMNS)
    times, frequencies = panel.times[::step], panel.frequencies
    means = {key: values.mean(axis=0)[:, ::step] for key, values in panel.cells.items()}
    limit = charts.limit_of(np.array(list(means.values())), 99.5)
    unit = charts.label(panel.quantity.title, panel.unit)
    drawn = [
        (
            f"{title}, {' '.join(key).strip() or 'mean'} (n = {len(panel.cells[key])})",
            charts.image(mean, times, frequencies, unit, limit),
        )
        for key, mean in means.items()
    ]
    if panel.quantity.of_phase:  # fewer trials give a greater ITC, so its difference misleads
        return drawn
    for effect, (differences_of, _) in DIFFERENCES.items():
        differences = differences_of(panel.cells)
        for difference in differences[:MOST_IMAGES]:
            mask = panel.significant.get(effect)
            outlined = None
            if mask is not None and mask.any():  # no significant column may fall between the steps
                outlined = np.logical_or.reduceat(mask, range(0, mask.shape[1], step), axis=1)
            unit = charts.label("difference", panel.unit)
            values = difference.mean[:, ::step]
            chart = charts.image(values, times, frequencies, unit, None, outlined)
            if outlined is not None and len(differences) > 1:
                chart["key"] = [(f"significant over all {effect}s", charts.INK, "outline")]
            if mask is not None and panel.covered is not None and panel.covered.any():
                rows, columns = np.nonzero(panel.covered)
                chart["tested"] = {
                    "rows": [rows.min(), rows.max() + 1],
                    "columns": [columns.min() // step, columns.max() // step + 1],
                }
                chart["key"].insert(0, (_tested(panel, outlined is not None), charts.INK, "frame"))
            drawn.append((f"{title}, {_name(difference)}", chart | {"signed": True}))
    return drawn
