"""`eegica study corrmap`: the components whose maps match a template."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.analysis.dipoles import layout_of, optional_dipoles
from eegica_cli.analysis.figures import Drawn, write_figures
from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.analysis.group.matches import corrmap_cluster
from eegica_cli.analysis.group.members import Gathered
from eegica_cli.analysis.group.paths import group_path, stored_results
from eegica_cli.analysis.group.session_measures import BAND
from eegica_cli.analysis.group.sources import cluster_sources
from eegica_cli.analysis.targets import targets
from eegica_cli.derivatives.clustering import CorrmapFacts, CorrmapTable
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.members import Members
from eegica_cli.derivatives.names import stem_of
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines import Array, scalp
from eegica_cli.engines.study.corrmap import Match, corrmap
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io import ledger
from eegica_cli.io.heads.template import comparable_names
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.declare import Options
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.study import CorrmapSettings

if TYPE_CHECKING:
    from eegica_cli.viz.members import MemberValues


def study_corrmap(context: Context, settings: CorrmapSettings) -> list[Outcome]:
    """Find the components whose maps match the template's, and write their table and figure."""
    chosen, decompositions, failures = targets(context), [], []
    for target in chosen:
        try:
            decompositions.append(target.read(context))
        except EegicaError as error:
            failures.append(Outcome(target.stem, "failed", str(error)))
    if len(decompositions) < 2:
        raise EegicaError(
            failures[0].message if failures else "CORRMAP needs two datasets or more."
        )
    path = group_path(context, chosen, settings.name, "corrmap.json")
    gathered = None
    if settings.conditions:
        _fit_dipoles(context, decompositions, settings.positions)
        readable = {decomposition.path for decomposition in decompositions}
        measured = Measured(context, settings.design, BAND)
        gathered = Gathered.of(measured, [target for target in chosen if target.path in readable])
        failures += gathered.failures
    if stored_results(context, "precluster", desc=settings.name):
        (warn if settings.conditions else note)(
            f"`study stats` and `study plot` take '{settings.name}' for the clustering of that "
            "name. To use this result as a cluster, give it a --name of its own."
        )

    @ledger.remembered
    def matched() -> tuple[Members, Match | None]:
        members, maps = _maps(context, decompositions, settings)
        datasets, template = (
            np.unique(members.records, return_inverse=True)[1],
            members.row(settings.template),
        )
        return members, corrmap(
            maps, datasets, template, settings.threshold, settings.max_components
        )

    def make(stage: Path) -> Facts:
        members, match = matched()
        rows = match.second.members if match else np.zeros(0, int)
        r = match.second.r[rows] if match else np.zeros(0)
        CorrmapTable(
            **{key: values[rows] for key, values in members.columns().items()},
            correlation=np.abs(r),
            sign=np.sign(r).astype(int),
            decomposition=members.stems[rows],
        ).stage(stage, path)
        absent = sorted(set(members.stems) - set(members.stems[rows]))
        design, unmeasured = settings.design.recorded(), list[str]()
        if gathered:
            design, unmeasured = _design(gathered, members[rows])
        with ledger.unnoted():  # a wrong column is an error now, but groups choose no component
            members[rows].groups(context.dataset, settings.group_by)
        if match is None:
            return CorrmapFacts("no map matches the template", absent, design=design)
        if absent:
            note(f"These datasets do not contribute: {listing(absent)}.")
        return CorrmapFacts(
            summary=f"{len(rows)} components of {len(decompositions) - len(absent)} of "
            f"{len(decompositions)} "
            f"datasets at |r| ≥ {match.threshold:g}; similarity index {match.similarity_index:.4f}",
            threshold=match.threshold,
            similarity_index=match.similarity_index,
            mean_correlations=[match.first.mean_correlation, match.second.mean_correlation],
            not_contributing=absent,
            design=design,
            unmeasured=unmeasured,
        )

    def draw() -> Drawn:
        from eegica_cli.viz.corrmap import figures

        members, match = matched()
        if match and members.images.any():
            template, sessions = members.row(settings.template), list(members.sessions)
            spectrum = _spectrum(context, path, decompositions, settings)
            yield from figures(match, members.images, members.names, sessions, template, spectrum)

    recorded = {key: value for key, value in settings.recorded().items() if key != "format"}
    recorded |= {"desc": chosen[0].desc, "select": context.selection()}
    results = [decomposition.path for decomposition in decompositions]
    outcome = context.produce(Plan(path, "study corrmap", recorded, results), make)
    if outcome.status != "planned":
        outcome.files += write_figures(
            context, stem_of(path), {"format": settings.format}, [path], draw, settings.show
        ).files
    return [*failures, outcome]


