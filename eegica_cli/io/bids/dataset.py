"""Finding recordings and their sidecars. Only the folders of the chosen subjects are listed."""

import getpass
import os
import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

from eegica_cli.errors import UsageError, listing
from eegica_cli.io import formats, ledger
from eegica_cli.io.bids import filters
from eegica_cli.io.bids.names import join_entities, parse_name, recording_extensions
from eegica_cli.io.files import digest
from eegica_cli.io.text import Json, keyword, read_json, read_table
from eegica_cli.messages import note
from eegica_cli.settings.common import Selection

DATATYPES = ("eeg", "meg", "ieeg", "emg")
ENTITIES = {"subject": "sub", "session": "ses", "task": "task", "run": "run"}
SELECTORS = tuple(ENTITIES)
PIPELINE_SUFFIXES = ("raw", "epo")  # of MNE-BIDS-Pipeline's continuous and epoched files
EMPTY_ROOM = r"(?i)empty(room)?|erm"


def natural(text: str) -> list[int | str]:
    """Return a sort key that puts run-2 before run-10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", text)]


def _comparable(entities: Mapping[str, str]) -> set[tuple[str, str]]:
    """Return entities as BIDS compares them: `run-01` is `run-1`, and case does not count."""
    return {(k, v.lstrip("0") if k == "run" else v.casefold()) for k, v in entities.items()}


def entries(folder: Path) -> list[Path]:
    """List a folder in natural order, without hidden files such as macOS's `._*`."""
    names = os.listdir(folder) if folder.is_dir() else []
    return [folder / name for name in sorted(names, key=natural) if not name.startswith(".")]


Named = tuple[str, int, set[tuple[str, str]]]  # a name, how many entities it has, and those


def _sidecars_in(folder: Path, suffix: str, extension: str, apart: tuple[str, ...]) -> list[Named]:
    """List a folder's sidecars of one kind, from a cache while the folder is unchanged.

    So the root is not listed anew for each of a thousand subjects, nor is each run's name parsed
    again for each other run. The entities `apart` are not counted.
    """
    changed = folder.stat().st_mtime_ns
    # Two changes within one tick of the file system's clock have the same time.
    settled = time.time_ns() - changed > (0.05e9 if changed % 10**9 else 2e9)
    names = (_listed if settled else _listed.__wrapped__)(folder, changed)
    return _of_kind(names, suffix, extension, apart)


@lru_cache(maxsize=64)
def _listed(folder: Path, changed: int) -> frozenset[str]:
    return frozenset(name for name in os.listdir(folder) if name.find(".") > 0)


@lru_cache(maxsize=256)
def _of_kind(
    names: frozenset[str], suffix: str, extension: str, apart: tuple[str, ...]
) -> list[Named]:
    named = []
    for name in names:
        if name.lower().endswith(suffix + extension):
            entities, kind, _ = parse_name(name)
            for key in ("space", "split", *apart):
                entities.pop(key, None)
            if kind.lower() == suffix:
                named.append((name, len(entities), _comparable(entities)))
    return named


def merged(files: Iterable[Path]) -> Json:
    """Merge JSON sidecars by BIDS inheritance: a later one overrides the keys that it has."""
    return {key: value for file in files for key, value in read_json(file).items()}


Lookup = TypeVar("Lookup", bound=Callable[..., Any])
LOOKUPS: set[str] = set()  # the methods of `Recording` that look for its files


def _lookup(method: Lookup) -> Lookup:
    """Make a method of `Recording` note in the ledger which files it finds, even if none."""
    LOOKUPS.add(method.__name__)

    @wraps(method)
    def noting(recording: "Recording", *arguments: Any) -> Any:
        with ledger.unnoted():
            files = method(recording, *arguments)
        ledger.note_answer(method.__name__, recording.path, recording.names_of(files), *arguments)
        return files

    return cast(Lookup, noting)


