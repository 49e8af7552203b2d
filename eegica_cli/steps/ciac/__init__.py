"""`eegica ciac`: a cochlear implant's artifact."""

import sys
from dataclasses import replace

from eegica_cli.analysis.figures import for_showing
from eegica_cli.analysis.targets import for_each, targets
from eegica_cli.io.memory import bytes_in_memory
from eegica_cli.messages import note, warn
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.ciac import RECOMMENDED, CiacSettings
from eegica_cli.settings.declare import key_of
from eegica_cli.steps.ciac import auto, components
from eegica_cli.steps.ciac.group import gather


def ciac(context: Context, settings: CiacSettings) -> list[Outcome]:
    """Find the implant's artifact in each selected dataset, and gather them in one table."""
    if settings.plots == "show" and not (sys.stdin and sys.stdin.isatty()):
        warn("There is no terminal to pause in, so the figures are only saved.")
        settings = replace(settings, plots="save")
    showing = for_showing(context, settings.plots == "show")
    if settings.method == "auto":
        chosen = auto.wanted(context)
        tasks = [
            showing.task(
                target.stem,
                auto.fit,
                target,
                settings,
                memory=bytes_in_memory(target.pool.recordings),
            )
            for target in chosen
        ]
        outcomes = showing.run(tasks)
    else:
        _check_rule(settings)
        outcomes, chosen = for_each(showing, components.select, settings), targets(context)
        if not context.common.dry_run and not any(target.path.exists() for target in chosen):
            note("--method auto needs no decomposition.")
    done = [
        target for target, outcome in zip(chosen, outcomes) if outcome.status in ("done", "skipped")
    ]
    if not done or not context.dataset.root:
        return outcomes
    return outcomes + context.run([context.task("group", gather, done, settings)])


def _check_rule(settings: CiacSettings) -> None:
    """Warn of thresholds outside the ranges that are recommended for the rule."""
    for name, (low, high) in RECOMMENDED.items():
        if not low <= getattr(settings, name) <= high:
            warn(f"--{key_of(name)} is outside the recommended range, {low:g} to {high:g}.")
