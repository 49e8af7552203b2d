"""Options as Python's keywords: their types and help, and messages that name them."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from inspect import Parameter, Signature
from typing import get_type_hints

from eegica_cli import messages
from eegica_cli.errors import EegicaError, EegicaWarning, UsageError, nearest
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.settings.common import Common
from eegica_cli.settings.declare import Declaration, Options, name_of

PATH = "str | PathLike[str]"
FLAG = re.compile(r"`?(?:ica )?--([a-z][a-z-]*[a-z])(?: (-?\d+(?:\.\d+)?\b|[a-z][a-z-]*))?`?")
# A remedy that makes sense only for files, and what stands for it in a script.
REWORDED = {
    r"(Process them alike, give|Give) --pool none, or .*? --run\.": "Fit them one by one.",
    r"; `eegica preprocess` shows what it marks": "",
    r"`eegica relica run`": "`eegica_cli.relica`",
    r"run `ica` again": "fit again",
    r"State the unit in channels\.tsv": "MNE's objects hold volts",
    r"in channels\.tsv": "in `inst.info`",
    r" Leave this run out\.": "",
}


def accepted(declaration: Declaration, parsed: object) -> str:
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
    has_words = kind.metavar == "TIME" or "auto" in kind.metavar
    if not types or "str" in text or has_words or "tuple" in text:
        types.append("str")
    one = " | ".join(types)
    if "tuple" not in text:
        return one
    return f"{one if kind.repeatable else 'str'} | Iterable[{one}]"


def option_lines(declarations: Mapping[str, Declaration]) -> list[str]:
    """Return a docstring's line for each option: its name, its help and its default."""
    from eegica_cli.settings.reference import default_text

    lines = []
    for name, declaration in declarations.items():
        line = f"{name}: {declaration.help}"
        if default := default_text(declaration):
            line += f" [{default}]"
        lines.append(line)
    return lines


@dataclass(frozen=True)
class Keywords:
    """The options that a function in memory shares with a command."""

    command: str
    without: str  # the names of those that are about files
    common: tuple[str, ...] = ()  # those that it takes of `Common`

    @property
    def declarations(self) -> dict[str, Declaration]:
        """The declaration of each keyword, by name."""
        of_command = COMMANDS[self.command].settings.declarations()
        kept = {name: of_command[name] for name in of_command if name not in self.without.split()}
        return kept | {name: Common.declarations()[name] for name in self.common}

    def check(self, options: Options) -> None:
        """Refuse an unknown keyword, and warn of one that has no effect beside the others."""
        known = self.declarations
        for name in options:
            if name in COMMANDS[self.command].declarations() and name not in known:
                function = COMMANDS[self.command].function
                raise UsageError(f"{name} is only for files: see eegica_cli.workflows.{function}.")
            if name not in known:
                raise UsageError(f"'{name}' is not an option here.{nearest(name, known)}")
        if options.get("highpass", 0) is None:  # to MNE that is off, and to us the default
            raise UsageError("--highpass: give a frequency, or 0 to turn the filter off.")
        for text in COMMANDS[self.command].settings.among(options).unused():
            messages.warn(text)

    def signature(self, arguments: Mapping[str, str], returned: str) -> Signature:
        """Return a function's signature: these arguments with their types, then the keywords."""
        hints = get_type_hints(COMMANDS[self.command].settings) | get_type_hints(Common)
        parameters = [
            Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, annotation=annotation)
            for name, annotation in arguments.items()
        ]
        for name, declaration in self.declarations.items():
            annotation = accepted(declaration, hints[name])
            if declaration.default is None:
                annotation += " | None"
            parameters.append(
                Parameter(
                    name, Parameter.KEYWORD_ONLY, default=declaration.default, annotation=annotation
                )
            )
        return Signature(parameters, return_annotation=returned)

    def described(self) -> str:
        """Return a docstring's lines on the keywords."""
        lines = option_lines(self.declarations)
        return "\n".join(with_keywords(line, self.declarations) for line in lines)


def with_keywords(text: str, declarations: Mapping[str, Declaration]) -> str:
    """Return a message with keywords for its flags: `--notch auto` becomes `notch="auto"`."""

    def keyword(match: re.Match[str]) -> str:
        name, word = name_of(match[1]), match[2]
        declaration = declarations.get(name)
        rest = f" {word}" if word else ""
        if declaration and declaration.kind.words == 0:
            return f"`{name}=True`{rest}"
        if word and not word[0].isalpha():
            return f"`{name}={word}`"
        if word in ("auto", "none", "bipolar") or word in _choices(name, declarations):
            return f'`{name}="{word}"`'
        return f"`{name}`{rest}"

    for pattern, replacement in REWORDED.items():
        text = re.sub(pattern, replacement, text)
    return FLAG.sub(keyword, text)


def _choices(name: str, declarations: Mapping[str, Declaration]) -> Iterable[str]:
    """Return the words that a keyword takes. A remedy may name one of `fit_ica`, wherever given."""
    declaration = declarations.get(name) or COMMANDS["ica"].declarations().get(name)
    return declaration.kind.choices if declaration else ()


@contextmanager
def in_python(declarations: Mapping[str, Declaration]) -> Iterator[None]:
    """Run the commands' code for a script: with Python's warnings, and keywords in all messages.

    Notes go to the logger `eegica`. If the block fails, its warnings are added to the error.
    """
    import mne

    from eegica_cli.runner.context import one_blas_thread

    try:
        with one_blas_thread(), mne.use_log_level("error"), messages.collect(alone=True) as said:
            yield
    except EegicaError as error:
        error.args = (with_keywords(str(error), declarations),)
        for text in said.warnings:
            error.add_note(with_keywords(text, declarations))
        raise
    for text in said.notes:
        messages.log.info(with_keywords(text, declarations))
    for text in said.warnings:
        # The levels are this generator, contextlib, our function, and the user's line.
        warnings.warn(with_keywords(text, declarations), EegicaWarning, stacklevel=4)