@dataclass(frozen=True)
class Recording:
    """A recording's place on the disk, from which its name and its sidecars follow."""

    path: Path
    root: Path | None  # of its BIDS dataset
    # Of an XDF file. Recordings are selected by file, but each stream has its own bad channels.
    stream: str | None = field(default=None, compare=False)

    def names_of(self, files: Iterable[Path] | Path | None) -> list[str]:
        """Return the names of some files, such that they stay when the dataset is moved."""
        base = self.root or self.path.parent
        paths = [files] if isinstance(files, Path) else files or []
        return [(p.relative_to(base) if p.is_relative_to(base) else p).as_posix() for p in paths]

    @property
    def entities(self) -> dict[str, str]:
        """The BIDS entities of its results. A preprocessed input's `desc` is their `proc`."""
        entities = parse_name(self.path.name)[0] if self.root else {}
        entities.pop("split", None)
        if "desc" in entities:
            entities["proc"] = entities.get("proc", "") + entities.pop("desc")
        return entities

    @property
    def datatype(self) -> str:
        """The BIDS folder that it lies in, such as `eeg`; empty for a lone file."""
        return self.path.parent.name if self.root else ""

    @property
    def base(self) -> str:
        """What the names of its results start with."""
        if self.root:
            return join_entities(self.entities)
        if (
            formats.FOUR_D_DATA.fullmatch(self.path.name)
            and formats.format_of(self.path) is formats.FOUR_D
        ):
            return self.path.name  # `c,rfhp0.1Hz` has no extension
        return re.sub(r"_(i?eeg|meg)$", "", Path(self.path.name.removesuffix(".gz")).stem)

    @property
    def folder(self) -> Path:
        """Where its results go, within the output folder."""
        return self.path.parent.relative_to(self.root) if self.root else Path()

    @property
    def is_derived(self) -> bool:
        """Whether a pipeline has written it."""
        if not self.root:
            return False
        if self.root.parent.name == "derivatives" or "proc" in self.entities:
            return True
        description = self.root / "dataset_description.json"
        return description.is_file() and read_json(description).get("DatasetType") == "derivative"

    @property
    def is_empty_room(self) -> bool:
        """Whether it is MEG of an empty room.

        BIDS calls that task `noise`. So may a study of hearing, but that has events.
        """
        subject, task = (self.entities.get(key, "") for key in ("sub", "task"))
        if self.datatype != "meg":
            return False
        if re.fullmatch(EMPTY_ROOM, subject) or task.lower() == "emptyroom":
            return True
        events = self.sidecar("events") if task.lower() == "noise" else None
        return task.lower() == "noise" and not (events and _has_rows(events))

    @_lookup
    def sidecars(self, suffix: str, extension: str, apart: Sequence[str] = (), /) -> list[Path]:
        """Return the sidecars that apply by BIDS inheritance, the most specific last.

        They may have the entities `apart` although the recording has not.
        """
        if not self.root:
            beside = self.path.with_name(f"{self.base}_{suffix}{extension}")
            return [beside] if os.path.lexists(beside) else []
        levels = [self.root / level for level in (*reversed(self.folder.parents), self.folder)]
        applying, in_name = [], _comparable(parse_name(self.path.name)[0])
        for depth, level in enumerate(levels):
            for name, count, entities in _sidecars_in(level, suffix, extension, tuple(apart)):
                if entities <= in_name:
                    applying.append((depth, count, name, level / name))
        return [path for *_, path in sorted(applying)]

    def sidecar(self, suffix: str, extension: str = ".tsv") -> Path | None:
        """Return its most specific sidecar of one kind, such as `events`, or None."""
        return next(reversed(self.sidecars(suffix, extension)), None)

    def metadata(self, suffix: str | None = None) -> Json:
        """Return its JSON sidecars of one kind, merged; by default those of the recording."""
        return merged(
            self.sidecars(suffix or self.datatype, ".json") if suffix or self.root else []
        )

    @_lookup
    def side_file(self, extension: str, /) -> Path | None:
        """Return AnyWave's `.mrk`, `.bad` or `.mtg` file of this recording, or None."""
        places = [self.path.with_name(self.path.name + extension)]
        if self.path.suffix.lower() == ".ades":
            places.append(self.path.with_suffix(extension))
        if self.root and (kept := self.root / "derivatives" / "anywave").is_dir():
            users = (getpass.getuser(), "common")
            places += [kept / user / self.folder / places[0].name for user in users]
        return next((place for place in places if os.path.lexists(place)), None)

    @_lookup
    def position_files(self, option: str | None = None, /) -> list[Path]:
        """Return the files that its electrodes' positions are read from, given `--positions`."""
        if option:
            table = Path(option) if Path(option).is_absolute() else None
        else:
            table = self.sidecar("electrodes")
        if table is None:
            return [] if option else self.marker_files()
        system = table.with_name(table.name.replace("electrodes.tsv", "coordsystem.json"))
        space = parse_name(table.name)[0].get("space")
        inherited = [] if option else self.sidecars("coordsystem", ".json")
        systems = [
            file
            for file in inherited
            if parse_name(file.name)[0].get("space") == space and file != system
        ]
        if system != table and system.exists():
            systems.append(system)
        return [table, *systems]

    @_lookup
    def marker_files(self) -> list[Path]:
        """Return KIT's files of the marker coils, the digitised points and the head shape."""
        if formats.extension_of(self.path) not in (".con", ".sqd"):
            return []
        if self.root:
            markers, shapes = (
                [file for end in ends.split() for file in self.sidecars(suffix, end, ["acq"])]
                for suffix, ends in (("markers", ".mrk .sqd"), ("headshape", ".elp .hsp .txt .pos"))
            )
            by_run = defaultdict(list)
            for file in markers:
                entities = parse_name(file.name)[0]
                in_acq = re.match(r"run(\d+)", entities.get("acq", ""))  # as mne-bids writes it
                by_run[(in_acq[1] if in_acq else entities.get("run", "*")).lstrip("0")].append(file)
            return (by_run.get(self.entities.get("run", "*").lstrip("0")) or by_run["*"]) + shapes
        files = []
        for extension in (".mrk", ".elp", ".hsp"):
            beside = [
                file
                for file in entries(self.path.parent)
                if file.suffix.lower() == extension
                and re.match(rf"{re.escape(file.stem)}($|[_-])", self.path.stem)
            ]
            files += sorted(beside, key=lambda file: len(file.name))[-1:]
        return files

    @_lookup
    def data_files(self) -> list[Path]:
        """Return the files that hold the recording itself: its header, samples and markers."""
        return formats.data_files(self.path)

    def side_files(self) -> list[Path]:
        """Return the sidecars and side files that give its channels, events and metadata."""
        side = [self.sidecar("channels"), self.side_file(".bad")]
        side += self.sidecars(self.datatype, ".json") if self.root else [self.side_file(".mtg")]
        side += [self.sidecar("events"), self.side_file(".mrk")]
        return [file for file in side if file]

    def files(self) -> list[Path]:
        """Return its own files, and then its sidecars."""
        return self.data_files() + self.side_files()


