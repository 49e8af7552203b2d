"""Opening a recording: its header, with everything that sidecars and side files add."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io import ledger, personal
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.bids.events import Clock, Event, by_column, read_events_table, read_markers
from eegica_cli.io.checksums import FileState
from eegica_cli.io.files import digest
from eegica_cli.io.foreign import anywave
from eegica_cli.io.recordings import aspects, kinds, triggers
from eegica_cli.io.recordings.aspects import Aspects, NotedEvents, NotedMetadata
from eegica_cli.io.recordings.kinds import BRAIN, ELECTRIC, MAGNETIC
from eegica_cli.io.recordings.readers import Contents, read_contents, reading
from eegica_cli.io.recordings.readers.edf import read_samples
from eegica_cli.io.recordings.stated import is_epoched, stated_seconds
from eegica_cli.io.recordings.units import MICROVOLTS, Unit, implied_by
from eegica_cli.io.recordings.unsaved import Unsaved
from eegica_cli.io.text import Json, column_key, is_missing, read_table, require, volts
from eegica_cli.messages import note, warn
from eegica_cli.settings.reading import ReadingSettings

TIMING = ("onset", "duration")
COMPOSITE = ("STI101", "STI 014")  # these sum up the single lines that are recorded beside them
LARGEST_VOLTS, SMALLEST_VOLTS = 0.02, 1e-9  # of a typical channel's standard deviation


def _loose(name: str) -> str:
    """Return a name without its spaces, closing dots and case."""
    return "".join(name.split()).rstrip(".").casefold()


SPELLINGS: list[Callable[[str], str]] = [str, _loose, lambda name: _loose(kinds.bare(name))]


@dataclass(kw_only=True)
class Opened(Contents):
    """A recording's contents, with what its sidecars add."""

    recording: Recording
    metadata: Json
    types: dict[str, str]  # by channel, in MNE's words
    bads: set[str]
    aspects: Aspects = field(default_factory=Aspects)

    events = NotedEvents()

    @property
    def breaks(self) -> list[Event]:
        """Its bad spans and joins. Unlike `events`, these make a result depend on no others."""
        self.aspects.note("breaks")
        return [event for event in vars(self)["events"] if event.is_bad or event.is_join]

    @property
    def path(self) -> Path:
        """The file or folder that stands for the recording."""
        return self.recording.path

    @property
    def rate(self) -> float:
        """The sampling rate in Hz."""
        return float(self.raw.info["sfreq"])

    def sample(self, seconds: float) -> int:
        """Return the sample that is nearest to a time since the first sample."""
        return round(seconds * self.rate)

    def read(self, channels: list[str], stop: int | None = None, start: int = 0) -> Array:
        """Read some channels from `start` to `stop`: (channels, samples) in volts or tesla."""
        picks = [self.raw.ch_names.index(name) for name in channels]
        with reading(self.path):
            data = read_samples(self.raw, picks, start, stop)
        for row, name in zip(data, channels):
            if name in self.gains:
                row *= self.gains[name]
        return data

    def unit_of(self, name: str) -> Unit:
        """Return the unit in which the input has a channel."""
        index = self.raw.ch_names.index(name)
        unit = self.stored_in.get(name) or implied_by(
            self.raw.info["chs"][index], mne.channel_type(self.raw.info, index)
        )
        if self.types[name] == "stim" and name in self.stored_in and not unit.stated:
            return Unit("", unit.size)  # codes, which the reader has scaled like an electrode
        return unit

    def joins(self) -> list[int]:
        """Return the samples that do not follow from the one before: after cuts, and epochs."""
        joins = [
            int(np.ceil(event.onset * self.rate - 0.25)) for event in self.breaks if event.is_join
        ]
        step = len(self.epochs.times) if self.epochs is not None else 0
        if not step and is_epoched(self.metadata):
            step = self.sample(stated_seconds(self.metadata, "EpochLength") or 0)
        return joins + (list(range(0, self.raw.n_times, step)) if step > 0 else [])

    @cached_property
    def _by_spelling(self) -> list[dict[str, set[str]]]:
        """For each of `SPELLINGS`, the channels that a name so spelt can mean."""
        lookups: list[dict[str, set[str]]] = [{} for _ in SPELLINGS]
        for spell, lookup in zip(SPELLINGS, lookups):
            for channel in self.types:
                for name in (channel, anywave.spelling(channel, self.path)):
                    lookup.setdefault(spell(name), set()).add(channel)
        for other_names in (anywave.labels(self.raw, self.path), self.aliases):
            lookups[0] |= {other: {channel} for channel, other in other_names.items()}
        return lookups

    def find(self, name: str, closely: bool = False) -> str | None:
        """Return the one channel that a name means, or None.

        The name may be as recorded, as AnyWave spells it, or in another case. Unless `closely`, it
        may also lack what vendors put before and after a name.
        """
        if name in self.types:
            return name
        for spell, lookup in zip(SPELLINGS[: -1 if closely else None], self._by_spelling):
            if len(candidates := lookup.get(spell(name), set())) == 1:
                return min(candidates)
        return None

    def find_all(self, names: Iterable[str], source: object) -> list[str]:
        """Return the channel that each name means. The error for an unknown one cites `source`."""
        channels = {name: self.find(name) for name in names}
        if unknown := [name for name, channel in channels.items() if channel is None]:
            raise EegicaError(
                f"{source}: {self.path.name} has no channel {listing(unknown)}. "
                f"Its channels are {listing(self.types, 12)}."
            )
        return [channel for channel in channels.values() if channel]


