"""`eegica run`: the steps of a YAML file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io.config import Study, read_study, study_text
from eegica_cli.io.store import replace_text, software
from eegica_cli.messages import note, progress
from eegica_cli.settings.commands import COMMANDS, Command
from eegica_cli.settings.common import Common, Selection
from eegica_cli.settings.declare import key_of, plain
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.pipeline import RunSettings
from eegica_cli.workflows.context import Context, announce
from eegica_cli.workflows.dispatch import call
from eegica_cli.workflows.results import Outcome

RESOLVED = "eegica_config"
FROM_THE_FILE = ("highpass", "lowpass", "notch", "modality")  # an import takes these from --from


def run(path: Path, settings: RunSettings, options: dict[str, Any]) -> list[Outcome]:
    study = read_study(path)
    overrides = {name: value for name, value in options.items() if name in Common.declarations()}
    shared = study.shared | overrides
    in_file = shared.pop("input", None)
    if not (source := settings.input or in_file):
        raise UsageError(f"{path}: says no `input:`. Add it, or give --input.")
    context = Context.of(COMMANDS["run"], source, shared)
    context.dataset.select(Selection.among(shared))
    steps = []
    for command, own in study.steps:
        placed = {"on": settings.on} if settings.on and "on" in command.declarations() else {}
        steps.append((command, _implied(study, command, own) | shared | own | overrides | placed))
        command.check(steps[-1][1])
    if not context.common.dry_run:
        _save_resolved(context, replace(study, steps=steps), "subject" in overrides)
    # A loop over subjects must not replace the group's results with those of each one.
    alone = "subject" in overrides and len(context.common.subject) == 1
    if alone and not settings.level and any(command.level == "group" for command, _ in steps):
        note("With one --subject, the group steps are left out. Run them without it.")
    level = settings.level or ("participant" if alone else None)
    steps = [(command, own) for command, own in steps if level in (None, command.level)]
    outcomes: list[Outcome] = []
    planned: set[str] = set()
    for done, (command, own) in enumerate(steps):
        progress("steps", done, len(steps))
        if waiting := planned.intersection(command.stands_on):
            results = [Outcome("(all)", "planned", f"follows from {', '.join(sorted(waiting))}")]
        else:
            try:
                results = call(command, source, own, declarative=True).outcomes
            except EegicaError as error:
                results = [Outcome(command.name, "failed", str(error))]
        for outcome in results:
            announce(outcome, command.name)
        if any(outcome.status == "planned" for outcome in results):
            planned.add(command.name)
        outcomes += results
    return outcomes


def _implied(study: Study, command: Command, own: dict[str, Any]) -> dict[str, Any]:
    """A file that makes one decomposition means that one, whichever others are stored."""
    made = {
        options.get("desc") or (IcaSettings.among(options).default_desc,)
        for step, options in study.steps
        if step.name == "ica"
    }
    follows = command.name != "ica" and not own.get("algorithm")
    return {"desc": made.pop()} if follows and len(made) == 1 else {}


def _resolved_step(
    command: Command, options: dict[str, Any], top: dict[str, Any]
) -> dict[str, Any]:
    step = {}
    for name, declaration in command.declarations().items():
        value = plain(declaration.parse(options.get(name)))
        inherited = name in ("overwrite", "dry_run") or top.get(name, ...) == value
        if not inherited and not (
            options.get("from_") and name in FROM_THE_FILE and name not in options
        ):
            step[key_of(name)] = value
    return {command.name: step}


def _save_resolved(context: Context, study: Study, per_subject: bool) -> None:
    """The configuration with every default, which can itself be run."""
    common = context.common
    top = {name: plain(getattr(common, name)) for name in Common.declarations()}
    content = {
        "versions": software(),
        "input": str(context.dataset.path),
        "output": str(context.store.root),
        **{name: top[name] for name in ("seed", "jobs", "desc")},
        "select": Selection.among(top).values(),
        "steps": [_resolved_step(command, options, top) for command, options in study.steps],
    }
    labels = "+".join(context.selection().get("subject", []))[:100].replace("/", "")
    context.store.prepare()
    replace_text(
        context.store.root / f"{RESOLVED}{f'_sub-{labels}' * per_subject}.yaml", study_text(content)
    )
