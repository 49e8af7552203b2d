"""The record of a result: the JSON file that says how it was made, and from what."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Self, TypeVar

from eegica_cli.io.text import Json

FORMAT_VERSION = 1
RELEASE = 3  # of the computations. A record that names none is of release 1.


def _key(name: str) -> str:
    return name.title().replace("_", "")


@dataclass(frozen=True)
class Facts:
    """What a step says of its result, beside the files. Each kind of result adds its own fields.

    A field `mat_file` is the record's key `MatFile`. A field that release 1 did not write needs a
    default, which is what its records are then read as.
    """

    summary: str

    def as_json(self) -> Json:
        return {_key(each.name): getattr(self, each.name) for each in fields(self)}


Kind = TypeVar("Kind", bound=Facts)


@dataclass(frozen=True)
class Inputs:
    """All that a result depends on besides its settings, as it was at some moment."""

    files: dict[str, Json]  # source files: their checksum, size and times
    results: dict[str, str | None]  # earlier results' records: their fingerprint
    positions: dict[str, str | None] = field(default_factory=dict)  # taken from dipoles' records

    def as_json(self) -> Json:
        return {
            _key(name): part for name, part in vars(self).items() if part or name != "positions"
        }

    def identity(self) -> dict[str, str | None]:
        """The inputs by their content alone."""
        inherited = {
            f"{name} (its --positions)": own for name, own in self.positions.items() if own
        }
        return {name: own["SHA256"] for name, own in self.files.items()} | self.results | inherited

    def difference(self, now: "Inputs") -> str:
        """The first input that is no longer the same, or nothing."""
        before, after = self.identity(), now.identity()
        for name in before | after:
            if before.get(name) != after.get(name):
                fate = "has changed" if after.get(name) else "is gone"
                return f"{Path(name).name} {fate if name in before else 'is new'}"
        return ""


@dataclass(frozen=True)
class Record:
    """What every record holds. `facts` gives the rest."""

    step: str  # the command that made it
    release: int
    fingerprint: str  # later results are stale once this changes
    summary: str
    warnings: list[str]
    notes: list[str]
    settings: Json  # read them with a settings class's `stored`
    software: dict[str, str]
    inputs: Inputs
    files: dict[str, Json]  # its own, within the output folder, with their checksums
    content: Json  # the whole file

    @classmethod
    def of(cls, content: Json) -> Self:
        """Raises KeyError for JSON that is no record."""
        own = {each.name: content[_key(each.name)] for each in fields(cls)[2:-1]}
        own["inputs"] = Inputs(**{key.lower(): part for key, part in content["Inputs"].items()})
        return cls(content["Step"], content.get("Release", 1), **own, content=content)

    def facts(self, kind: type[Kind]) -> Kind:
        names = (each.name for each in fields(kind) if _key(each.name) in self.content)
        return kind(**{name: self.content[_key(name)] for name in names})
