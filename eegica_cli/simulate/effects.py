"""Effects of session, age and response time, each planted in the evoked wave of one source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.engines import Array
from eegica_cli.io.bids.events import Event
from eegica_cli.io.tables import write_json

TRUTH = "sourcedata/effects.tsv"
CORRECT = 0.9  # of the responses


@dataclass(frozen=True)
class Effect:
    """A source's wave is multiplied by 1 + slope · (value − centre) of some column."""

    column: str
    source: str
    slope: float
    centre: float


EFFECTS = {
    "session": Effect("session", "occipital alpha", 1.0, 1),
    "age": Effect("age", "frontal theta", -0.025, 45),
    "response-time": Effect("response_time", "parietal beta", 5.0, 0.5),
}


@dataclass(frozen=True, kw_only=True)
class EffectTruth(Columns):
    """The effects that were planted."""

    column_name: Array = column("What the wave depends on", kind=str)
    source: Array = column("The source whose evoked wave does", kind=str)
    slope: Array = column("The wave is multiplied by 1 + slope · (value − centre)")
    centre: Array = column("The value at which the wave has its usual size")


@dataclass(frozen=True)
class Person:
    """What one subject brings to the effects that are planted."""

    planted: Sequence[str]
    age: int  # years
    pace: float  # s, the median response time
    rng: np.random.Generator

    @classmethod
    def drawn(cls, planted: Sequence[str], seed: int, number: int) -> "Person":
        """Draw a subject, apart from its sources' draws: the same seed gives the same brain."""
        rng = np.random.default_rng([seed, number, 0, 1])
        return cls(planted, int(rng.integers(20, 71)), rng.uniform(0.45, 0.55), rng)

    @property
    def columns(self) -> dict[str, str]:
        """Its further cells of participants.tsv."""
        return {"age": str(self.age)} if "age" in self.planted else {}

    def responding(self, events: list[Event]) -> list[Event]:
        """Give events the columns `response_time` and `correct`, if that effect is planted."""
        if "response-time" not in self.planted:
            return events
        seconds = self.pace * self.rng.lognormal(0, 0.25, len(events))
        correct = self.rng.random(len(events)) < CORRECT
        return [
            replace(event, cells=(("response_time", f"{time:.3f}"), ("correct", str(int(right)))))
            for event, time, right in zip(events, seconds, correct)
        ]

    def gains(self, source: str, session: int, events: list[Event]) -> Array:
        """Return what a source's wave is multiplied by after each event of a session."""
        gains = np.ones(len(events))
        for effect in (EFFECTS[name] for name in self.planted if EFFECTS[name].source == source):
            known = {"session": session, "age": self.age}
            values = [float((known | dict(event.cells))[effect.column]) for event in events]
            gains = 1 + effect.slope * (np.array(values) - effect.centre)
        return gains


def of_participants(planted: Sequence[str]) -> dict[str, dict[str, str]]:
    """Return what participants.json says of the further columns."""
    return {"age": {"Description": "Simulated age", "Units": "year"}} if "age" in planted else {}


def describe(root: Path, task: str, planted: Sequence[str]) -> None:
    """Write the truth about the planted effects, and the sidecar of the events' own column."""
    if "response-time" in planted:
        correct = {"Description": "1 if the response was correct, else 0. It has no effect"}
        write_json(root / f"task-{task}_events.json", {"correct": correct})
    if planted:
        names = ("column_name", "source", "slope", "centre")
        rows = [dict(zip(names, vars(EFFECTS[name]).values())) for name in planted]
        EffectTruth.of_rows(rows).write(root / TRUTH)
