"""From a command and its options to the function that does the work."""

from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

from eegica_cli import messages
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io.config import read_options
from eegica_cli.runner import local
from eegica_cli.runner.context import Context, Pending, Written, announce, explain, one_blas_thread
from eegica_cli.runner.outcomes import Outcome, Summary
from eegica_cli.settings.commands import Command
from eegica_cli.settings.declare import DEFAULT, Options, name_of


def call(command: Command, argument: str | Path | None, given: Options, **manner: Any) -> Summary:
    """Run a command. `manner` sets the fields of `Context` that users have no option for."""
    options = {name_of(key): value for key, value in given.items() if value is not None}
    if config := options.pop("config", None):
        in_file = read_options(Path(config), command)
        manner["written"] = Written(Path(config).name, "", frozenset(in_file.keys() - options))
        options = in_file | options
    options = {name: value for name, value in options.items() if value is not DEFAULT}
    if command.argument == "INPUT":
        input_option = options.pop("input", None)
        argument = argument or input_option
    if not argument:
        raise UsageError(f"Give {command.argument}: eegica {command.name} {command.argument}")
    command.check(options)
    settings = command.settings.among(options)
    # `review` lasts as long as the user likes, and would keep them idle all that time.
    workers = nullcontext() if command.name == "review" else local.keeping_workers()
    with workers, one_blas_thread(), messages.collect(alone=True) as said:
        for text in command.unused(options):
            messages.warn(text)
        step = import_module("eegica_cli.steps." + command.name.replace(" ", "."))
        function = getattr(step, command.function)
        try:
            if command.argument == "INPUT":
                context = Context.of(command, argument, options, **manner)
                if command.level and not context.common.dry_run:
                    context.store.sweep()
                if command.numbered and (context.written or options.get("fit")):
                    import_module("eegica_cli.analysis.numbers").check_numbers(context, settings)
                outcomes = function(context, settings)
            else:
                outcomes = function(Path(argument).expanduser().absolute(), settings, options)
        except Pending as reason:
            outcomes = [Outcome(command.name, "planned", str(reason))]
        except (OSError, MemoryError) as error:
            raise EegicaError(explain(error)) from error
    for outcome in outcomes:
        announce(outcome, command.name)
    if said.warnings or said.notes:  # of the command as a whole, so told under no input's name
        announce(Outcome(command.name, "", **vars(said)), command.name)
        last = outcomes[-1]
        outcomes[-1] = replace(
            last,
            warnings=list(dict.fromkeys(said.warnings + last.warnings)),
            notes=list(dict.fromkeys(said.notes + last.notes)),
        )
    return Summary(command.name, outcomes)
