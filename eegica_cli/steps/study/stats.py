"""`eegica study stats`: test conditions and groups in each cluster, or at some channels."""

from pathlib import Path

from eegica_cli.analysis.group.designs import StudyDesign
from eegica_cli.analysis.group.matches import find_clusters
from eegica_cli.analysis.group.models import family_of
from eegica_cli.analysis.group.paths import result_path
from eegica_cli.analysis.group.shares import warn_of_missed_effects
from eegica_cli.analysis.group.sources import study_sessions, study_sources
from eegica_cli.analysis.group.statistics import Tested, Tests, produce_tests
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.formulas import Formula
from eegica_cli.settings.stats import StatsSettings


def study_stats(context: Context, settings: StatsSettings) -> list[Outcome]:
    """Test a measure in every place that is asked for, with one error rate for all the tests."""
    analysis, measure = find_clusters(context, settings.name), settings.measure

    def run(stage: Path) -> tuple[Tests, list[Tested]]:
        sources = study_sources(context, analysis, settings)
        family = family_of(context, sources, measure, settings, settings.unit)
        if settings.unit != "subject":
            warn(
                f"With --unit {settings.unit}, results hold for these subjects only, not "
                "for a population."
            )
        of_conditions = not settings.model or "condition" in Formula.parse(settings.model).columns
        if of_conditions and not (settings.channels or settings.where):
            warn_of_missed_effects(context, analysis, measure, settings.conditions)
        return family, family.in_every_place()

    if context.common.dry_run:
        StudyDesign.show(*study_sessions(context, analysis, settings), settings)
    plan = Plan(
        result_path(analysis.path, measure.name, settings.at, f"stats{settings.ending}"),
        "study stats",
        settings.recorded() | {"seed": context.common.seed},
        [analysis.path],
    )
    return produce_tests(context, plan, measure, run)
