"""`eegica report`: a page for each decomposition, and one for the study."""

from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines.measures import decibels, welch
from eegica_cli.io.decomposition import Decomposition, sibling
from eegica_cli.io.memory import bytes_in_memory
from eegica_cli.io.store import Record
from eegica_cli.io.text import read_table
from eegica_cli.settings.ciac import CiacSettings
from eegica_cli.settings.declare import Settings
from eegica_cli.workflows.context import Context, Plan
from eegica_cli.workflows.finding import decomposition_line, on_decomposition
from eegica_cli.workflows.implant import grand_average
from eegica_cli.workflows.loading import undecimated
from eegica_cli.workflows.localise import DIPOLAR_BELOW, layout_of, read_dipoles
from eegica_cli.workflows.progress import RECORDS, every_target
from eegica_cli.workflows.results import Outcome
from eegica_cli.workflows.study_page import study_page

HIGHEST_SHOWN = 80  # Hz


def report(context: Context, settings: Settings) -> list[Outcome]:
    chosen = every_target(context)
    present = [target for target in chosen if target.path.exists()]
    tasks = [
        context.task(
            target.stem,
            on_decomposition,
            target,
            _session_page,
            (),
            memory=bytes_in_memory(target.pool.recordings),
        )
        for target in present or chosen
    ]
    outcomes = context.run(tasks)
    if present and context.dataset.root:
        outcomes += context.run([context.task("study", study_page)])
    return outcomes


def _session_page(context: Context, decomposition: Decomposition) -> Outcome:
    store, page = context.store, decomposition.file("report.html")
    paths = {
        step: path
        for step, suffix in RECORDS.items()
        if (path := decomposition.file(suffix)).exists()
    }
    stale = {step: reason for step, path in paths.items() if (reason := store.staleness(path))}
    records = {step: store.record(path) or {} for step, path in paths.items() if step not in stale}

    def make(stage: Path) -> Record:
        from eegica_cli.viz import brain, ciac, pages, style

        warnings = [
            f"The results of {step} are stale ({why}), and are not shown."
            for step, why in stale.items()
        ]
        figures = {}
        with style.applied():
            if "dipoles" in records:
                dipoles = read_dipoles(decomposition.file("dipoles.tsv"))
                shown = np.flatnonzero(dipoles.rv < DIPOLAR_BELOW).tolist()
                figures["Dipoles"] = pages.embedded(
                    brain.dipole_figure(dipoles, shown, "Residual variance under 15 %")
                )
            if "ciac" in records:
                drawn = ciac.response(
                    *grand_average([paths["ciac"]]),
                    CiacSettings.among(records["ciac"]["Settings"]),
                    "",
                )
                figures["Response before and after CIAC"] = pages.embedded(drawn)
        content = {
            "title": decomposition.stem,
            "record": decomposition.record,
            "records": records,
            "warnings": warnings
            + [text for record in records.values() for text in record["Warnings"]],
            "notes": [text for record in records.values() for text in record["Notes"]],
            "components": _components(context, decomposition, records),
            "figures": figures,
            "command": decomposition_line(context, decomposition, "apply"),
            "up": "../" * (len(page.relative_to(store.root).parts) - 1) + "report.html"
            if context.dataset.root
            else None,
        }
        pages.write(stage / page.name, "session.html", content)
        return {"Summary": f"page of {len(decomposition)} components"}

    path = store.private("pages", f"{decomposition.stem}.json")
    table = [decomposition.file("components.tsv")]
    return context.produce(
        Plan(path, "report", {"stale": stale}, table, list(paths.values()), page.parent, True), make
    )


def _components(
    context: Context, decomposition: Decomposition, records: dict[str, Record]
) -> list[dict[str, Any]]:
    from eegica_cli.viz import pages

    signals = undecimated(decomposition)
    sources = [
        decomposition.unmixing @ run.data[:, start:stop]
        for run in signals.runs
        for start, stop in run.spans
    ]
    frequencies, power = welch(sources, signals.rate)
    shown = frequencies <= min(HIGHEST_SHOWN, decomposition.record["Lowpass"] or np.inf)
    pictures = pages.thumbnails(layout_of(context, decomposition), decomposition.mixing)
    rows: list[dict[str, Any]] = [
        {
            "index": index,
            "map": picture,
            "variance": share,
            "spectrum": pages.curve(frequencies[shown], decibels(spectrum[shown])),
        }
        for index, (picture, share, spectrum) in enumerate(
            zip(pictures, decomposition.record["Variance"], power)
        )
    ]
    for step in records:
        path = sibling(decomposition.path, RECORDS[step]).with_suffix(".tsv")
        table = decomposition.table() if step == "ica" else read_table(path, "component")
        for index, row in zip(table.integers("component"), table.rows()):
            rows[index][step.split()[0]] = row
    return rows
