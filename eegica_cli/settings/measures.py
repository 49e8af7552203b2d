"""Measures, and the settings of their tests."""

import re
from dataclasses import dataclass, fields, replace

from eegica_cli.errors import UsageError, listing, nearest
from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.design import Named
from eegica_cli.settings.formulas import FORMULA, WHERE
from eegica_cli.settings.kinds import (
    LABEL,
    NAMES,
    POSITIVE,
    SWITCH,
    Kind,
    choice,
    integer,
    number,
    seconds,
    text,
)


@dataclass(frozen=True)
class Quantity:
    """All that sets one measure apart from the others. Code asks for these traits, not its name."""

    title: str
    axes: tuple[str, ...] = ()  # of one condition's values; none unless it is of the activity
    unit: str | None = ""  # None is that of the signal
    signed: bool = False  # it changes sign with the component
    of_phase: bool = False  # it says how well trials agree, so a single trial has none
    band: tuple[float, float] | None = None  # Hz, that components are compared in, unless given
    lowpass: float | None = None  # Hz, before components are compared
    centred: bool = False  # components are compared without their own mean level
    limit: float | None = None  # a projection clips it at ± this
    max_correlation: float = 0.8  # between the exemplars of its domains, unless given
    by_default: bool = False  # `study precluster` takes it unasked
    akin: tuple[str, ...] = ()  # measures that vary with it by chance, and so are circular too
    own_keys: tuple[str, ...] = ()

    @property
    def event_related(self) -> bool:
        """Whether it runs over the time from an event."""
        return "times" in self.axes

    @property
    def of_wavelets(self) -> bool:
        """Whether it runs over both frequency and time."""
        return len(self.axes) == 2

    @property
    def has_baseline(self) -> bool:
        """Whether it is relative to a baseline."""
        return "baseline" in self.own_keys

    @property
    def depends_on_count(self) -> bool:
        """Whether its expected value depends on the number of trials: it is no plain mean."""
        return "frequencies" in self.axes

    def unit_for(self, signal_unit: str) -> str:
        """Return its unit, given that of the signal."""
        return signal_unit if self.unit is None else self.unit

    @property
    def keys(self) -> tuple[str, ...]:
        """What `--measure NAME:key=value` takes."""
        ranges = [f"{axis[0]}{end}" for axis in self.axes for end in ("min", "max")]
        return (*CLUSTERING_KEYS, *ranges, *self.own_keys)


BASELINE_KEYS = ("baseline", "bmin", "bmax")
QUANTITIES = {
    "spectrum": Quantity(
        "spectrum",
        ("frequencies",),
        "dB",
        band=(3.0, 25.0),
        centred=True,
        max_correlation=0.9,
        by_default=True,
    ),
    "erp": Quantity(
        "ERP",
        ("times",),
        None,
        signed=True,
        lowpass=20.0,
        max_correlation=0.7,
        by_default=True,
        akin=("itc",),
        own_keys=(*BASELINE_KEYS, "highpass"),
    ),
    "ersp": Quantity(
        "ERSP", ("frequencies", "times"), "dB", limit=40.0, by_default=True, own_keys=BASELINE_KEYS
    ),
    "itc": Quantity("ITC", ("frequencies", "times"), of_phase=True, akin=("erp",)),
    "dipoles": Quantity("dipole position", unit="mm"),
    "map": Quantity("scalp map", signed=True, own_keys=("form",)),
}
ACTIVITY = ("erp", "spectrum", "ersp", "itc")  # those with axes, in the order they are drawn
EVENT_RELATED = tuple(name for name, quantity in QUANTITIES.items() if quantity.event_related)
KEYS = {
    "dims": integer(1),
    "weight": POSITIVE,
    "norm": SWITCH,
    "fmin": number(0.1),
    "fmax": number(0.1),
    "tmin": seconds(),
    "tmax": seconds(),
    "form": choice("values", "gradient", "laplacian"),
    "baseline": choice("own", "common", "none"),
    "bmin": seconds(),
    "bmax": seconds(),
    "highpass": number(0),
}
CLUSTERING_KEYS = ("dims", "weight", "norm")
MOST_OVERLAP = 0.1  # of their range, for two trials to count as separate observations


