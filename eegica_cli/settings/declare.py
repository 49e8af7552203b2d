"""How a setting is declared. Flags, YAML keys, provenance and the reference follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from eegica_cli.errors import UsageError, nearest
from eegica_cli.settings.kinds import Kind

DEFAULT = object()  # asks for the default, and so outranks a configuration file


@dataclass(frozen=True)
class Declaration:
    default: Any
    kind: Kind
    help: str
    unit: str = ""
    required: bool = False
    shapes_result: bool = True  # false for settings that change no stored number
    numbered: bool = False  # holds components or clusters, which a new result numbers anew

    def parse(self, value: Any) -> Any:
        return self.default if value is None or value is DEFAULT else self.kind.parse(value)


def setting(default: Any, kind: Kind, help: str, unit: str = "", **traits: bool) -> Any:
    declaration = Declaration(default, kind, help, unit, **traits)
    return field(default=default, metadata={"declaration": declaration})


def key_of(name: str) -> str:
    """The spelling of a field in flags and YAML."""
    return name.rstrip("_").replace("_", "-")


def name_of(key: str) -> str:
    """The spelling of a flag or YAML key in Python."""
    name = key.strip().lstrip("-").replace("-", "_").lower()
    return "from_" if name == "from" else name


def plain(value: Any) -> Any:
    """A setting's value as JSON holds it."""
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)


@dataclass(frozen=True)
class Settings:
    """Base of all settings: values are parsed and checked when the object is made."""

    def __post_init__(self) -> None:
        for name, declaration in self.declarations().items():
            try:
                value = declaration.parse(getattr(self, name))
            except ValueError as error:
                raise UsageError(f"--{key_of(name)}: {error}") from None
            if declaration.required and value in (None, ()):
                raise UsageError(f"--{key_of(name)} is required. {declaration.help}")
            object.__setattr__(self, name, value)
        self.check()

    def check(self) -> None:
        """Raise UsageError for values that do not go together."""

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        return {item.name: item.metadata["declaration"] for item in fields(cls)}

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """From those of `values` that are this class's own."""
        own = cls.declarations()
        return cls(**{name_of(key): value for key, value in values.items() if name_of(key) in own})

    def values(self) -> dict[str, Any]:
        return {key_of(name): plain(getattr(self, name)) for name in self.declarations()}

    def recorded(self) -> dict[str, Any]:
        """The settings that shape the result, as a sidecar records them."""
        shaping = {key_of(name) for name, each in self.declarations().items() if each.shapes_result}
        return {key: value for key, value in self.values().items() if key in shaping}


def reject_unknown(keys: Mapping[str, Any], known: Mapping[str, Declaration]) -> None:
    for key in keys:
        if name_of(key) not in known:
            suggestion = nearest(key_of(name_of(key)), map(key_of, known))
            raise UsageError(f"'{key}' is not an option here.{suggestion}")
