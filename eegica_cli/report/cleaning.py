"""What a decomposition's page shows of the recordings that `apply` has cleaned with it."""

import shlex
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.cleaned import CHECK, RecordingFacts
from eegica_cli.derivatives.quality import Curves, QualityTable, has_verdict
from eegica_cli.derivatives.record import Record
from eegica_cli.engines import Array
from eegica_cli.engines.measures import decibels
from eegica_cli.io.text import Json
from eegica_cli.settings.apply import ApplySettings
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.viz import charts
from eegica_cli.viz.pages import number

BEFORE = "#e58b87"  # as in the traces of the channels
HIGHEST_SHOWN, MOST_DRAWN = 130, 6  # Hz; and recordings whose curves are drawn
NO_VERDICT = "It was cleaned by an earlier release. For a verdict, delete it and run `apply` again."


def cleanings_of(records: dict[Path, Record]) -> list[Json]:
    """Return for each cleaned recording its verdict, what was removed, its figures and charts."""
    cleanings: list[Json] = []
    for path, record in records.items():
        cleaning: Json = {
            "name": path.name.rpartition("_desc-")[0],
            "done": record.summary,
            "verdict": record.facts(RecordingFacts).verdict,
            "reason": NO_VERDICT,
            "figures": [],
            "charts": [],
        }
        if has_verdict(record):
            (row,) = QualityTable.read(path).rows()
            curves = Curves.read(path)
            cleaning |= {"reason": row["reason"], "figures": _figures(row, curves.unit)}
            if len(cleanings) < MOST_DRAWN or cleaning["verdict"] == CHECK:
                cleaning["charts"] = _charts(curves)
        cleanings.append(cleaning)
    return cleanings


def repeating(record: Record | None) -> Json:
    """Return what the page's command needs to clean as before, but with the marks on the page."""
    if not record:
        return {"sources": "table", "numbers": [], "options": ""}
    settings = ApplySettings.stored(record.settings)
    flags = COMMANDS["apply"].flags(record.settings)
    others = [
        word for flag in flags if not flag[0].startswith(("--exclude", "--fit")) for word in flag
    ]
    return {
        "sources": ",".join(dict.fromkeys([*settings.exclude_from, "table"])),
        "numbers": settings.exclude,
        "options": shlex.join([*others, "--overwrite"]),
    }


def _figures(row: Json, sme_unit: str) -> list[tuple[str, str]]:
    """Return the name and text of each measure that could be taken."""

    def change(measure: str, form: str, unit: str) -> str:
        before, after = (number(row[f"{measure}_{when}"], form) for when in ("before", "after"))
        return f"{before} → {after} {unit}".strip()

    figures = [
        ("blinks", "Blinks", number(row["blinks"], ".0f")),
        ("blink_left", "Blink left", number(row["blink_left"], ".0%")),
        ("alpha_kept", "Posterior alpha kept", number(row["alpha_kept"], ".0%")),
        ("variance_removed", "Removed between blinks", number(row["variance_removed"], ".0%")),
        ("line_before", f"Line at {row['line_frequency']:g} Hz", change("line", ".1f", "dB")),
        ("sme_before", "Error of the ERP (SME)", change("sme", ".2f", sme_unit)),
        ("eye_difference_after", "Eyes between conditions", change("eye_difference", ".1f", "µV")),
    ]
    return [(name, text) for column, name, text in figures if np.isfinite(row[column])]


def _charts(curves: Curves) -> list[tuple[str, Json]]:
    """Return the mean blink and the spectrum, before and after, with their captions."""

    def both(values: Array) -> list[Json]:
        before, after = values
        return [charts.line(before, "before", BEFORE), charts.line(after, "after", charts.INK)]

    drawn, unit = [], curves.unit
    if curves.blink_times.size:
        ylabel = f"amplitude ({unit})"
        chart = charts.lines(curves.blink_times, both(curves.blink), "s", ylabel, zero=True)
        drawn.append(("The mean blink", chart))
    if curves.hertz.size:
        shown = (curves.hertz > 0) & (curves.hertz <= HIGHEST_SHOWN)
        power = both(decibels(curves.power[:, shown]))
        chart = charts.lines(curves.hertz[shown], power, "Hz", f"power (dB {unit}²/Hz)")
        drawn.append(("The channels' mean spectrum, between blinks", chart))
    return drawn
