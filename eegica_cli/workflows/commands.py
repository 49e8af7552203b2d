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
from eegica_cli.settings.declare import Declaration

PATH = "str | PathLike[str]"


def _accepted(declaration: Declaration, parsed: object) -> str:
    """Return the annotation of what an option accepts, given the type that it is parsed to."""
    kind = declaration.kind
    text = str(parsed)
    if kind.is_path:
        return PATH
    if kind.words == 0:
        return "bool"
    if kind.choices:
        return f"Literal[{', '.join(map(repr, kind.choices))}]"
    types = []
    if "float" in text:
        types.append("float")
    elif "int" in text:
        types.append("int")
    # Times may end in a unit, and several numbers may be one text, as on the command line.
    if not types or "str" in text or kind.metavar == "TIME" or "tuple" in text:
        types.append("str")
    one = " | ".join(types)
    if "tuple" not in text:
        return one
    return f"{one if kind.repeatable else 'str'} | Iterable[{one}]"


def signature(command: Command) -> Signature:
    """Return the signature of a command's function: a path, and then each option as a keyword."""
    hints: dict[str, object] = {}
    for group in (command.settings, *command.shared):
        hints |= get_type_hints(group)
    types = {
        name: _accepted(declaration, hints[name])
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
    from eegica_cli.settings.reference import default_text

    lines = [command.help, ""]
    for name, declaration in command.declarations().items():
        line = f"{name}: {declaration.help}"
        if default := default_text(declaration):
            line += f" [{default}]"
        lines.append(line)
    return "\n".join(lines)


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
