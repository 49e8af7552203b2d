"""`eegica study corrmap`: the components whose maps match a template."""

from pathlib import Path

import numpy as np

from eegica_cli.analysis.dipoles import layout_of
from eegica_cli.analysis.figures import Drawn, write_figures
from eegica_cli.analysis.group.paths import group_path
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
from eegica_cli.settings.study import CorrmapSettings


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
        if match is None:
            return CorrmapFacts(summary="no map matches the template", not_contributing=absent)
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
        )

    def draw() -> Drawn:
        from eegica_cli.viz.corrmap import summary

        members, match = matched()
        if match and members.images.any():
            template = members.row(settings.template)
            yield (
                "corrmap",
                summary(match, members.images, members.names, list(members.sessions), template),
            )

    recorded = {key: value for key, value in settings.recorded().items() if key != "format"}
    recorded |= {"desc": chosen[0].desc, "select": context.selection()}
    results = [decomposition.path for decomposition in decompositions]
    outcome = context.produce(Plan(path, "study corrmap", recorded, results), make)
    if outcome.status != "planned":
        outcome.files += write_figures(
            context, stem_of(path), {"format": settings.format}, [path], draw, settings.show
        ).files
    return [*failures, outcome]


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