def open_recording(recording: Recording, settings: ReadingSettings | None = None) -> Opened:
    """Read a recording's header, and add the types, bad channels and events of its sidecars.

    The ledger gets its own files and its channels, and any other aspect once that is looked at.
    """
    settings = ReadingSettings.among(settings.values() if settings else {})
    if isinstance(recording, Unsaved):  # it is no result's input, and is not ours to change
        opened = _completed(recording.contents, recording, settings)
        opened.bads |= recording.bads
        opened.events = sorted([*opened.events, *recording.spans], key=lambda event: event.onset)
        return opened
    reading = {key: value for key, value in settings.values().items() if value}
    for file in (*recording.data_files(), *recording.marker_files()):
        require(file)
    sidecars = aspects.sidecars_of(recording, reading)
    ledger.Ledger(sidecars={f: FileState.of(f) for f in sidecars if f.exists()}).repeat()
    ledger.note_answer(
        "opened", recording.path, aspects.sidecars_digest(recording, reading), reading
    )
    with ledger.unnoted():
        opened = _open(replace(recording, stream=settings.stream), settings)
    answers = {
        "channels": digest(
            [*opened.types.items()], opened.typed, sorted(opened.bads), opened.gains
        ),
        "breaks": digest([(event.onset, event.duration, event.label) for event in opened.breaks]),
        "events": digest([[*vars(event).values()] for event in opened.events]),
        "metadata": digest(opened.metadata),
    }
    opened.aspects = Aspects(recording.path, reading, answers, opened.metadata)
    opened.metadata = NotedMetadata(opened.aspects)
    opened.aspects.note("channels")
    return opened


def _open(recording: Recording, settings: ReadingSettings) -> Opened:
    contents = read_contents(recording, settings)
    _remove_person(contents, recording.path)
    return _completed(contents, recording, settings)


def _completed(contents: Contents, recording: Recording, settings: ReadingSettings) -> Opened:
    """Add to a recording's contents what its sidecars, side files and trigger channels say."""
    raw = contents.raw
    opened = Opened(
        **vars(contents),
        recording=recording,
        metadata=personal.without_keys(recording.metadata(), personal.PERSONAL_KEY),
        types=dict(zip(raw.ch_names, raw.get_channel_types())),
        bads=set(raw.info["bads"]),
    )
    channels = recording.sidecar("channels")
    declared, units = _read_channels_table(opened, channels) if channels else ({}, {})
    _settle_types(opened, declared)
    if channels:
        _settle_units(opened, units, channels)
    if bad := recording.side_file(".bad"):
        opened.bads.update(opened.find_all(anywave.read_bad(bad), bad))
    _gather_events(opened, settings)
    _check_length(opened)
    return opened


