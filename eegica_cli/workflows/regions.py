"""The part of a projection that a command works on: domains, a mask or a sphere."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.io import volumes
from eegica_cli.io.decomposition import sibling
from eegica_cli.settings.mpa import Region
from eegica_cli.workflows.context import Context, Plan
from eegica_cli.workflows.domains import stored_domains
from eegica_cli.workflows.projection import Projection
from eegica_cli.workflows.results import Outcome


@dataclass(frozen=True)
class Regions:
    projection: Projection
    weights: dict[str, Array]  # by name: how much of each voxel belongs
    tag: str  # for file names
    files: list[Path]
    results: list[Path]

    @classmethod
    def of(cls, context: Context, settings: Region, whole_brain: bool = False) -> "Regions":
        """The region that was asked for, or else each domain."""
        projection = Projection.find(context, settings)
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
            return cls(projection, {"brain": np.ones(len(voxels))}, "", [], results)
        else:
            path, labels, exemplars = stored_domains(context, projection)
            if settings.domain is not None and settings.domain >= len(exemplars):
                raise UsageError(f"--domain: there are {len(exemplars)} domains, counted from 0.")
            numbers = range(len(exemplars)) if settings.domain is None else [settings.domain]
            weights = {f"domain {each}": (labels == each).astype(float) for each in numbers}
            return cls(
                projection,
                weights,
                "" if settings.domain is None else f"Domain{settings.domain}",
                [],
                [*results, path],
            )
        if not (inside.astype(float) @ projection.spread).any():
            raise EegicaError(
                f"--{name}: no dipole reaches this region. It must be in MNI millimetres."
            )
        files = [Path(settings.roi)] if settings.roi else []
        return cls(projection, {name: inside.astype(float)}, name.capitalize(), files, results)

    def plan(self, context: Context, suffix: str, settings: Region, files: Any = ()) -> Plan:
        recorded = settings.recorded() | {
            "seed": context.common.seed,
            "measure": settings.values()["measure"],
        }
        path = sibling(self.projection.path, f"{suffix}{self.tag}{settings.ending}.json")
        return Plan(path, context.command, recorded, [*self.files, *files], self.results)

    def nothing(self) -> list[Outcome]:
        return [
            Outcome(self.projection.path.stem, "skipped", "has no domains. Give --roi or --sphere.")
        ]