def _fit_dipoles(
    context: Context, decompositions: list[Decomposition], positions: str | None
) -> None:
    """Fit the missing dipoles at `--positions`. Measuring would fit them at the usual ones."""
    if positions:
        for decomposition in decompositions:
            optional_dipoles(context, decomposition, positions)


def _design(gathered: Gathered, matching: Members) -> tuple[Options, list[str]]:
    """Return the design as a record holds it, and the matching datasets that it does not fit."""
    measured, reasons = gathered.measured, {}
    failed = {failure.name for failure in gathered.failures}
    for record, stem in dict(zip(matching.records, matching.stems)).items():
        if why := "it failed" if stem in failed else measured.cache(record).facts.unusable:
            reasons[str(stem)] = why.rstrip(".")
    usable = matching[~np.isin(matching.stems, list(reasons))]
    for stem, why in reasons.items():
        if not len(usable):
            raise EegicaError(f"--conditions fit none of the matching datasets. {stem}: {why}.")
        warn(f"{stem} matches, but is left out of the cluster's measures: {why}.")
    measured.require_separate(usable, measured.design.conditions)
    return measured.recorded, list(reasons)


def _spectrum(
    context: Context, path: Path, decompositions: list[Decomposition], settings: CorrmapSettings
) -> "MemberValues | None":
    """Return the matching components' spectra, or None with a warning if they cannot be had."""
    from eegica_cli.report.cluster_figures import member_values

    try:
        _fit_dipoles(context, decompositions, settings.positions)
        cluster = corrmap_cluster(context, path)
        return member_values(cluster_sources(context, cluster), Measure("spectrum"))
    except EegicaError as error:
        warn(f"The figure has no spectrum. {error}")
        return None


def _maps(
    context: Context, decompositions: list[Decomposition], settings: CorrmapSettings
) -> tuple[Members, Array]:
    """Return all components, and their maps: by channel name on one cap, else as images."""
    images, records, components = [], [], list[int]()
    for decomposition in decompositions:
        layout = layout_of(context, decomposition, settings.positions)
        blank = np.zeros((len(decomposition), scalp.PIXELS, scalp.PIXELS))
        images.append(
            (blank if layout.points is None else layout.images(decomposition.mixing)).astype(
                np.float32
            )
        )
        records += [context.store.name(decomposition.path)] * len(decomposition)
        components += range(len(decomposition))
    unknown = np.full((len(records), 2, 3), np.nan)
    drawn = np.concatenate(images), np.zeros((len(records), 0))
    members = Members(np.array(records), np.array(components), unknown, unknown[:, 0, 0], *drawn)
    names = [decomposition.channels for decomposition in decompositions]
    if all(decomposition.modality == "eeg" for decomposition in decompositions):
        names = comparable_names(names)
    shared = [name for name in names[0] if all(name in cap for cap in names)]
    if any(len(cap) > len(shared) for cap in names):
        if members.images.any(axis=(1, 2)).all():
            note("The datasets' channels differ, so maps are compared as interpolated images.")
            return members, scalp.on_head(members.images.astype(float))
        if len(shared) < 5:
            raise EegicaError(
                "The datasets share too few channels, and have no positions. Give --positions."
            )
        warn(f"Maps are compared on the {len(shared)} channels that all datasets have.")
    return members, np.hstack(
        [
            decomposition.mixing[[cap.index(n) for n in shared]]
            for decomposition, cap in zip(decompositions, names)
        ]
    ).T
