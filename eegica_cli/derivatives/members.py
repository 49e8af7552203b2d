"""The components of a group analysis, and their storage."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np

from eegica_cli.derivatives.names import SUFFIX
from eegica_cli.derivatives.record import Facts, Record
from eegica_cli.engines import Array, scalp
from eegica_cli.errors import UsageError, listing
from eegica_cli.io.bids.dataset import Dataset, parse_name
from eegica_cli.io.text import column_key, read_json
from eegica_cli.messages import warn
from eegica_cli.settings.declare import Options
from eegica_cli.settings.formulas import NUMBER

MOST_GROUPS = 6  # that a column of numbers is likely to mean


@dataclass(frozen=True)
class DesignFacts(Facts):
    """What the first step of a group analysis records: its choice of trials and measures."""

    design: Options
    band: tuple[float, float]  # Hz, of the time-frequency measures
    has_dipoles: bool


@dataclass(frozen=True)
class Courses:
    """Time courses of many sessions, as arrays with one row each.

    One is a component, the output of a spatial filter, or a channel.
    """

    records: Array  # its decomposition's record, within the output folder
    components: Array  # its number among those of that decomposition

    def __len__(self) -> int:
        return len(self.components)

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    @property
    def stems(self) -> Array:
        """The name of each one's decomposition, as its files begin."""
        return np.array([Path(record).name.removesuffix(SUFFIX) for record in self.records])

    def entity(self, key: str) -> Array:
        """Return each one's label for a BIDS entity such as `ses`; empty where it has none."""
        return np.array([parse_name(f"{stem}_x")[0].get(key, "") for stem in self.stems], str)

    @property
    def subjects(self) -> Array:
        """The label of each one's subject."""
        return self.entity("sub")

    @property
    def sessions(self) -> Array:
        """Each one's session: `01/2` for subject 01's second, or `01` if there are no sessions."""
        return np.char.rstrip(np.char.add(np.char.add(self.subjects, "/"), self.entity("ses")), "/")

    def groups(self, dataset: Dataset, column: str | None) -> Array:
        """Return each one's group from a column of participants.tsv; empty where it gives none."""
        known = dataset.participants(column) if column else {}
        if column and (unknown := sorted(set(self.subjects) - set(known))):
            warn(f"participants.tsv gives no {column} of {listing(unknown)}, who are in no group.")
        if known and all(re.fullmatch(NUMBER, cell) for cell in known.values()):
            spellings = {float(cell): cell for cell in sorted(known.values(), key=len)[::-1]}
            known = {subject: spellings[float(cell)] for subject, cell in known.items()}
            sizes = Counter(known.values())
            if len(sizes) > 2 and (len(sizes) > MOST_GROUPS or 2 * len(sizes) > len(known)):
                warn(
                    f"--group-by {column} makes a group of each of its {len(sizes)} values, but it "
                    "looks continuous. For its slope, test it as a covariate: --model "
                    f'"condition * {column_key(column or "")}".'
                )
        return np.array([known.get(subject, "") for subject in self.subjects], str)