@dataclass(frozen=True)
class Dataset:
    """What INPUT names: a BIDS root, one recording inside one, or a lone recording."""

    root: Path | None
    single: Path | None

    @classmethod
    def at(cls, given: str | os.PathLike[str]) -> "Dataset":
        """Return the dataset that a path names. A recording inside BIDS keeps its root."""
        path = Path(os.path.abspath(Path(given).expanduser()))  # links stay links
        if not os.path.lexists(path):
            raise UsageError(f"{path}: no such file or folder. Give a BIDS root or a recording.")
        path = formats.main_file(path)
        if (
            path.is_file()
            and formats.format_of(path.parent)
            and path.parent.suffix in (".ds", ".pdf")
        ):
            path = path.parent
        if path.parent.name in DATATYPES:
            for subject in path.parents[1:3]:  # a session's folder may lie in between
                if subject.name.startswith("sub-") and path.name.startswith(f"{subject.name}_"):
                    return cls(subject.parent, path)
        if path.is_dir() and any(folder.is_dir() for folder in path.glob("sub-*")):
            return cls(path, None)
        if path.is_dir() and not formats.format_of(path):
            raise UsageError(
                f"{path}: has no sub-* folders. Give the BIDS root (and choose with --subject), "
                "or one recording."
            )
        return cls(None, path)

    @property
    def path(self) -> Path:
        """The recording that was given, or else the root."""
        given = self.single or self.root
        assert given
        return given

    @property
    def base(self) -> Path:
        """The folder that recorded paths are relative to."""
        return self.root or self.path.parent

    @property
    def default_output(self) -> Path:
        """The folder that results go to without `--output`."""
        return self.root / "derivatives" / "eegica" if self.root else self.base

    def recording(self, relative: str) -> Recording:
        """Return the recording that a record means by this name."""
        return Recording(self.base / relative, self.root)

    def select(self, selection: Selection) -> list[Recording]:
        """Return the recordings that a selection means. It is an error if there are none."""
        if not self.root:
            return [Recording(self.path, None)]
        flags = {option: labels for option in SELECTORS if (labels := getattr(selection, option))}
        file = selection.bids_filter_file
        queries = filters.read_queries(Path(file), DATATYPES, overridden=flags) if file else []
        if self.single:
            candidates = [Recording(self.single, self.root)]
        else:
            subjects = list(selection.subject) or filters.subjects_of(queries)
            candidates = list(self.walk(None if not subjects or "*" in subjects else subjects))
        for option, labels in flags.items():
            self._require_labels(option, labels, candidates)
        chosen = [
            recording
            for recording in candidates
            if all(
                any(_has(recording, option, label) for label in flags[option]) for option in flags
            )
        ]
        if file:
            chosen = filters.matching(chosen, queries, Path(file))
        if not self.single:
            asked = {*selection.subject, *selection.task, *filters.labels_of(queries)}
            chosen = _one_stage(_without_empty_rooms(chosen, asked, self.path))
        if not chosen:
            raise UsageError(
                f"{self.path}: no EEG, MEG or iEEG recording matches the selection."
                + ("" if candidates else self._passed_over())
            )
        return chosen

    def _require_labels(
        self, option: str, labels: Sequence[str], recordings: list[Recording]
    ) -> None:
        """Refuse a subject, session, task or run that none of the recordings has."""
        key = ENTITIES[option]
        for label in labels:
            if not any(_has(recording, option, label) for recording in recordings):
                present = {
                    recording.entities[key] for recording in recordings if key in recording.entities
                }
                if key == "sub":
                    present = {folder.name[4:] for folder in _subject_folders(self.base)}
                raise UsageError(
                    f"{self.path}: has no recording of {option} '{label}'. "
                    f"It has: {listing(sorted(present, key=natural))}."
                )

    def _passed_over(self) -> str:
        """Say what the first subject has, in a dataset in which no recording was recognised."""
        files = sorted(path for path in _subject_folders(self.base)[0].rglob("*") if path.is_file())
        names = [
            file.relative_to(self.base) for file in files if file.suffix not in (".json", ".tsv")
        ]
        if not names:
            return ""
        return (
            f" It has {listing(names, 3)}. Give one of them as the input, or name them like "
            "sub-01/eeg/sub-01_task-x_eeg.vhdr."
        )

    def walk(self, labels: Sequence[str] | None) -> Iterator[Recording]:
        """Yield the recordings of these subjects, or of all."""
        assert self.root
        if labels is None:
            subjects = _subject_folders(self.root)
        else:
            names = {"sub-" + str(label).removeprefix("sub-") for label in labels}
            subjects = [self.root / name for name in sorted(names, key=natural) if "/" not in name]
        for subject in subjects:
            sessions = [folder for folder in entries(subject) if folder.name.startswith("ses-")]
            for session in (subject, *sessions):
                for datatype in DATATYPES:
                    for path in _recordings_in(session / datatype):
                        yield Recording(path, self.root)

    def participants(self, column: str) -> dict[str, str]:
        """Return each subject's value in a column of participants.tsv, where it has one.

        Only this column becomes an input of the result that is being made.
        """
        with ledger.unnoted():
            values = self._participants(column)
        ledger.note_answer("participants", self.base / "participants.tsv", digest(values), column)
        return values

    def _participants(self, column: str) -> dict[str, str]:
        table = read_table(self.base / "participants.tsv", "participant_id")
        if not any(table[column]):
            raise UsageError(
                f"{table.path}: has no column '{column}'. It has: {listing(table.columns)}."
            )
        folders = {
            folder.name.casefold(): folder.name[4:] for folder in _subject_folders(self.base)
        }
        unpadded = {name[4:].lstrip("0"): label for name, label in folders.items()}
        spelling: dict[str, str] = {}
        values: dict[str, str] = {}
        for name, value, line in zip(table["participant_id"], table.labels(column), table.lines):
            label = name.casefold().removeprefix("sub-")
            label = folders.get(f"sub-{label}") or unpadded.get(label, label)
            if name and value:
                value = spelling.setdefault(keyword(value), value)
                if values.setdefault(label, value) != value:
                    raise table.error(line, f"{name} is listed twice. Keep one row.")
        return values