@dataclass(frozen=True)
class Measure:
    """One `--measure NAME:key=value,…`."""

    name: str
    dims: int = 10
    weight: float = 1.0
    norm: bool = True
    fmin: float | None = None
    fmax: float | None = None
    tmin: float | None = None
    tmax: float | None = None
    form: str = "values"
    baseline: str | None = None  # not given, each condition has its own
    bmin: float | None = None  # s, the baseline's window; else all before the event
    bmax: float | None = None
    highpass: float | None = None  # Hz; else that of the fit

    @property
    def quantity(self) -> Quantity:
        """The traits of the kind of measure that it is."""
        return QUANTITIES[self.name]

    def with_default_band(self) -> "Measure":
        """Return it with the band that components are compared in, if it names none."""
        if self.quantity.band and self.fmin is None and self.fmax is None:
            return replace(self, fmin=self.quantity.band[0], fmax=self.quantity.band[1])
        return self

    def require_unit(self, unit: str) -> None:
        """Refuse single trials as the unit of a measure that a single trial lacks."""
        if unit == "trial" and self.quantity.of_phase:
            raise UsageError("ITC is a property of many trials. Leave out --unit trial.")

    def duration(self, start: float, stop: float) -> float:
        """Return the seconds that its range covers of a trial from `start` to `stop`."""
        start = start if self.tmin is None else max(start, self.tmin)
        stop = stop if self.tmax is None else min(stop, self.tmax)
        return max(stop - start, 0.0)

    def computed_as(self, other: "Measure") -> "Measure":
        """Return it with the baseline and high-pass of another, where it names none itself."""
        keys = [key for key in (*BASELINE_KEYS, "highpass") if getattr(self, key) is None]
        return replace(self, **{key: getattr(other, key) for key in keys})

    def is_computed_as(self, other: "Measure") -> bool:
        """Whether it names no other baseline or high-pass than the other has."""
        ours, theirs = self.computed_as(other), other.computed_as(Measure("", baseline="own"))
        keys = (*BASELINE_KEYS, "highpass")
        return all(getattr(ours, key) in (None, getattr(theirs, key)) for key in keys)

    def shares_data(self, other: "Measure") -> bool:
        """Whether chance moves both together: they are akin, and their ranges overlap."""
        ranges = [
            ((self.fmin, other.fmin), (self.fmax, other.fmax)),
            ((self.tmin, other.tmin), (self.tmax, other.tmax)),
        ]
        apart = any(
            low is not None and high is not None and low > high
            for lows, highs in ranges
            for low in lows
            for high in highs
        )
        return other.name in (self.name, *self.quantity.akin) and not apart

    def unused(self) -> list[str]:
        """Return a warning of the keys that only `study precluster` uses, for other commands."""
        given = [key for key in CLUSTERING_KEYS if getattr(self, key) != getattr(Measure, key)]
        if not given:
            return []
        return [
            f"--measure {self}: only `study precluster` uses {listing(given)}, so not this command."
        ]

    def __str__(self) -> str:
        changed = [
            f"{key.name}={getattr(self, key.name)}".lower().removesuffix(".0")
            for key in fields(self)[1:]
            if getattr(self, key.name) != key.default
        ]
        return ":".join([self.name, ",".join(changed)]).rstrip(":")


def measure_kind(names: tuple[str, ...]) -> Kind:
    """Return the kind of setting that reads `NAME:key=value,…` for one of these measures."""

    def parse(value: object) -> Measure:
        if isinstance(value, dict | list):
            raise ValueError('write it as one text, such as "ersp:fmin=8,fmax=24"')
        head, _, tail = str(value).partition(":")
        name = choice(*names).parse(head)
        allowed = QUANTITIES[name].keys
        values = {}
        for pair in filter(str.strip, re.split(r",(?!\d)", tail)):
            key, _, word = (part.strip() for part in pair.partition("="))
            if key not in allowed:
                raise ValueError(
                    f"{name} takes {', '.join(allowed)}, not '{key}'.{nearest(key, allowed)}"
                )
            values[key] = KEYS[key].parse(word)
        for low, high in (("fmin", "fmax"), ("tmin", "tmax"), ("bmin", "bmax")):
            if low in values and high in values and values[low] >= values[high]:
                raise ValueError(f"{low} must be below {high}")
        if values.get("baseline") == "none" and values.keys() & {"bmin", "bmax"}:
            raise ValueError("baseline=none has no window. Leave out bmin and bmax")
        return Measure(name, **values)

    return Kind(parse, "NAME[:key=value,…]", "|".join(names))


ACTIVITY_MEASURE = measure_kind(ACTIVITY)


@dataclass(frozen=True)
class Tagged(Settings):
    """A label that keeps several results of one command apart."""

    tag: str | None = setting(
        None, LABEL, "End of the files' names, to keep several results.", shapes_result=False
    )

    @property
    def ending(self) -> str:
        """The tag as it ends a file's suffix: `early` gives `statsEarly`."""
        return self.tag[0].upper() + self.tag[1:] if self.tag else ""


@dataclass(frozen=True)
class Sourced(Settings):
    """What stands for a cluster in a session."""

    sources: str = setting(
        "members",
        choice("members", "filters"),
        "Take a cluster's own components, or estimate its source in every session by a filter.",
        added=True,
    )


@dataclass(frozen=True)
class Averaged(Settings):
    """Whether a measure is taken point by point, or as one number."""

    mean: bool = setting(False, SWITCH, "Take the mean over the measure's range.", added=True)


@dataclass(frozen=True)
class Selecting(Settings):
    """Which trials and subjects are taken."""

    where: str | None = setting(
        None, WHERE, 'Take only such trials or subjects: "correct == 1 and age < 60".', added=True
    )


@dataclass(frozen=True)
class Exporting(Selecting, Averaged, Tagged, Named):
    """Which rows a table of values has."""

    unit: str = setting(
        "subject",
        choice("subject", "trial"),
        "A row for each subject, session and condition, or for each trial.",
    )


@dataclass(frozen=True)
class Testing(Selecting, Averaged, Tagged, Named):
    """Which levels a test compares, and how it finds and corrects its p-values."""

    model: str | None = setting(
        None, FORMULA, 'Test the terms of a model: "condition * session + age".', added=True
    )
    conditions: tuple[str, ...] = setting(
        (), NAMES, "Conditions, or sessions, to compare; else all conditions."
    )
    group_by: str | None = setting(None, text("COLUMN"), "Groups; else those of the analysis.")
    groups: tuple[str, ...] = setting((), NAMES, "Groups to compare; else all.")
    method: str = setting("parametric", choice("parametric", "permutation"), "Kind of test.")
    correction: str = setting("fdr", choice("fdr", "cluster", "none"), "For multiple tests.")
    permutations: int = setting(2000, integer(20, 100_000), "Number of permutations.")
    alpha: float = setting(0.05, number(0, 0.5, above=True), "Level of significance.")

    @property
    def relabels(self) -> bool:
        """Whether p-values come from relabelling the observations."""
        return self.method == "permutation" or self.correction == "cluster"
