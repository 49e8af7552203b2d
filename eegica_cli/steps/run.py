"""`eegica run`: the steps of a YAML file."""

from dataclasses import dataclass
from pathlib import Path

from eegica_cli.analysis.numbers import tie_to_present
from eegica_cli.derivatives.store import software
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io.bids.dataset import SELECTORS, common_labels
from eegica_cli.io.config import Study, clashing, read_study, study_text
from eegica_cli.io.files import replace_text
from eegica_cli.messages import collect, note, progress
from eegica_cli.runner.context import Context, Written, announce
from eegica_cli.runner.dispatch import call
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.commands import COMMANDS, Command
from eegica_cli.settings.common import Common, Selection
from eegica_cli.settings.declare import Options, key_of, plain
from eegica_cli.settings.ica import FROM_THE_FILE
from eegica_cli.settings.pipeline import RunSettings

RESOLVED = "eegica_config"


@dataclass(frozen=True)
class _Step:
    """A step as it is run: with the file's shared options, and the flags."""

    command: Command
    options: Options
    written: Written


def run(path: Path, settings: RunSettings, options: Options) -> list[Outcome]:
    """Run the steps of a YAML file in order. Those whose results are current are skipped."""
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
        _save_resolved(context, steps, "subject" in overrides)
    # A loop over subjects must not replace the group's results with those of each one.
    alone = "subject" in overrides and len(context.common.subject) == 1
    if alone and not settings.level and any(step.command.level == "group" for step in steps):
        note("With one --subject, the group steps are left out. Run them without it.")
    level = settings.level or ("participant" if alone else None)
    _tie_numbers(source, steps)  # also of the steps that are left out, whose fits may be replaced
    steps = [step for step in steps if level in (None, step.command.level)]
    return _perform(source, steps) or [Outcome(path.name, "skipped", "has no step for this choice")]


def _steps(path: Path, study: Study, overrides: Options, placement: Options) -> list[_Step]:
    """Return the steps to run. Flags replace what the file says, but only narrow a selection."""
    steps, asked = [], Selection.among(overrides)
    for command, written in study.steps:
        narrowed = {
            option: common_labels(option, written[option], getattr(asked, option))
            for option in SELECTORS
            if written.get(option) and getattr(asked, option)
        }
        known = command.declarations()
        placed = {name: value for name, value in placement.items() if value and name in known}
        options = study.options(command, written) | overrides | narrowed | placed
        options.pop("input", None)
        command.check(options)
        if all(narrowed.values()):
            origin = Written(path.name, "+".join(written.get("desc") or ()), frozenset(written))
            steps.append(_Step(command, options, origin))
    if clash := clashing([(step.command, step.options) for step in steps]):
        raise UsageError(
            f"{path}: with these flags, two `{steps[clash[0]].command.name}` steps would write one "
            "result. Set `desc` or `output` in the steps, and leave the flag out."
        )
    return steps


def _tie_numbers(source: str, steps: list[_Step]) -> None:
    """Tie numbers that are new in the file to the fits that the user has looked at."""
    for step in steps:
        if any(step.options.get(name) not in (None, ()) for name in step.command.numbered):
            context = Context.of(
                step.command, source, step.options, declarative=True, written=step.written
            )
            with collect(alone=True):  # the step will say it
                tie_to_present(context, step.command.settings.among(step.options))


def _perform(source: str, steps: list[_Step]) -> list[Outcome]:
    """Run the steps. What a failed one made on an earlier day does not stand in for its result."""
    outcomes: list[Outcome] = []
    planned, failed = set[str](), list[_Step]()
    for done, step in enumerate(steps):
        progress("steps", done, len(steps))
        command = step.command
        needed = command.stands_on(step.options)
        strict = set() if command.name == "report" else needed  # it shows whatever is there
        unmade = {
            outcome.name: outcome.step
            for outcome in reversed(outcomes)
            if outcome.status == "failed" and outcome.step in strict
            if COMMANDS[outcome.step].level == "participant"
        }
        try:
            if waiting := planned & needed:
                results = [Outcome("(all)", "planned", f"follows from {listing(sorted(waiting))}")]
            elif lacking := {
                earlier.command.name
                for earlier in failed
                if earlier.command.name in strict and _related(earlier, step)
            }:
                raise EegicaError(f"is left out, as {listing(sorted(lacking))} failed.")
            else:
                manner = {"declarative": True, "unmade": unmade, "written": step.written}
                results = call(command, source, step.options, **manner).outcomes
        except EegicaError as error:
            results = [Outcome(command.name, "failed", str(error))]
            failed.append(step)
        for outcome in results:
            announce(outcome, command.name)
        statuses = {outcome.status for outcome in results}
        if "planned" in statuses:
            planned.add(command.name)
        if statuses == {"failed"} and command.level == "group":
            failed.append(step)
        outcomes += results
    return outcomes


def _related(earlier: _Step, step: _Step) -> bool:
    """Say whether an earlier step worked on the analysis that this one means."""
    both = earlier.options, step.options
    names = {options.get("name") or "main" for options in both}
    measures = {getattr(options.get("measure"), "name", None) for options in both}
    one_projection = len(measures - {None}) < 2 or not earlier.command.name.startswith("mpa")
    return earlier.command.level != "group" or (len(names) == 1 and one_projection)


def _resolved_step(command: Command, options: Options, top: Options) -> Options:
    """Return a step with every option that it does not inherit from the `top` of the file."""
    step = {}
    for name, declaration in command.declarations().items():
        value = plain(declaration.parse(options.get(name)))
        inherited = name in ("overwrite", "dry_run") or top.get(name, ...) == value
        if not inherited and not (
            options.get("from_") and name in FROM_THE_FILE and name not in options
        ):
            step[key_of(name)] = value
    return {command.name: step}


def _save_resolved(context: Context, steps: list[_Step], per_subject: bool) -> None:
    """Write the configuration with every default, which can itself be run."""
    common = context.common
    top = {name: plain(getattr(common, name)) for name in Common.declarations()}
    content = {
        "versions": software(),
        "input": str(context.dataset.path),
        "output": str(context.store.root),
        **{name: top[name] for name in ("seed", "jobs", "desc")},
        "select": Selection.among(top).values(),
        "steps": [_resolved_step(step.command, step.options, top) for step in steps],
    }
    labels = "+".join(context.selection().get("subject", []))[:100].replace("/", "")
    context.store.prepare()
    name = f"{RESOLVED}_sub-{labels}" if per_subject else RESOLVED
    replace_text(context.store.root / f"{name}.yaml", study_text(content))
