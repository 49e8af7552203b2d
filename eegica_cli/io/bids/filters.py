"""`--bids-filter-file`: pybids queries, as fMRIPrep takes them. pybids loads only to run one."""

import json
import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from eegica_cli.errors import UsageError, nearest
from eegica_cli.io.bids.names import join_entities, long_names, parse_name
from eegica_cli.io.text import Json, read_json

if TYPE_CHECKING:
    from eegica_cli.io.bids.dataset import Recording

# pybids's names for entities, where they are neither the key nor mne-bids's name.
PYBIDS_NAMES = {"processing": "proc", "description": "desc"}
OF_THE_NAME = ("datatype", "suffix", "extension", "regex_search")
SPECIAL = re.compile(r"<?Query\.(NONE|ANY|REQUIRED|OPTIONAL)(: \d+>)?")  # as fMRIPrep logs them


def _entities() -> dict[str, str]:
    """Return pybids's name of each entity, by every way to write it."""
    by_key = {key: PYBIDS_NAMES.get(long, long) for key, long in long_names().items()}
    return by_key | {long: by_key[key] for key, long in long_names().items()}


def read_queries(path: Path, datatypes: Collection[str], overridden: Collection[str]) -> list[Json]:
    """Read a filter file as alternative queries, each from an entity or a field to values.

    The entities that flags have `overridden` are left out.
    """
    content, entities = read_json(path), _entities()
    nested = {key: query for key, query in content.items() if isinstance(query, dict)}
    shared = {key: value for key, value in content.items() if key not in nested}
    keys = {entities[key]: key for key in long_names()}
    queries = []
    for name, terms in (nested or {"": {}}).items():
        implied = {"datatype": name} if name in datatypes else {}
        query = {}
        for key, given in (implied | shared | terms).items():
            key = entities.get(key, key)
            values = given if isinstance(given, list) else [given]
            if any(isinstance(value, dict | list) for value in values):
                raise UsageError(f"{path}: '{key}' takes a value, or a list of values.")
            if key in keys:
                values = [
                    v.removeprefix(f"{keys[key]}-") if isinstance(v, str) else v for v in values
                ]
            if key not in overridden:
                query[key] = values
        if any(query.get("regex_search", [])):
            _require_patterns(path, query)
        queries.append(query)
    return queries


def _require_patterns(path: Path, query: Json) -> None:
    """Refuse a query whose values are not all regular expressions."""
    for pattern in {str(value) for values in query.values() for value in values} - {"*"}:
        try:
            re.compile(pattern)
        except re.error as error:
            raise UsageError(f"{path}: '{pattern}' is no regular expression ({error}).") from None


def labels_of(queries: Sequence[Json]) -> list[str]:
    """Return the subjects and tasks that the queries name."""
    return [str(v) for query in queries for key in ("subject", "task") for v in query.get(key, [])]


def subjects_of(queries: Sequence[Json]) -> list[str]:
    """Return the only subjects that can match, if the queries name them; else none."""
    labels = [label for query in queries for label in query.get("subject") or [None]]
    plain = all(isinstance(label, str) and label.isalnum() for label in labels)
    return labels if plain and not any("regex_search" in query for query in queries) else []


def matching(
    recordings: Sequence["Recording"], queries: list[Json], path: Path
) -> list["Recording"]:
    """Return the recordings that match any query of the filter file `path`."""
    fields = {key for query in queries for key in query} - {*_entities().values(), *OF_THE_NAME}
    metadata = [recording.metadata() if fields else {} for recording in recordings]
    known = {*_entities(), *OF_THE_NAME, *(key for stated in metadata for key in stated)}
    if recordings and fields - known:
        key = min(fields - known)
        raise UsageError(
            f"{path}: '{key}' is neither an entity of these recordings nor a field of their "
            f"sidecars.{nearest(key, known)}"
        )
    files = tuple(
        (_stand_in(recording), json.dumps({key: stated[key] for key in stated if key in fields}))
        for recording, stated in zip(recordings, metadata)
    )
    names = _query(files, json.dumps(queries))
    return [recording for recording, (name, _) in zip(recordings, files) if name in names]


def _stand_in(recording: "Recording") -> str:
    """Return a recording's name for pybids. As in our results, `desc` counts as `proc` too."""
    entities, suffix, extension = parse_name(recording.path.name)
    name = f"{join_entities(entities | recording.entities)}_{suffix}{extension or '.pdf'}"
    return (recording.folder / name).as_posix()


@lru_cache(maxsize=8)
def _query(files: tuple[tuple[str, str], ...], queries: str) -> set[str]:
    """Return the names of the `files` (name, metadata as JSON) that pybids finds for the queries.

    It indexes empty stand-ins with merged sidecars. In the dataset itself it would miss recordings
    that are folders, stop at a sidecar that has a byte order mark or is not fetched, and spend
    minutes on the other files of a large study.
    """
    from bids.layout import BIDSLayout, BIDSLayoutIndexer, Query

    def term(value: object) -> object:
        special = SPECIAL.fullmatch(str(value))
        if special or value in (None, "*"):
            return Query[special[1] if special else "ANY" if value else "NONE"]
        return value

    with TemporaryDirectory() as folder:
        root = Path(folder).resolve()
        described = any(metadata != "{}" for _, metadata in files)
        for name, metadata in files:
            (file := root / name).parent.mkdir(parents=True, exist_ok=True)
            file.touch()
            if described:
                file.with_name(file.name.partition(".")[0] + ".json").write_text(metadata)
        indexer = BIDSLayoutIndexer(validate=False, index_metadata=described)
        layout = BIDSLayout(root, validate=False, config=["bids", "derivatives"], indexer=indexer)
        matches = set()
        for query in json.loads(queries):
            regex = any(query.pop("regex_search", []))
            terms = {key: list(map(term, values)) for key, values in query.items()}
            matches.update(
                layout.get("filename", regex_search=regex, invalid_filters="allow", **terms)
            )
    return {Path(name).relative_to(root).as_posix() for name in matches}
