"""How a setting is declared. Flags, YAML keys, provenance and the reference follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from eegica_cli.errors import UsageError, nearest
from eegica_cli.settings.kinds import Kind

DEFAULT = object()  # asks for the default, and so outranks a configuration file
Options = dict[str, Any]  # values of settings by name, as they were given or are recorded


@dataclass(frozen=True)
class Declaration:
    """All that is known of one setting: its default, its kind of value and its help."""

    default: object
    kind: Kind
    help: str
    unit: str = ""
    required: bool = False
    shapes_result: bool = True  # false for settings that change no stored number
    added: bool = False  # since release 1, whose records therefore lack it
    formerly: object = DEFAULT  # what release 1 behaved as, where that is not today's default
    only: tuple[str, ...] = ()  # has effect only if this other setting is on, or one of these

    @property
    def in_release_1(self) -> object:
        """The value that a record which lacks this setting is taken to have."""
        return plain(self.default if self.formerly is DEFAULT else self.formerly)

    def parse(self, value: object) -> Any:
        """Return a given value as checked and converted, or the default if none is given."""
        return self.default if value is None or value is DEFAULT else self.kind.parse(value)


def setting(default: object, kind: Kind, help: str, unit: str = "", **traits: Any) -> Any:
    """Declare a field of a `Settings` class. `traits` are further fields of `Declaration`."""
    declaration = Declaration(default, kind, help, unit, **traits)
    return field(default=default, metadata={"declaration": declaration})


def key_of(name: str) -> str:
    """Return the spelling of a field in flags and YAML."""
    return name.rstrip("_").replace("_", "-")


def name_of(key: str) -> str:
    """Return the spelling of a flag or YAML key in Python."""
    name = key.strip().lstrip("-").replace("-", "_").lower()
    return "from_" if name == "from" else name


def plain(value: object) -> object:
    """Return a setting's value as JSON holds it."""
    if isinstance(value, tuple | list):
        return [plain(element) for element in value]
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
        """Return the declaration of each field, by name."""
        return {declared.name: declared.metadata["declaration"] for declared in fields(cls)}

    @classmethod
    def among(cls, values: Mapping[str, object]) -> Self:
        """Make the settings from those of `values` that this class declares."""
        known = cls.declarations()
        return cls(
            **{name_of(key): value for key, value in values.items() if name_of(key) in known}
        )

    @classmethod
    def stored(cls, recorded: Options) -> Self:
        """Make the settings of a record. One that it lacks takes its `formerly` value."""
        earlier = {
            name: declaration.in_release_1 for name, declaration in cls.declarations().items()
        }
        return cls.among(earlier | recorded)

    def unused(self) -> list[str]:
        """Return a warning for each option that was given, but has no effect beside the rest."""
        warnings = []
        for name, declaration in self.declarations().items():
            if declaration.only and getattr(self, name) != declaration.default:
                other, *wanted = declaration.only
                value = getattr(self, other)
                given = set(value if isinstance(value, tuple) else [value])
                if not (given.intersection(wanted) if wanted else value):
                    needs = f"--{key_of(other)} {' or '.join(wanted)}".strip()
                    warnings.append(f"--{key_of(name)} has no effect without {needs}.")
        return warnings

    def values(self) -> Options:
        """Return all settings as JSON holds them, spelt as in flags and YAML."""
        return {key_of(name): plain(getattr(self, name)) for name in self.declarations()}

    def recorded(self) -> Options:
        """Return the settings that shape the result, as its record holds them."""
        shaping = {
            key_of(name)
            for name, declaration in self.declarations().items()
            if declaration.shapes_result
        }
        return {key: value for key, value in self.values().items() if key in shaping}


def identifying(values: Options, declared: Mapping[str, Declaration]) -> Options:
    """Return the settings that go into a fingerprint.

    One that was added since release 1 is left out while it has the value that release 1 behaved as,
    so that it changes no old fingerprint.
    """
    idle = {
        key_of(name): declaration.in_release_1
        for name, declaration in declared.items()
        if declaration.added
    }
    return {key: value for key, value in values.items() if idle.get(key, ...) != value}


def reject_unknown(keys: Mapping[str, object], known: Mapping[str, Declaration]) -> None:
    """Raise UsageError for a key that is no known option, and suggest the nearest one."""
    for key in keys:
        if name_of(key) not in known:
            suggestion = nearest(key_of(name_of(key)), map(key_of, known))
            raise UsageError(f"'{key}' is not an option here.{suggestion}")