def _subject_folders(root: Path) -> list[Path]:
    return [entry for entry in entries(root) if entry.name.startswith("sub-") and entry.is_dir()]


def _has_rows(table: Path) -> bool:
    return not table.is_file() or len(table.read_bytes().strip().splitlines()) > 1


def _recordings_in(folder: Path) -> list[Path]:
    """List a folder's recordings, each in its best format. A pipeline's count only if alone."""
    best: dict[tuple[str, str], tuple[int, Path]] = {}
    for path in entries(folder):
        if path.suffix in (".json", ".tsv"):
            continue
        entities, suffix, extension = parse_name(path.name)
        known = recording_extensions(folder.name)
        if suffix == folder.name:
            is_recording = extension.lower() in known
        else:
            is_recording = suffix in PIPELINE_SUFFIXES and extension in (".fif", ".fif.gz")
        if is_recording and "sub" in entities:
            if entities.get("acq") in ("crosstalk", "calibration"):
                continue
            entities.pop("split", None)
            name = suffix, join_entities(entities)
            rank = known.index(extension.lower())
            if name not in best or rank < best[name][0]:
                best[name] = (rank, path)
    standard = [path for (suffix, _), (_, path) in best.items() if suffix == folder.name]
    return standard or [path for _, path in best.values()]


