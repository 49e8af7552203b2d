"""Carrying a cluster's map onto every session's channels, also where their caps differ."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.derivatives.decomposition import DecompositionFacts
from eegica_cli.derivatives.members import Members
from eegica_cli.derivatives.names import SUFFIX
from eegica_cli.engines import Array
from eegica_cli.engines.spatial_filters import common_map, interpolated
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.recordings.kinds import bare
from eegica_cli.messages import warn

Site = tuple[str, tuple[float, ...]]  # a channel's name, and its place on the disc if it has one
FEWEST_CHANNELS = 4  # for a spatial filter


@dataclass(frozen=True)
class Cap:
    """The channels that one session was fitted on, and its components' maps."""

    stem: str
    subject: str
    modality: str
    channels: list[str]
    points: Array  # (channels, 2) on the disc of a scalp map; NaN where unknown
    maps: Array  # (channels, components)

    @staticmethod
    def key(name: str) -> str:
        """Return a channel's name without case and a vendor's additions: `C3..` gives `c3`."""
        return bare(name)

    @staticmethod
    def stem_of(record: str) -> str:
        """Return the name of the decomposition with this record."""
        return Path(record).name.removesuffix(SUFFIX)

    @cached_property
    def spellings(self) -> dict[str, str]:
        """Each channel's name, by its key."""
        return {self.key(name): name for name in self.channels}

    @cached_property
    def placed(self) -> Array:
        """Whether each channel is an electrode of known place. MEG's field is not interpolated."""
        return np.isfinite(self.points[:, 0]) & (self.modality == "eeg")

    @cached_property
    def on_scalp(self) -> Array:
        """The rows of the placed channels, or of all if none is. The rest may be anything."""
        return np.flatnonzero(self.placed | (not self.placed.any()))

    @cached_property
    def sites(self) -> list[Site]:
        """The name and place of each channel that is on the scalp."""
        return [
            (self.key(self.channels[row]), tuple(self.points[row]) if self.placed[row] else ())
            for row in self.on_scalp
        ]

    def weights_of(self, key: str) -> Array:
        """Return the spatial filter (channels,) of one channel; for EEG against the average."""
        weights = np.zeros(len(self.channels))
        if self.modality == "eeg":
            weights[self.on_scalp] = -1 / len(self.on_scalp)
        weights[self.channels.index(self.spellings[key])] += 1
        return weights

    def maps_at(self, sites: Sequence[Site], components: Array) -> Array:
        """Return maps (components, sites): by place where both have one, else by name or NaN."""
        maps = self.maps[self.on_scalp][:, components]
        values = np.full((len(sites), len(components)), np.nan)
        by_name = {name: row for row, (name, _) in enumerate(self.sites)}
        for index, (name, _) in enumerate(sites):
            if name in by_name:
                values[index] = maps[by_name[name]]
        ours = set(self.sites)
        others = [index for index, site in enumerate(sites) if site[1] and site not in ours]
        if others and self.placed.any():
            wanted = np.array([sites[index][1] for index in others])
            values[others] = interpolated(self.points[self.on_scalp], maps, wanted)
        return values.T


def read_caps(measured: Measured, records: Sequence[str]) -> dict[str, Cap]:
    """Return the cap of each of these decompositions, from its cached measures."""
    store, caps = measured.context.store, {}
    for record in records:
        fit = store.facts(store.root / record, DecompositionFacts)
        arrays = measured.cache(record).arrays("points", "maps")
        named = Cap.stem_of(record), fit.entities["sub"], fit.modality
        caps[record] = Cap(*named, fit.channels, *arrays)
    return caps


def cluster_maps(
    caps: Mapping[str, Cap], members: Members, clusters: Mapping[int, Array]
) -> dict[str, dict[int, Array]]:
    """Return, by session and cluster, the cluster's map (channels,), with NaN where it is unknown.

    `clusters` has the rows of each one's members. A map is one field for all caps, so that a
    source's size means the same in each. A subject's own components are left out of the map that
    is made for them: else members would get better filters than others, and a group with more
    members would seem to have a stronger source.
    """
    if inside := {cap.modality for cap in caps.values()} - {"eeg", "meg", "grad"}:
        raise EegicaError(
            f"--sources filters needs maps that subjects share, and {listing(inside)} has none. "
            "Leave it out."
        )
    sites = list(dict.fromkeys(site for cap in caps.values() for site in cap.sites))
    column = {site: index for index, site in enumerate(sites)}
    maps, subjects = np.zeros((len(members), len(sites))), members.subjects
    for record in dict.fromkeys(members.records):
        rows = np.flatnonzero(members.records == record)
        maps[rows] = caps[record].maps_at(sites, members.components[rows])
    fields: dict[str, dict[int, Array]] = {record: {} for record in caps}
    for cluster, rows in clusters.items():
        if np.isfinite(maps[rows]).all(axis=0).sum() < FEWEST_CHANNELS:
            raise EegicaError(
                f"The members of cluster {cluster} have too few channels in common for one map. "
                "Give their positions with `eegica dipoles --positions`, or take --sources members."
            )
        signed = maps[rows] * members[rows].signs(np.nan_to_num(maps[rows]))[:, None]
        for record, cap in caps.items():
            others = subjects[rows] != cap.subject
            shared = common_map(signed[others] if others.any() else signed, cap.modality == "eeg")
            field = np.full(len(cap.channels), np.nan)
            field[cap.on_scalp] = shared[[column[site] for site in cap.sites]]
            if np.isfinite(field).sum() >= FEWEST_CHANNELS:
                fields[record][cluster] = field
            else:
                warn(f"{cap.stem} is left out: its channels have neither places nor known names.")
    return {record: by_cluster for record, by_cluster in fields.items() if by_cluster}