@dataclass(frozen=True)
class Members(Courses):
    """The components of a group analysis, as arrays with one row each."""

    positions: Array  # (n, 2, 3) MNI mm, NaN without a dipole
    rv: Array
    images: Array  # (n, rows, columns) scalp maps; zero without positions
    gradients: Array  # (n, channels) maps of gradiometers, whose images have no sign; else (n, 0)

    @classmethod
    def of(cls, arrays: Mapping[str, Array]) -> "Members":
        """Take them from the arrays that a result has stored."""
        return cls(*(arrays[field.name] for field in fields(cls)))

    @classmethod
    def joined(cls, parts: Sequence["Members"]) -> "Members":
        """Put several sets of components end to end."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))

    @property
    def located(self) -> Array:
        """Whether each has a dipole."""
        return np.isfinite(self.positions[:, 0, 0])

    @property
    def centres(self) -> Array:
        """Each one's dipole (n, 3), or the middle of its pair."""
        first, second = np.swapaxes(self.positions, 0, 1)
        return np.where(np.isnan(second), first, (first + second) / 2)

    @property
    def names(self) -> list[str]:
        """Each one's name as a user writes it: `01:4` or `01/2:4`."""
        return [f"{session}:{index}" for session, index in zip(self.sessions, self.components)]

    def columns(self) -> dict[str, Array]:
        """Return the columns that name each in a table."""
        return {
            "subject": self.subjects,
            "session": self.entity("ses"),
            "component": self.components,
        }

    def matching(self, name: str) -> Array:
        """Return the rows that `01:4`, `sub-01/ses-2:4` or `<stem>:4` means."""
        who, _, index = name.rpartition(":")
        of_session = np.array([is_named(stem, who) for stem in self.stems], bool)
        return np.flatnonzero(of_session & (self.components == int(index)))

    def row(self, name: str) -> int:
        """Return the one row that a name means, or raise an error that lists the choices."""
        rows = self.matching(name)
        if len(rows) != 1:
            options = [f"{self.stems[row]}:{self.components[row]}" for row in rows]
            hint = (
                f"Write one of: {listing(options)}"
                if options
                else f"There are: {listing(self.names, 12)}"
            )
            raise UsageError(
                f"'{name}' names {len(rows) or 'none'} of the analysis's components. {hint}."
            )
        return int(rows[0])

    @property
    def patterns(self) -> Array:
        """Signed maps (n, features) of equal size."""
        if self.gradients.size:
            return self.gradients / np.linalg.norm(self.gradients, axis=1, keepdims=True)
        return scalp.on_head(self.images.astype(float))

    def signs(self, fallback: Array | None = None) -> Array:
        """Return signs that align the maps, or the `fallback` vectors where there are no maps."""
        if not self.images.any() and fallback is not None:
            return scalp.polarities(fallback.reshape(len(self), -1).astype(float))
        return scalp.polarities(self.patterns)

    def signed_images(self, signs: Array | None = None) -> Array:
        """Return the maps' images with these signs, or with those that align them."""
        if self.gradients.size:
            return self.images
        return self.images * (self.signs() if signs is None else signs)[:, None, None]

    def mean_image(self, weights: Array | None = None, signs: Array | None = None) -> Array:
        """Return the weighted mean of the signed images, each scaled to the same size."""
        sizes = np.maximum(self.images[:, scalp.RADII <= 1].std(axis=1), 1e-30)
        return np.average(self.signed_images(signs) / sizes[:, None, None], axis=0, weights=weights)


@dataclass(frozen=True)
class AlignedMembers(Members):
    """Components whose signs are known, as those that CORRMAP has matched to one template."""

    polarities: Array  # (n,) 1 or −1

    def signs(self, fallback: Array | None = None) -> Array:
        """Return the signs that align them with the template."""
        return self.polarities


def is_named(stem: str, who: str) -> bool:
    """Say whether `01`, `01/2`, `sub-01/ses-2` or a whole stem means this decomposition."""
    parts = who.replace("_ses-", "/").split("/")
    labels = [part.removeprefix("sub-").removeprefix("ses-") for part in parts]
    entities = parse_name(f"{stem}_x")[0]
    subject, session = entities.get("sub", ""), entities.get("ses", "")
    return who == stem or labels in ([subject], [subject, session])


def ignored_event_column(path: Path, record: Record) -> bool:
    """Say whether an analysis was given another `--event-column` than its decompositions were."""
    if not (column := record.settings.get("event-column")) or not record.settings["conditions"]:
        return False
    fits = [path.parents[1] / name for name in record.inputs.results if name.endswith(SUFFIX)]
    return {column} != {
        read_json(fit)["Settings"].get("event-column") for fit in fits if fit.is_file()
    }


def load_arrays(record_path: Path) -> dict[str, Array]:
    """Read the arrays that are stored beside a result's record."""
    with np.load(record_path.with_suffix(".npz")) as saved:
        return dict(saved)


def save_arrays(stage: Path, record_path: Path, arrays: Mapping[str, Array | None]) -> None:
    """Write a result's arrays into its staging folder, without those that are None."""
    kept = {name: values for name, values in arrays.items() if values is not None}
    np.savez(stage / record_path.with_suffix(".npz").name, allow_pickle=False, **kept)