def _without_empty_rooms(
    recordings: list[Recording], asked: set[str], root: Path
) -> list[Recording]:
    """Leave out recordings of an empty room, unless their subject or task was `asked` for."""
    labels = {label.removeprefix("sub-").removeprefix("task-") for label in asked}

    def is_unwanted(recording: Recording) -> bool:
        subject = recording.entities["sub"]
        called = {
            recording.entities.get("task"),
            subject if re.fullmatch(EMPTY_ROOM, subject) else None,
        }
        return recording.is_empty_room and not called & labels

    unwanted = dict.fromkeys(filter(is_unwanted, recordings))
    if unwanted:
        names = listing((recording.base for recording in unwanted), 3)
        remedy = "To take one, name its task with --task, or give its path."
        if len(unwanted) == len(recordings):
            raise UsageError(f"{root}: {names} are recordings of an empty room. {remedy}")
        note(f"Left out, as recordings of an empty room: {names}. {remedy}")
    return [recording for recording in recordings if recording not in unwanted]


def _one_stage(recordings: list[Recording]) -> list[Recording]:
    """Take one of MNE-BIDS-Pipeline's stages of each recording: at best, the filtered one."""

    def stage(recording: Recording) -> tuple[int, int, str]:
        suffix, done = parse_name(recording.path.name)[1], recording.entities.get("proc", "")
        if suffix not in PIPELINE_SUFFIXES:
            return -1, 0, ""
        return PIPELINE_SUFFIXES.index(suffix), {"filt": 0, "": 1, "clean": 3}.get(done, 2), done

    stages = defaultdict(set)
    for recording in recordings:
        stages[recording.folder, recording.entities.get("task")].add(stage(recording))
    chosen = [
        recording
        for recording in recordings
        if stage(recording) == min(stages[recording.folder, recording.entities.get("task")])
    ]
    if len(chosen) < len(recordings):
        example = next(recording for recording in chosen if stage(recording)[0] >= 0)
        note(
            f"Of the pipeline's stages, that of {example.path.name} is taken. For another, give "
            'a --bids-filter-file such as {"processing": "clean", "suffix": "epo"}.'
        )
    return chosen


def _means(key: str, label: str, value: str) -> bool:
    """Say whether a label that the user gave for an entity means this value of it."""
    text = label.removeprefix(f"{key}-")
    if key == "run":
        return label == "*" or text.lstrip("0") == value.lstrip("0")
    return text in ("*", value)


def common_labels(option: str, ours: Sequence[str], theirs: Sequence[str]) -> tuple[str, ...]:
    """Return the labels that two choices of subjects, sessions, tasks or runs share."""
    key = ENTITIES[option]
    candidates = theirs if "*" in ours else ours
    return tuple(
        label
        for label in candidates
        if any(_means(key, other, label.removeprefix(f"{key}-")) for other in theirs)
    )


def _has(recording: Recording, option: str, label: str) -> bool:
    key, entities = ENTITIES[option], recording.entities
    return key in entities and _means(key, label, entities[key])
