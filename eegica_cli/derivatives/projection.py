"""A stored measure projection, and the tables of what follows from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.derivatives.members import DesignFacts, Members
from eegica_cli.derivatives.names import SUFFIX
from eegica_cli.derivatives.record import Facts, Record
from eegica_cli.derivatives.selection import STEM
from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.engines.mpa import projection as engine
from eegica_cli.io.bids.dataset import parse_name
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.mpa import ProjectSettings

if TYPE_CHECKING:
    from scipy import sparse

DOMAIN, MASS = "Domain, counted from 0", "Expected number of dipoles in the domain"
VALUE = "The measure: µV (erp), dB (spectrum, ersp) or a fraction (itc)"
EFFECTIVE = "As many subjects of equal weight would be as evenly behind it: (Σw)² / Σw²"


@dataclass(frozen=True, kw_only=True)
class VoxelTable(Columns):
    """Each voxel's dipole density, and whether the subjects' measures converge there."""

    suffix = "projection"
    xyz: Array = column("MNI position", "mm")
    density: Array = column("Expected number of dipoles in the voxel")
    convergence: Array = column("Weighted mean similarity of different subjects' measures", "bit")
    p: Array = column("p-value, not corrected")
    significant: Array = column("Whether it passes the threshold", kind=bool)
    effective_subjects: Array | None = column(EFFECTIVE)


@dataclass(frozen=True, kw_only=True)
class DomainTable(Columns):
    """Each significant voxel's domain."""

    suffix = "domains"
    xyz: Array = column("MNI position", "mm")
    domain: Array = column(f"{DOMAIN}; -1 for outliers", kind=int)


@dataclass(frozen=True, kw_only=True)
class DomainSummaryTable(Columns):
    """Each domain's place, size and contributors in sum."""

    suffix = "centroids"
    domain: Array = column(DOMAIN, kind=int)
    n_voxels: Array = column("Number of voxels", kind=int)
    volume: Array = column("Volume", "cm^3")
    xyz: Array = column("MNI position of the centre of its density", "mm")
    mass: Array = column(MASS)
    n_components: Array = column("Number of components", kind=int)
    n_subjects: Array = column("Subjects that contribute", kind=int)
    exemplar_xyz: Array = column("MNI position of the domain's exemplar voxel", "mm")
    anatomy: Array = column("The nearest cortex, with each region's share of the density", kind=str)
    effective_subjects: Array | None = column(EFFECTIVE)


@dataclass(frozen=True, kw_only=True)
class ContributorTable(Columns):
    """The components that make up each domain."""

    suffix = "contributors"
    domain: Array = column(DOMAIN, kind=int)
    subject: Array = column("Subject label", kind=str)
    session: Array = column("Session label", kind=str)
    component: Array = column("Component, counted from 0", kind=int)
    mass: Array = column(MASS)
    correlation: Array = column("Correlation of the component's measure with the exemplar's")
    xyz: Array = column("MNI position", "mm")
    rv: Array = column("Fraction of the map's variance that the dipole leaves unexplained")
    decomposition: Array = column(STEM, kind=str)


@dataclass(frozen=True, kw_only=True)
class MeanTable(Columns):
    """Each domain's mean measure, with a row for each condition and point."""

    suffix = "means"
    domain: Array = column(DOMAIN, kind=int)
    condition: Array = column("Condition", kind=str)
    frequency: Array | None = column("Frequency", "Hz")
    time: Array | None = column("Time from the event", "s")
    value: Array = column(VALUE)


@dataclass(frozen=True, kw_only=True)
class SessionTable(Columns):
    """How alike the sessions are, and their places in a plane of similarity."""

    subject: Array = column("Subject label", kind=str)
    session: Array = column("Session label", kind=str)
    group: Array = column("The subject's group", kind=str)
    mds_1: Array = column("First coordinate in the similarity space")
    mds_2: Array = column("Second coordinate in the similarity space")
    similarities: Mapping[str, Array] = column("Similarity to that session")


@dataclass(frozen=True, kw_only=True)
class TrialTable(Columns):
    """The measure of single trials, projected into a region."""

    region: Array = column("Domain or region of interest", kind=str)
    subject: Array = column("Subject label", kind=str)
    session: Array = column("Session label", kind=str)
    recording: Array = column("The trial's recording", kind=str)
    onset: Array = column("Time of the trial's event in its recording", "s")
    condition: Array = column("Condition", kind=str)
    features: Mapping[str, Array] = column(VALUE)


@dataclass(frozen=True)
class ProjectionFacts(DesignFacts):
    """What a projection's record says of its design, and its measure's unit."""

    unit: str


@dataclass(frozen=True)
class DomainFacts(Facts):
    """The limit on the exemplars' correlation that the domains were found with."""

    max_correlation: float


@dataclass(frozen=True)
class SubjectFacts(Facts):
    """Whether a subject's sessions are more alike than different subjects'."""

    within_subjects: float  # mean similarity of one subject's sessions
    between_subjects: float
    p: float


@dataclass(frozen=True)
class Projection:
    """A stored measure projection: its record and its arrays."""

    path: Path
    record: Record
    arrays: dict[str, Array]

    @cached_property
    def settings(self) -> ProjectSettings:
        """The settings that it was made with."""
        return ProjectSettings.stored(self.record.settings)

    @property
    def facts(self) -> ProjectionFacts:
        """What its record says beside the settings."""
        return self.record.facts(ProjectionFacts)

    @cached_property
    def members(self) -> Members:
        """The components that were projected."""
        return Members.of(self.arrays)

    @property
    def voxels(self) -> Array:
        """The grid's points (voxels, 3) within the brain, in MNI mm."""
        return self.arrays["voxels"]

    @cached_property
    def spread(self) -> sparse.csr_array:
        """Each component's weight in each voxel, (voxels, components)."""
        return spread_of(
            self.voxels, self.members, self.settings, self.arrays.get("shares")
        ).tocsr()

    @property
    def vectors(self) -> Array:
        """Each component's measure as one row, with the conditions end to end."""
        return self.arrays["values"].reshape(len(self.members), -1)

    def values(self, measure: Measure | None = None, shown: bool = True) -> Values:
        """Return the components' measures, within a narrower range if one is given.

        Spectra are shown with the mean spectrum, and compared without it.
        """
        data = self.arrays["values"] + self.arrays["offset"] * shown
        return Values(data, self.arrays.get("frequencies"), self.arrays.get("times")).within(
            measure or Measure("")
        )


def spread_of(
    voxels: Array, members: Members, settings: ProjectSettings, shares: Array | None = None
) -> sparse.csc_array:
    """Return each component's weight in each voxel, (voxels, components).

    A session with several decompositions counts once: they share its weight. `shares` (components,)
    are those of the time in which each one's AMICA model is in force.
    """
    from scipy import sparse

    shares = np.ones(len(members)) if shares is None else shares
    session = np.unique(members.sessions, return_inverse=True)[1]
    first = np.unique(members.records, return_index=True)[1]
    shares = shares / np.bincount(session[first], shares[first])[session]
    weights = engine.weights(voxels, members.positions, settings.sigma, settings.cutoff)
    return sparse.csc_array(weights @ sparse.diags_array(shares))


def has_repeated_subjects(path: Path, record: Record) -> bool:
    """Tell whether a subject has several sessions in the projection of this record."""
    names = [Path(name).name for name in record.inputs.results if name.endswith(SUFFIX)]
    sessions = {(entities["sub"], entities.get("ses")) for entities, *_ in map(parse_name, names)}
    return len(sessions) > len({subject for subject, _ in sessions})
