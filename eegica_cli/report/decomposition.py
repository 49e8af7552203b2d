"""When a decomposition's page is written. `components` has what is on it."""

from pathlib import Path

from eegica_cli.derivatives import faults
from eegica_cli.derivatives.cleaned import cleaned_with
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.models import models_record
from eegica_cli.derivatives.names import RECORDS
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.store import Store
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.messages import collect
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.viz import pages

SHOWN = RECORDS | {"score": "score.json"}


def earlier_warnings(store: Store, path: Path, recordings: list[Recording]) -> list[str]:
    """Return the warnings of what came before the decomposition with this record.

    That is `preprocess`, if the fit used it, and the fit that several AMICA models share.
    """
    warnings = []
    if store.read(path).settings.get("preprocess"):
        for recording in recordings:
            if scan := store.record(faults.record_path(store.root, recording)):
                whose = f"{recording.base}: " if len(recordings) > 1 else ""
                warnings += [whose + text for text in scan.warnings]
    if (models := models_record(path)) and (shared := store.record(models)):
        warnings += shared.warnings
    return warnings


def decomposition_page(context: Context, decomposition: Decomposition) -> Outcome:
    """Write a decomposition's page, unless all that it shows is unchanged."""
    store, page = context.store.checking_once(), decomposition.file("report.html")
    paths = {
        step: path
        for step, suffix in SHOWN.items()
        if (path := decomposition.file(suffix)).exists()
    }
    stale = {step: reason for step, path in paths.items() if (reason := store.staleness(path))}
    records = {step: store.read(path) for step, path in paths.items() if step not in stale}
    cleaned = cleaned_with(store, decomposition)
    outdated = {path: reason for path in cleaned if (reason := store.staleness(path))}
    if outdated:
        stale["apply"] = next(iter(outdated.values()))
    current = {path: record for path, record in cleaned.items() if path not in outdated}

    def make(stage: Path) -> Facts:
        from eegica_cli.report.cleaning import cleanings_of, repeating
        from eegica_cli.report.components import content_of
        from eegica_cli.report.marking import Marking

        with collect() as said:
            marking = Marking.of(decomposition, records, cleaned)
            content = content_of(context, decomposition, records, marking)
        warnings = [
            f"The results of {step} are stale ({why}), and are not shown. Run it again."
            for step, why in stale.items()
        ]
        warnings += earlier_warnings(store, decomposition.path, decomposition.recordings)
        for record in (*records.values(), *current.values()):
            warnings += record.warnings
        content["table"]["again"] = repeating(next(iter(cleaned.values()), None))
        up = "../" * (len(page.relative_to(store.root).parts) - 1) + "report.html"
        content |= {
            "warnings": list(dict.fromkeys(warnings + said.warnings)),
            "cleanings": cleanings_of(current),
            "up": up if context.dataset.root else None,
        }
        pages.write(stage / page.name, "decomposition.html", store, content)
        return Facts(f"page of {len(decomposition)} components")

    state = {"stale": stale, "design": pages.DESIGN, "output": pages.output_from_dataset(store)}
    path = store.private("pages", f"{decomposition.stem}.json")
    return context.produce(
        Plan(
            path, "report", state, [*paths.values(), *cleaned], folder=page.parent, replaceable=True
        ),
        make,
    )
