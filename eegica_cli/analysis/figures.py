"""Writing figures as results, so that they too are skipped when nothing has changed."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from eegica_cli.derivatives.record import Facts
from eegica_cli.io.files import digest
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.settings.declare import Options, identifying

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawn = Iterator[tuple[str, "Figure"]]  # each figure with its file's suffix
Drawing = Callable[[], Drawn]


def for_showing(context: Context, show: bool) -> Context:
    """Return a context without workers if figures are to be shown: they cannot open windows."""
    return replace(context, threads=1) if show else context


def write_figures(
    context: Context,
    stem: Path,
    settings: Options,
    results: Sequence[Path],
    draw: Drawing,
    show: bool = False,
) -> Outcome:
    """Save `figures/<stem>_<suffix>.<format>` beside the results."""

    def make(stage: Path) -> Facts:
        from eegica_cli.viz import style

        count = 0
        with style.applied():
            for count, (suffix, figure) in enumerate(draw(), 1):  # noqa: B007
                style.save(figure, stage / f"{stem.name}_{suffix}.{settings['format']}")
        return Facts("1 figure" if count == 1 else f"{count} figures")

    key = digest(context.command, identifying(settings, COMMANDS[context.command].declarations()))
    path = context.store.private("figures", f"{stem.name}_{key}.json")
    folder = stem.parent / "figures"
    outcome = context.produce(
        Plan(path, context.command, settings, results, folder=folder, replaceable=True), make
    )
    if show and outcome.status != "planned":
        from eegica_cli.viz import style

        with style.applied():
            style.show(figure for _, figure in draw())
    outcome.name = stem.name
    return outcome
