"""The public interface, as JSON. Each `interface.json` is what this printed under that release."""

import inspect
import json
from dataclasses import fields, is_dataclass

import click

from eegica_cli import workflows
from eegica_cli.cli.commands import eegica
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.settings.declare import key_of, plain
from eegica_cli.workflows import stored

STORED = ("Results", "Stored", "StoredDecomposition", "StoredClustering", "StoredProjection")
INTERNAL = {"context", "store"}  # fields of those that no page of the manual promises


def _flags(command, name="eegica"):
    """Yield each command's name and its flags, with the number of values that each takes."""
    options = [param for param in command.params if isinstance(param, click.Option)]
    yield (
        name,
        [
            f"{flag} {option.nargs}"
            for option in options
            for flag in option.opts + option.secondary_opts
        ],
    )
    for word, inner in getattr(command, "commands", {}).items():
        yield from _flags(inner, f"{name} {word}")


def _attributes(kind):
    names = {name for name in dir(kind) if not name.startswith("_")}
    if is_dataclass(kind):
        names |= {field.name for field in fields(kind)}
    return sorted(names - INTERNAL)


def _python_names():
    kinds = [workflows.Outcome, workflows.Summary, *(getattr(stored, name) for name in STORED)]
    names = {"workflows": list(workflows.__all__)}
    names |= {kind.__name__: _attributes(kind) for kind in kinds}
    for function in (workflows.read_results, workflows.layout):
        names[function.__name__] = list(inspect.signature(function).parameters)
    # The manual promises only these parts of a result's `record` and a projection's `values`.
    promised = {
        stored.Record: {"settings", "warnings", "software", "inputs"},
        stored.Values: {"data", "frequencies", "times"},
    }
    for kind, parts in promised.items():
        names[kind.__name__] = sorted(parts.intersection(_attributes(kind)))
    return names


def interface():
    """Return the flags, Python names, defaults and choices of the installed release."""
    options = [
        (name, key_of(field), declaration)
        for name, command in COMMANDS.items()
        for field, declaration in command.declarations().items()
    ]
    defaults = {name: {} for name in COMMANDS}
    added = {name: [] for name in COMMANDS}
    formerly = {name: {} for name in COMMANDS}
    choices = {}
    for name, key, declaration in options:
        defaults[name][key] = plain(declaration.default)
        if declaration.added:
            added[name].append(key)
        if declaration.in_release_1 != defaults[name][key]:
            formerly[name][key] = declaration.in_release_1
        words = declaration.kind.metavar.removesuffix(",…").split("|")
        if len(words) > 1:
            choices[f"{name} {key}"] = [word for word in words if word.islower()]
    return {
        "flags": dict(_flags(eegica)),
        "python": _python_names(),
        "defaults": defaults,
        "added": added,
        "formerly": formerly,
        "choices": choices,
    }


if __name__ == "__main__":
    # One command a line, so that a difference can be read.
    sections = []
    for title, section in interface().items():
        lines = [f" {json.dumps(name)}: {json.dumps(value)}" for name, value in section.items()]
        sections.append(f'"{title}": {{\n' + ",\n".join(lines) + "\n}")
    print("{" + ",\n".join(sections) + "}")
