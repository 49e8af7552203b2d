"""The record of a result: the JSON file that says how it was made, and from what."""

import json
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from eegica_cli.io.text import Json

FORMAT_VERSION = 1
RELEASE = 3  # of the computations. A record that names none is of release 1.
# In a file's entry: it was read only to open a recording, and so counts only by what that gave.
SIDECAR = "Sidecar"


def _key(name: str) -> str:
    return name.title().replace("_", "")


@dataclass(frozen=True)
class Facts:
    """What a step says of its result, beside the files. Each kind of result adds its own fields.

    A field `mat_file` is the record's key `MatFile`. A field that an earlier release did not write
    needs a default, which is what its records are then read as.
    """

    summary: str

    def as_json(self) -> Json:
        """Return the facts as keys of a record."""
        return {_key(fact.name): getattr(self, fact.name) for fact in fields(self)}


Kind = TypeVar("Kind", bound=Facts)


class Asked(NamedTuple):
    """A question of the ledger as a record holds it, with the answer that it had then."""

    kind: str
    about: str  # a file, as `Store.input_name` names it
    arguments: list[Any]
    answer: Any

    @property
    def key(self) -> str:
        """The question without its answer."""
        return json.dumps([self.kind, self.about, self.arguments], sort_keys=True)


@dataclass(frozen=True)
class Inputs:
    """All that a result depends on besides its settings, as it was at some moment."""

    files: dict[str, Json]  # those that were read: their checksum, size and times
    results: dict[str, str | None]  # the records that it was asked to work on: their fingerprint
    # All else that it read or looked for. None in releases 1 and 2, which kept no ledger.
    questions: list[Asked] | None = None
    # Release 2 alone: records of dipoles, with the `--positions` that were taken from them.
    positions: dict[str, str | None] = field(default_factory=dict)

    @classmethod
    def of(cls, content: Json) -> Self:
        """Read the `Inputs` of a record."""
        questions = None
        if "Questions" in content:
            questions = [
                Asked(entry["Ask"], entry["About"], entry.get("With", []), entry["Answer"])
                for entry in content["Questions"]
            ]
        return cls(content["Files"], content["Results"], questions, content.get("Positions", {}))

    def as_json(self) -> Json:
        """Return them as a record holds them."""
        entries = []
        for kind, about, arguments, answer in self.questions or []:
            given = {"With": arguments} if arguments else {}
            entries.append({"Ask": kind, "About": about, **given, "Answer": answer})
        return {"Files": self.files, "Results": self.results, "Questions": entries}

    def identity(self) -> dict[str, Any]:
        """Return the inputs by their content alone, each under its name."""
        files = {name: e["SHA256"] for name, e in self.files.items() if not e.get(SIDECAR)}
        options = {
            f"{name} (its --positions)": option for name, option in self.positions.items() if option
        }
        answers = {
            question.key: question.answer
            for question in self.questions or []
            if question.kind != "opened"  # that only spares a look at the recording's aspects
        }
        return files | self.results | options | answers

    def difference(self, now: "Inputs") -> str:
        """Return the first input that is no longer the same, in words; or nothing."""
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
        """Read a record from its JSON. Raises KeyError for JSON that is no record."""
        parts = {part.name: content[_key(part.name)] for part in fields(cls)[2:-1]}
        parts["inputs"] = Inputs.of(content["Inputs"])
        return cls(content["Step"], content.get("Release", 1), **parts, content=content)

    def facts(self, kind: type[Kind]) -> Kind:
        """Return the facts of this kind of result. Those that it lacks have their default."""
        names = (fact.name for fact in fields(kind) if _key(fact.name) in self.content)
        return kind(**{name: self.content[_key(name)] for name in names})
