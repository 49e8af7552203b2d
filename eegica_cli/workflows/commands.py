"""One function for each command, made from its declaration.

Editors and mypy read `commands.pyi`, which `make docs` writes from the same declarations.
"""

import os
import sys
from collections.abc import Callable
from inspect import Parameter, Signature
from pathlib import Path
from typing import get_type_hints

from eegica_cli.runner.outcomes import Summary
from eegica_cli.settings.commands import COMMANDS, Command
from eegica_cli.workflows.keywords import PATH, accepted, option_lines


def signature(command: Command) -> Signature:
    """Return the signature of a command's function: a path, and then each option as a keyword."""
    hints: dict[str, object] = {}
    for group in (command.settings, *command.shared):
        hints |= get_type_hints(group)
    types = {
        name: accepted(declaration, hints[name])
        for name, declaration in command.declarations().items()
    }
    if command.argument == "INPUT":
        types |= {"config": PATH, "input": PATH}
    first = Parameter("path", Parameter.POSITIONAL_ONLY, default=None, annotation=f"{PATH} | None")
    keywords = (
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=f"{text} | None")
        for name, text in types.items()
    )
    return Signature([first, *keywords], return_annotation="Summary")


def described(command: Command) -> str:
    """Return the docstring of a command's function: its help, and a line for each option."""
    return "\n".join([command.help, "", *option_lines(command.declarations())])


def _function(command: Command) -> Callable[..., Summary]:
    """Make the Python function that runs a command, with its name, docstring and signature."""

    def workflow(path: str | os.PathLike[str] | None = None, /, **options: object) -> Summary:
        from eegica_cli.runner.dispatch import call

        return call(command, Path(path) if path else None, options)

    workflow.__name__ = workflow.__qualname__ = command.function
    workflow.__doc__ = described(command)
    vars(workflow)["__signature__"] = signature(command)
    return workflow


def stub() -> str:
    """Return the text of `commands.pyi`, the type stubs of the commands' functions."""
    lines = [
        "# Written by `make docs` from the settings' declarations.",
        "from collections.abc import Iterable\nfrom os import PathLike",
        "from typing import Literal\n",
        "from eegica_cli.runner.outcomes import Summary\n",
        f"__all__ = {__all__}",
    ]
    for command in COMMANDS.values():
        path, *options = (
            f"    {parameter.name}: {parameter.annotation} = None,"
            for parameter in signature(command).parameters.values()
        )
        text = described(command).replace("\n", "\n    ").replace("\n    \n", "\n\n")
        lines += [f"\ndef {command.function}(", path, "    /,"]
        if options:
            lines += ["    *,", *options]
        lines += [") -> Summary:", f'    """{text}\n    """']
    return "\n".join(lines) + "\n"


__all__ = [command.function for command in COMMANDS.values()]
vars(sys.modules[__name__]).update(
    {command.function: _function(command) for command in COMMANDS.values()}
)
