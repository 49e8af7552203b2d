"""`eegica run`: the steps of a YAML file."""

from dataclasses import replace
from pathlib import Path

from eegica_cli.derivatives.store import software
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io.bids.dataset import SELECTORS, common_labels
from eegica_cli.io.config import Step, Study, clashing, read_study, study_text
from eegica_cli.io.files import replace_text
from eegica_cli.messages import note, progress
from eegica_cli.runner.context import Context, announce
from eegica_cli.runner.dispatch import call
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.commands import COMMANDS, Command
from eegica_cli.settings.common import Common, Selection
from eegica_cli.settings.declare import Options, key_of, plain
from eegica_cli.settings.ica import FROM_THE_FILE
from eegica_cli.settings.pipeline import RunSettings

RESOLVED = "eegica_config"


def run(path: Path, settings: RunSettings, options: Options) -> list[Outcome]:
    study = read_study(path)
    overrides = {name: value for name, value in options.items() if name in Common.declarations()}
    shared = study.shared | overrides
    in_file = shared.pop("input", None)
    if not (source := settings.input or in_file):
        raise UsageError(f"{path}: says no `input:`. Add it, or give --input.")
    context = Context.of(COMMANDS["run"], source, shared)
    context.dataset.select(Selection.among(shared))
    steps = _steps(path, study, overrides, {"on": settings.on, "memory": settings.memory})
    if not context.common.dry_run:
        _save_resolved(context, replace(study, steps=steps), "subject" in overrides)
    # A loop over subjects must not replace the group's results with those of each one.
    alone = "subject" in overrides and len(context.common.subject) == 1
    if alone and not settings.level and any(command.level == "group" for command, _ in steps):
        note("With one --subject, the group steps are left out. Run them without it.")
    level = settings.level or ("participant" if alone else None)
    steps = [(command, own) for command, own in steps if level in (None, command.level)]
    return _perform(source, steps) or [Outcome(path.name, "skipped", "has no step for this choice")]


def _steps(path: Path, study: Study, overrides: Options, placement: Options) -> list[Step]:
    """Flags replace what the file says, but only narrow a step's own choice of recordings."""
    steps, asked = [], Selection.among(overrides)
    for command, own in study.steps:
        narrowed = {
            option: common_labels(option, own[option], getattr(asked, option))
            for option in SELECTORS
            if own.get(option) and getattr(asked, option)
        }
        known = command.declarations()
        placed = {name: value for name, value in placement.items() if value and name in known}
        options = study.options(command, own) | overrides | narrowed | placed
        options.pop("input", None)
        command.check(options)
        if all(narrowed.values()):
            steps.append((command, options))
    if clash := clashing(steps):
        raise UsageError(
            f"{path}: with these flags, two `{steps[clash[0]][0].name}` steps would write one "
            "result. Set `desc` or `output` in the steps, and leave the flag out."
        )
    return steps


def _perform(source: str, steps: list[Step]) -> list[Outcome]:
    """After a step has failed, what it made on an earlier day must not stand in for its result."""
    outcomes: list[Outcome] = []
    planned, failed = set[str](), list[Step]()
    for done, (command, own) in enumerate(steps):
        progress("steps", done, len(steps))
        needed = command.stands_on(own)
        strict = set() if command.name == "report" else needed  # it shows whatever is there
        unmade = {
            each.name: each.step
            for each in reversed(outcomes)
            if each.status == "failed" and each.step in strict
            if COMMANDS[each.step].level == "participant"
        }
        try:
            if waiting := planned & needed:
                results = [Outcome("(all)", "planned", f"follows from {listing(sorted(waiting))}")]
            elif lacking := {
                step.name
                for step, theirs in failed
                if step.name in strict and _related(step, theirs, own)
            }:
                raise EegicaError(f"is left out, as {listing(sorted(lacking))} failed.")
            else:
                results = call(command, source, own, declarative=True, unmade=unmade).outcomes
        except EegicaError as error:
            results = [Outcome(command.name, "failed", str(error))]
            failed.append((command, own))
        for outcome in results:
            announce(outcome, command.name)
        statuses = {outcome.status for outcome in results}
        if "planned" in statuses:
            planned.add(command.name)
        if statuses == {"failed"} and command.level == "group":
            failed.append((command, own))
        outcomes += results
    return outcomes


def _related(step: Command, theirs: Options, own: Options) -> bool:
    """Whether an earlier step with the options `theirs` worked on what `own` means."""
    names = {options.get("name") or "main" for options in (theirs, own)}
    measures = {getattr(options.get("measure"), "name", None) for options in (theirs, own)}
    one_projection = len(measures - {None}) < 2 or not step.name.startswith("mpa")
    return step.level != "group" or (len(names) == 1 and one_projection)


def _resolved_step(command: Command, options: Options, top: Options) -> Options:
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