def _remove_person(contents: Contents, path: Path) -> None:
    """Remove personal data from the header. Warn if the name is also where it must stay."""
    names = personal.names_in(contents.raw.info)
    personal.remove_person(contents.raw.info)
    if contents.epochs is not None:
        personal.remove_person(contents.epochs.info)
    if names & personal.words_of(path.stem):
        warn(
            "The file is named after the person in its header, and so are its results. "
            "Rename it before you make results to share."
        )
    if names and any(names & personal.words_of(event.label) for event in contents.events):
        warn(
            "An annotation holds the name of the person in the header, and results keep "
            "annotations. Remove it before you make results to share."
        )


def _check_length(opened: Opened) -> None:
    """Warn if the recording is shorter than its sidecar or its events say.

    Some formats do not state their length, so a file that was cut shows only by its sidecars.
    """
    stated = stated_seconds(opened.metadata, "RecordingDuration")
    length = opened.raw.n_times / opened.rate
    late = [event for event in opened.events if event.onset > length + 1]
    lasts = f"{opened.path.name} lasts {length:g} s"
    if stated and length < opened.clock.span(0, stated)[1] - 1:
        warn(f"{lasts}, but its sidecar says {stated:g} s. Is it truncated?")
    elif late:
        warn(
            f"{lasts}, but {len(late)} events lie beyond that, up to {late[-1].onset:g} s. "
            "Is it truncated, or are their onsets not in seconds?"
        )


def _channels_of(opened: Opened, names: list[str]) -> list[str | None]:
    """Return the channel that each row of channels.tsv means, or None.

    MNE numbers a name that repeats: `T8-P8-0`, `T8-P8-1`.
    """
    seen: Counter[str] = Counter()
    channels = []
    for name in names:
        repeats = name not in opened.types and f"{name}-1" not in names
        numbered = repeats and opened.find(f"{name}-{seen[name]}", closely=True)
        channels.append(numbered or opened.find(name))
        seen[name] += 1
    return channels


def _read_channels_table(
    opened: Opened, path: Path
) -> tuple[dict[str, str | None], dict[str, float]]:
    """Mark the bad channels of channels.tsv, and return the types and units that it states.

    An unknown type is None. A unit is given in volts.
    """
    table = read_table(path, "name")
    channels = _channels_of(opened, table["name"])
    declared, units, absent = {}, {}, []
    rows = zip(table["name"], table["type"], table["units"], table.marked_bad(), table["status"])
    for (name, kind, unit, bad, status), channel, line in zip(rows, channels, table.lines):
        if channel is None:
            # A pipeline removes the bad channels, and copies the table as it was.
            if bad and not opened.recording.is_derived:
                raise table.error(
                    line, f"bad channel '{name}' is not in the recording. Correct it."
                )
            if not bad:
                absent.append(name)
            continue
        if not is_missing(kind):
            declared[channel] = kinds.declared_type(kind)
            if not declared[channel]:
                warn(f"{path.name}: '{kind}' is no BIDS channel type. Write EEG, MISC or the like.")
        if bad:
            opened.bads.add(channel)
        elif not is_missing(status) and channels.count(channel) == 1:
            opened.bads.discard(channel)
        if size := volts(unit):
            units[channel] = size
        if opened.types[channel] not in MAGNETIC and declared.get(channel) in ("misc", "stim"):
            _take_listed_unit(opened, channel, unit)
    if absent:
        warn(f"{path.name} lists channels that the recording lacks: {listing(absent)}.")
    if unlisted := [name for name, kind in opened.types.items() if name not in channels]:
        warn(f"{path.name} does not list {listing(unlisted)}. Add them, with their types.")
    return declared, units


def _take_listed_unit(opened: Opened, channel: str, cell: str) -> None:
    """Take the unit that channels.tsv gives an auxiliary channel, if the header knows no better.

    Many programs write µV into the header for whatever a channel records.
    """
    recorded = opened.unit_of(channel)
    listed = Unit.spelt(cell, recorded.size)
    generic = recorded.base == "V" and listed.base != "V" and channel in opened.stored_in
    if listed.symbol and (generic or not recorded.symbol) and opened.types[channel] != "stim":
        opened.stored_in[channel] = listed


