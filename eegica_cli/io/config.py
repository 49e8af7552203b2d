"""Configuration files. Every YAML scalar is read as text, so `010` stays `010`."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from eegica_cli.errors import EegicaError, UsageError, nearest
from eegica_cli.io.text import read_text
from eegica_cli.settings import anywave
from eegica_cli.settings.commands import COMMANDS, Command
from eegica_cli.settings.common import Common, Selection
from eegica_cli.settings.declare import Declaration, Options, key_of, name_of
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.kinds import path as path_kind

LARGEST_FILE, MOST_VALUES, DEEPEST = 2**20, 100_000, 12
INPUT = {"input": Declaration(None, path_kind(), "")}
STEPS = {name: command for name, command in COMMANDS.items() if command.level}
# Those that choose decompositions. The other group steps take what their analysis has.
CHOOSING_STEPS = {name for name, command in STEPS.items() if command.level == "participant"}
CHOOSING_STEPS -= {"preprocess", "ica"}
CHOOSING_STEPS |= {"study precluster", "study corrmap", "mpa project", "report"}
Step = tuple[Command, Options]


@dataclass(frozen=True)
class Located:
    """A value and its line. Lists and mappings hold `Located` values in turn."""

    value: Any
    line: int

    def plain(self) -> Any:
        """Return the value without its line numbers, at every depth."""
        if isinstance(self.value, dict):
            return {key: part.plain() for key, part in self.value.items()}
        return [part.plain() for part in self.value] if isinstance(self.value, list) else self.value


@dataclass(frozen=True)
class Study:
    """A configuration file's steps, and the options that they share."""

    shared: Options  # `input` and the common options
    steps: list[Step]

    def options(self, command: Command, given: Options) -> Options:
        """Return a step's options together with the shared ones.

        A file that makes one decomposition means that one, whichever are stored.
        """
        made = {
            options.get("desc") or (IcaSettings.among(options).default_desc,)
            for step, options in self.steps
            if step.name == "ica"
        }
        follows = command.name in CHOOSING_STEPS and not given.get("algorithm")
        implied = {"desc": made.pop()} if follows and len(made) == 1 else {}
        return implied | self.shared | given


