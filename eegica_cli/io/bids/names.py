"""The names of BIDS files, by mne-bids. It is imported late, as `--help` has no use for it."""

from collections.abc import Mapping
from functools import cache, lru_cache

from eegica_cli.io.formats import BY_EXTENSION


@cache
def long_names() -> dict[str, str]:
    """Return each entity by its key in a file's name: `acq` is `acquisition`."""
    from mne_bids.config import ALLOWED_PATH_ENTITIES_SHORT

    return dict(ALLOWED_PATH_ENTITIES_SHORT)


@cache
def recording_extensions(datatype: str) -> list[str]:
    """Return the extensions of a datatype's recordings, in order of preference.

    First come those that BIDS allows there, then the other formats that we read.
    """
    from mne_bids.config import ALLOWED_DATATYPE_EXTENSIONS

    allowed = ALLOWED_DATATYPE_EXTENSIONS.get(datatype, [])
    # Too many other things are called .mat or .dat, and 4D's folder may have no extension.
    others = [extension for extension in BY_EXTENSION if extension not in (".mat", ".dat")]
    return list(dict.fromkeys([*allowed, *others, ".nwb", ""]))


def parse_name(name: str) -> tuple[dict[str, str], str, str]:
    """Split a BIDS file name into entities, suffix and extension."""
    stem, dot, extension = name.partition(".")
    pairs, _, suffix = stem.rpartition("_")
    return dict(_entities(pairs)), suffix, dot + extension


@lru_cache(maxsize=2**16)
def _entities(pairs: str) -> dict[str, str]:
    """Parse `sub-01_task-rest` into its keys and labels."""
    from mne_bids import get_entities_from_fname

    keys = {long: key for key, long in long_names().items()}
    parsed = get_entities_from_fname(pairs, on_error="ignore")
    entities = {keys.get(name, name): label for name, label in parsed.items() if label}
    if join_entities(entities) == pairs:
        return entities
    # mne-bids would cut `task-go-left` and `task-go-right` down to one task, and reorder.
    return dict(pair.partition("-")[::2] for pair in pairs.split("_"))


def join_entities(entities: Mapping[str, str]) -> str:
    """Return the start of a file's name, such as `sub-01_task-rest`."""
    return _joined(tuple(entities.items()))


@lru_cache(maxsize=2**16)
def _joined(pairs: tuple[tuple[str, str], ...]) -> str:
    from mne_bids import BIDSPath

    keys, standard = [key for key, _ in pairs], long_names()
    in_order = keys == [key for key in standard if key in keys]
    if pairs and in_order and all(label.isalnum() for _, label in pairs):
        return str(BIDSPath(**{standard[key]: label for key, label in pairs}, check=False).basename)
    # A name that BIDS would not allow stays as it is, so that its results are named after it.
    return "_".join(f"{key}-{label}" for key, label in pairs)