def _settle_types(opened: Opened, stated: dict[str, str | None]) -> None:
    """Give each channel the type that channels.tsv states, else the file's.

    Where the file only assumes EEG, the channel's name decides.
    """
    types = opened.types
    declared = {
        name: types[name] if {kind, types[name]} <= set(MAGNETIC) else kind  # the coil is known
        for name, kind in stated.items()
        if kind
    }
    assumed = []
    if not opened.typed:
        assumed = [name for name, kind in types.items() if kind == "eeg" and name not in declared]
    types |= declared
    by_name = kinds.types_by_name(types)
    sensors = {name: kind for name, kind in declared.items() if kind in BRAIN}
    if set(sensors.values()) - set(MAGNETIC):
        types |= kinds.types_by_company(assumed, sensors)
    else:
        types |= {name: "misc" for name in assumed if name in stated}
    types |= {name: by_name[name] for name in assumed if name in by_name}
    opened.typed |= bool(sensors) and not (assumed and set(sensors.values()) <= set(MAGNETIC))
    known = opened.typed or set(MAGNETIC) & set(types.values())
    guessed = assumed if known else [name for name in types if name not in declared]
    if others := [name for name in guessed if types[name] not in BRAIN]:
        note(f"By their names or units, these are not brain channels: {listing(others, 12)}.")
    if opened.typed and (taken := [name for name in assumed if types[name] in BRAIN]):
        note(f"These have no type, and are taken as brain channels: {listing(taken, 12)}.")


def is_plausible(spreads: Array) -> bool:
    """Say whether electrodes can have these standard deviations (V)."""
    return bool(SMALLEST_VOLTS < np.median(spreads) < LARGEST_VOLTS)


def _settle_units(opened: Opened, stated: dict[str, float], path: Path) -> None:
    """Where header and sidecar give different units, take the one with plausible amplitudes."""
    disputed = [
        name
        for name, unit in stated.items()
        if opened.types[name] in ELECTRIC and opened.units.get(name, unit) != unit
    ]
    if not disputed:
        return
    factors = np.array([stated[name] / opened.units[name] for name in disputed])
    spread = np.nan_to_num(opened.read(disputed, min(opened.raw.n_times, 5000)).std(axis=1))
    if is_plausible(spread):
        note(f"{path.name} gives another unit than the header, whose amplitudes are plausible.")
    elif is_plausible(spread * factors):
        opened.gains |= {
            channel: factor * opened.gains.get(channel, 1)
            for channel, factor in zip(disputed, factors)
        }
        opened.stored_in |= dict.fromkeys(disputed, MICROVOLTS)
        warn(f"{opened.path.name}: its header's unit is implausible; that of {path.name} is used.")
    else:
        warn(f"{opened.path.name}: neither its header nor {path.name} gives a plausible unit.")


def _gather_events(opened: Opened, settings: ReadingSettings) -> None:
    """Merge the file's own events with those of events.tsv, trigger channels and markers."""
    recorded, table = opened.events, opened.recording.sidecar("events")
    fields = set(opened.event_columns)  # those of the file, before the table adds its own
    listed = _listed_events(opened, table, settings.event_column) if table else []
    if listed and fields:
        listed = _with_recorded_fields(opened, listed, fields)
    asked = settings.trigger_channel or settings.trigger_mask or settings.trigger_min_duration
    if asked or not (listed or opened.epochs is not None or opened.triggers_annotated):
        annotated = {name for event in recorded for name in event.names}
        triggered = _trigger_events(opened, settings)
        recorded = recorded + [event for event in triggered if event.label not in annotated]
    # events.tsv is the corrected record of any label that it has.
    known = {name for event in listed for name in (event.label, event.value)} - {""}
    recorded = [
        event for event in recorded if event.is_bad or event.is_join or not event.names & known
    ]
    markers = settings.marker_file or opened.recording.side_file(".mrk")
    if markers:
        recorded += read_markers(Path(markers))
    rows = set(listed)
    unlisted = [event for event in recorded if event not in rows]
    distinct = {(event, event.cells): event for event in listed + unlisted}
    opened.events = sorted(distinct.values(), key=lambda event: event.onset)
    column = settings.event_column
    if column and column_key(column) in {*opened.event_columns, "trial_type", "value"}:
        opened.events = by_column(opened.events, column)