class _Reader:
    """Reads one configuration file, and names its line in every error."""

    def __init__(self, path: Path) -> None:
        self.path, self.count = path, 0

    def error(self, line: int, text: str) -> UsageError:
        """Return an error about a line of the file."""
        return UsageError(f"{self.path}, line {line}: {text}")

    def load(self) -> Located:
        """Parse the file."""
        try:
            text = read_text(self.path, LARGEST_FILE)
            if self.path.suffix.lower() == ".json":
                text = text.replace("\t", " ").replace("\\/", "/")
            node = yaml.compose(text, yaml.BaseLoader)
        except EegicaError as error:
            raise UsageError(str(error)) from None
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            remedy = "Indent with spaces, and quote text that has a colon."
            raise self.error(line, f"is not valid YAML: {error.problem}. {remedy}") from None
        except (yaml.YAMLError, RecursionError):
            raise self.error(1, "is not valid YAML, or is nested too deeply.") from None
        return self.convert(node, 0) if node else Located({}, 1)

    def convert(self, node: yaml.Node, depth: int, listed: bool = False) -> Located:
        """Turn a YAML node into a `Located` value, with its merge keys resolved."""
        line, self.count = node.start_mark.line + 1, self.count + 1
        if self.count > MOST_VALUES or depth > DEEPEST:
            raise self.error(line, "has too many values or levels. Write its aliases out.")
        if node.tag.rpartition(":")[2] not in ("str", "seq", "map", "int", "float", "bool", "null"):
            raise self.error(line, f"the tag {node.tag} is not read. Remove it.")
        if isinstance(node, yaml.ScalarNode):
            # In a list, `null` can only be a name, such as that of trials without a stimulus.
            empty = not node.style and not listed and node.value.lower() in ("", "~", "null")
            return Located(None if empty else node.value.strip(), line)
        if isinstance(node, yaml.SequenceNode):
            return Located([self.convert(child, depth + 1, True) for child in node.value], line)
        merged: dict[str, Located] = {}
        stated: dict[str, Located] = {}
        for key, value in node.value:
            child, at = self.convert(value, depth + 1), key.start_mark.line + 1
            name = " ".join(str(key.value).lower().split())
            if name == "<<":
                sources = child.value if isinstance(child.value, list) else [child]
                for source in reversed(sources):
                    merged |= self.mapping(source)
            elif name_of(name) in map(name_of, stated):
                raise self.error(at, f"'{name}' is given twice. Keep one.")
            else:
                stated[name] = Located(child.value, at)
        return Located(merged | stated, line)

    def mapping(self, node: Located) -> dict[str, Located]:
        """Return the `key: value` pairs of a node, which must have such or be empty."""
        if not isinstance(node.value, dict | None):
            raise self.error(node.line, "expected `key: value` pairs here.")
        return node.value or {}

    def options(self, node: Located, known: dict[str, Declaration], *others: str) -> Options:
        """Parse a node's keys as the `known` options. `others` are offered for a misspelt key."""
        options: Options = {}
        entries = self.mapping(node)
        values = {key: entry.plain() for key, entry in entries.items()}
        if "highpass" in known:
            try:
                values = anywave.translate(values)
            except UsageError as error:
                raise self.error(node.line, str(error)) from None
        for key, value in values.items():
            line = entries.get(key, node).line
            if name_of(key) not in known:
                hint = nearest(key, [*map(key_of, known), *others])
                if value is None and ("=" in key or ":" in key):
                    hint = " Quote text that has commas, and put a space after a key's colon."
                raise self.error(line, f"'{key}' is not a key here.{hint}")
            options[name_of(key)] = self.value(known[name_of(key)], value, key, line)
        return options

    def value(self, declaration: Declaration, value: Any, key: str, line: int) -> Any:
        """Parse one option's value. A relative path starts at the file's folder."""
        kind = declaration.kind
        if kind.is_path and isinstance(value, str) and value and os.path.isabs(kind.parse(value)):
            value = os.path.join(self.path.parent, os.path.expanduser(value))
        try:
            return declaration.parse(value)
        except ValueError as error:
            raise self.error(line, f"{key}: {error}") from None

    def study(self, top: Located) -> Study:
        """Parse the top of the file as a study, and refuse steps that clash."""
        keys = dict(self.mapping(top))
        steps, select = keys.pop("steps", Located(None, 1)), keys.pop("select", Located({}, 1))
        keys.pop("versions", None)  # what a resolved configuration was run with
        shared = self.options(Located(keys, 1), INPUT | Common.declarations(), "steps", "select")
        shared |= self.options(select, Selection.declarations())
        if not isinstance(steps.value, list) or not steps.value:
            raise self.error(steps.line, "needs `steps:` with a list, such as `- ica: {}`.")
        study = Study(shared, [self.step(node) for node in steps.value])
        if clash := clashing([(command, shared | options) for command, options in study.steps]):
            first, second = (steps.value[at].line for at in clash)
            raise self.error(
                second,
                f"this step would replace the result of line {first} on every run. "
                "Give it its own `desc`, `name` or `tag`.",
            )
        return study

    def step(self, node: Located) -> Step:
        """Parse one entry of `steps`, and check its options."""
        named = {node.value: Located({}, node.line)} if isinstance(node.value, str) else node.value
        if not isinstance(named, dict) or len(named) != 1:
            raise self.error(node.line, "a step is one command, with its keys indented below it.")
        ((name, body),) = named.items()
        command = STEPS.get(" ".join(name.lower().replace("_", " ").replace("-", " ").split()))
        if command is None:
            raise self.error(body.line, f"'{name}' is not a step.{nearest(name, STEPS)}")
        options = self.options(body, command.declarations())
        try:
            command.check(options)
        except UsageError as error:
            raise self.error(body.line, f"{command.name}: {error}") from None
        return command, options


def clashing(steps: list[Step]) -> tuple[int, int] | None:
    """Return the places of the first two steps that write one result, if there are such."""
    results: dict[str, int] = {}
    for at, (command, options) in enumerate(steps):
        first = results.setdefault(_result_of(command, options), at)
        if first != at and not command.aside and command.name not in ("study edit", "report"):
            return first, at
    return None


def _result_of(command: Command, options: Options) -> str:
    """Return all that tells one step's result from another's, as text."""
    naming = "subject session task run output desc name tag parent domain voxels sources"
    parts = {name: options.get(name) or None for name in naming.split()}
    parts |= {name: bool(options.get(name)) for name in ("roi", "sphere")}
    parts["name"] = parts["name"] or "main"
    parts["measure"] = getattr(options.get("measure"), "name", None)
    if command.name == "ica":
        parts["desc"] = parts["desc"] or (IcaSettings.among(options).default_desc,)
    return f"{command.name} {parts}"


def read_study(path: Path) -> Study:
    """Read a whole study, and check it throughout."""
    reader = _Reader(path.absolute())
    return reader.study(reader.load())


def read_options(path: Path, command: Command) -> Options:
    """Read one command's options: a flat file of them, its step in a study, or AnyWave's JSON."""
    reader = _Reader(path.absolute())
    top = reader.load()
    keys = reader.mapping(top)
    if "steps" in keys:
        if command.name == "clean":
            raise UsageError(f"{path}: has steps of its own. Run them with: eegica run {path}")
        study = reader.study(top)
        matching = [options for step, options in study.steps if step is command]
        if len(matching) > 1:
            raise UsageError(f"{path}: has several `{command.name}` steps. Use `eegica run`.")
        return study.options(command, matching[0] if matching else {})
    return reader.options(top, INPUT | command.declarations())


def study_text(content: Options) -> str:
    """Return a study as YAML."""
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, default_flow_style=None)
