"""The part of a projection that a command works on: domains, a mask or a sphere."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.paths import find_projection, following
from eegica_cli.derivatives.members import load_arrays
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.projection import Projection
from eegica_cli.engines import Array
from eegica_cli.engines.measures import correlations
from eegica_cli.engines.mpa.projection import projected
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io.heads import volumes
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.mpa import Region

LEAST_MASS = 0.05


@dataclass(frozen=True)
class Regions:
    """Named parts of a projection's voxels, and the inputs that define them."""

    projection: Projection
    weights: dict[str, Array]  # by name: how much of each voxel belongs
    tag: str  # for file names
    results: list[Path]

    @classmethod
    def of(
        cls,
        context: Context,
        settings: Region,
        whole_brain: bool = False,
        measures_anew: bool = True,
    ) -> "Regions":
        """Return the region that was asked for, or else each domain."""
        projection = find_projection(context, settings, measures_anew)
        voxels, results = projection.voxels, [projection.path]
        if settings.roi:
            name, inside = (
                "roi",
                volumes.read_mask(Path(settings.roi), voxels, projection.settings.spacing),
            )
        elif settings.sphere:
            name, inside = (
                "sphere",
                np.linalg.norm(voxels - settings.sphere[:3], axis=1) <= settings.sphere[3],
            )
        elif whole_brain and settings.domain is None:
            return cls(projection, {"brain": np.ones(len(voxels))}, "", results)
        else:
            path, labels, exemplars = stored_domains(context, projection)
            if settings.domain is not None and settings.domain >= len(exemplars):
                raise UsageError(f"--domain: there are {len(exemplars)} domains, counted from 0.")
            numbers = range(len(exemplars)) if settings.domain is None else [settings.domain]
            weights = {f"domain {domain}": (labels == domain).astype(float) for domain in numbers}
            return cls(
                projection,
                weights,
                "" if settings.domain is None else f"Domain{settings.domain}",
                [*results, path],
            )
        if not projection.arrays["density"][inside > 0].any():
            raise EegicaError(
                f"--{name}: no dipole reaches this region. It must be in MNI millimetres."
            )
        return cls(projection, {name: inside.astype(float)}, name.capitalize(), results)

    def plan(self, context: Context, suffix: str, settings: Region) -> Plan:
        """Return the plan of a result that is computed in these regions."""
        recorded = settings.recorded() | {
            "seed": context.common.seed,
            "measure": settings.values()["measure"],
        }
        path = sibling(self.projection.path, f"{suffix}{self.tag}{settings.ending}.json")
        return Plan(path, context.command, recorded, self.results)

    def measure(self, settings: Region) -> Measure:
        """Return the measure that is asked for, computed as the projection's unless it says so."""
        projected = self.projection.settings.measure
        return settings.measure.computed_as(projected) if settings.measure else projected

    def nothing(self) -> list[Outcome]:
        """Return the outcome of a command that has no domain to work on."""
        return [
            Outcome(self.projection.path.stem, "skipped", "has no domains. Give --roi or --sphere.")
        ]


def stored_domains(context: Context, projection: Projection) -> tuple[Path, Array, Array]:
    """Return the record's path, every voxel's domain (-1 for none), and each domain's exemplar."""
    path, _ = following(context, projection.path, "domains", "mpa domains")
    arrays = load_arrays(path)
    return path, arrays["labels"], arrays["exemplars"]


def contributors(
    projection: Projection, inside: Array, exemplar: int
) -> tuple[Array, Array, Array]:
    """Find the components behind a domain.

    Returns every component's mass in it, the rows that matter by falling mass, and their measures'
    correlation with that of the exemplar voxel.
    """
    masses = inside.astype(float) @ projection.spread
    order = np.argsort(-masses, kind="stable")
    rows = order[: max(1, (masses >= min(LEAST_MASS, masses.max() / 4)).sum())]
    pattern = projected(projection.spread[[exemplar]], projection.vectors)
    return masses, rows, correlations(projection.vectors[rows], pattern)[:, 0]