def _with_recorded_fields(opened: Opened, listed: list[Event], fields: set[str]) -> list[Event]:
    """Give the rows of events.tsv those `fields` that only the file's own events have."""
    by_sample = defaultdict(list)
    for event in opened.events:
        by_sample[opened.sample(event.onset)].append(event)
    missing = fields - {key for event in listed for key, _ in event.cells}
    completed = []
    for event in listed:
        sample = opened.sample(event.onset)
        near = (other for step in (0, -1, 1) for other in by_sample[sample + step])
        same = next((other for other in near if other.names & event.names - {""}), event)
        cells = [(key, cell) for key, cell in same.cells if key in missing]
        completed.append(replace(event, cells=(*event.cells, *cells)))
    return completed


def _listed_events(opened: Opened, table: Path, column: str | None) -> list[Event]:
    """Return the events of events.tsv, timed by the stored samples.

    The table may have been written before a pipeline cut the samples. The file's own events show
    whether it was.
    """
    listed = read_events_table(table, column)
    headings = read_table(table, "onset").as_headed({})
    opened.add_event_columns(name for name in headings if name not in TIMING)
    if not listed or not (opened.cuts.pauses or opened.epochs is not None):
        return opened.clock.stored(listed)
    recorded = np.array(
        [event.onset for event in opened.events if not (event.is_join or event.is_bad)]
    )

    def agreement(clock: Clock) -> int:
        """Count the file's own events that have a row at their time, by this clock."""
        onsets = np.sort([-np.inf, *(event.onset for event in clock.stored(listed)), np.inf])
        at = np.searchsorted(onsets, recorded)
        return int(
            (np.minimum(recorded - onsets[at - 1], onsets[at] - recorded) < 1.6 / opened.rate).sum()
        )

    if opened.epochs is not None:
        if agreement(opened.clock) >= len(recorded) / 2:
            return listed
        warn(f"{table.name} does not fit the epochs of {opened.path.name}, whose own are used.")
        return []
    if agreement(opened.cuts) > agreement(opened.clock):
        note(f"{table.name} is of the uncut recording. Its events were moved with the cuts.")
        opened.clock = opened.cuts
    elif not agreement(opened.clock):
        warn(
            f"Stretches were cut out of {opened.path.name}. {table.name} is taken to count only "
            "what is left. If it is of the uncut recording, write it again or remove it."
        )
    return opened.clock.stored(listed)


def _trigger_events(opened: Opened, settings: ReadingSettings) -> list[Event]:
    """Return the events on the trigger channels that the settings name, or on the usual ones."""

    def events(names: list[str]) -> list[Event]:
        usable = 0xFFFF if opened.path.suffix.lower() == ".bdf" else -1  # BioSemi's status bits
        ports = ((name, opened.read([name])[0]) for name in names)
        return triggers.events_of_ports(ports, opened.rate, settings, usable)

    if settings.trigger_channel:
        return events(opened.find_all(settings.trigger_channel, "--trigger-channel"))
    ports = [
        name
        for name, recorded_type in zip(opened.raw.ch_names, opened.raw.get_channel_types())
        if recorded_type == "stim"
        # A clinical system's DC inputs and timing marks are read only when they are asked for.
        or (opened.types[name] == "stim" and re.fullmatch(kinds.PORTS, kinds.bare(name)))
    ]
    if not ports and (settings.trigger_mask or settings.trigger_min_duration):
        warn(f"{opened.path.name} has no trigger channel. Name one with --trigger-channel.")
    composite = [name for name in COMPOSITE if name in ports][:1]
    return events(composite) or events([name for name in ports if name not in composite])
