"""`eegica clean`: a built-in pipeline from raw recordings to cleaned ones and their verdicts."""

import tempfile
from pathlib import Path

from eegica_cli.derivatives.cleaned import RecordingFacts, cleaned_copies
from eegica_cli.errors import counted
from eegica_cli.io.config import study_text
from eegica_cli.runner.context import Context
from eegica_cli.runner.dispatch import call
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.clean import CleanSettings
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.settings.common import Common, Selection
from eegica_cli.settings.declare import Options

DESC = "auto"
# configs/clean.yaml is these steps with their reasons. An installed package has no configs/.
STEPS: dict[str, Options] = {
    "preprocess": {},
    "ica": {
        "desc": DESC,
        "preprocess": True,
        "notch": "auto",
        "decimate": "auto",
        "max-samples": 3_000_000,
    },
    "label": {"method": ["auto"]},
    "apply": {"exclude-from": ["label", "table"], "line": "auto", "interpolate": True},
    "report": {},
}
HANDED_TO = {
    "positions": ("label", "apply"),
    "line": ("apply",),
    "modality": ("preprocess", "ica"),
    "pool": ("ica",),
    "max-reject": ("preprocess", "ica"),
    "events": ("apply",),
    "erp-window": ("apply",),
    "stream": ("preprocess", "ica"),
}


def clean(context: Context, settings: CleanSettings) -> list[Outcome]:
    """Run the steps as `eegica run` would, and end with the count of the verdicts."""
    common = {
        name: value for name, value in context.options.items() if name in Common.declarations()
    }
    source = context.dataset.path
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "clean.yaml")
        config.write_text(study_text({"steps": _steps(settings)}), "utf-8")
        # `run` would leave the report out for a single subject, so that is asked for apart.
        options = common | {"input": source, "level": "participant"}
        outcomes = call(COMMANDS["run"], config, options).outcomes
    if context.common.dry_run:
        return outcomes
    if any(outcome.step == "ica" and outcome.status != "failed" for outcome in outcomes):
        outcomes += call(COMMANDS["report"], source, {"desc": DESC} | common).outcomes
    for outcome in outcomes:
        outcome.table = []
    return [*outcomes, _verdicts(context, outcomes)]


def _steps(settings: CleanSettings) -> list[dict[str, Options]]:
    """Return the steps as a YAML file lists them, with the user's options handed on."""
    steps = {name: dict(options) for name, options in STEPS.items()}
    for key, value in settings.values().items():
        if value not in (None, []):
            for name in HANDED_TO[key]:
                steps[name][key] = value
    return [{name: options} for name, options in steps.items()]


def _verdicts(context: Context, outcomes: list[Outcome]) -> Outcome:
    """Return the closing outcome. Its table says why and where to look, for each one to check."""
    store, good, to_check = context.store, 0, []
    applied = {
        outcome.name
        for outcome in outcomes
        if outcome.step == "apply" and outcome.status != "failed"
    }
    recordings = context.dataset.select(Selection.among(context.options))
    for recording in recordings:
        if recording.base not in applied:
            continue
        for path in cleaned_copies(store, recording):
            record = store.read(path)
            if faults := record.facts(RecordingFacts).to_check:
                page = path.with_name(f"{record.settings['decomposition']}_report.html")
                to_check.append(
                    {"recording": recording.base, "why": "; ".join(faults), "page": str(page)}
                )
            else:
                good += 1
    text = f"{counted(good, 'recording')} good, {len(to_check)} to check"
    if missing := len(recordings) - good - len(to_check):
        text += f", {missing} not cleaned"
    status = "done" if any(outcome.status == "done" for outcome in outcomes) else "skipped"
    return Outcome("verdict", status, text, table=to_check, step="clean")
