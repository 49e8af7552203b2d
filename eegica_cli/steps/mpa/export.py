"""`eegica mpa export`: each region's values in every subject, for other programs."""

from dataclasses import replace

from eegica_cli.analysis.group.export import produce_values
from eegica_cli.analysis.group.paths import result_path
from eegica_cli.analysis.group.regions import Regions
from eegica_cli.analysis.group.sources import RegionSources
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.mpa import MpaExportSettings


def mpa_export(context: Context, settings: MpaExportSettings) -> list[Outcome]:
    """Write a projected measure in each domain, or in one region, as one long table."""
    regions = Regions.of(context, settings)
    if not regions.weights:
        return regions.nothing()
    projection, measure = regions.projection, regions.measure(settings)
    at = regions.tag.lower() or "domains"
    path = result_path(projection.path, measure.name, at, f"values{settings.ending}")
    plan = replace(regions.plan(context, "values", settings), path=path)
    return produce_values(
        context,
        plan,
        measure,
        settings,
        lambda: RegionSources.of(context, projection, regions.weights),
    )
