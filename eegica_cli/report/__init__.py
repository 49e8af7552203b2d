"""The report's pages, for `report` and `review`."""

from eegica_cli.analysis.targets import every_target, on_decomposition
from eegica_cli.io.memory import bytes_in_memory
from eegica_cli.report.decomposition import decomposition_page
from eegica_cli.report.study import study_page
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome


def write_pages(context: Context, quietly: bool = False) -> list[Outcome]:
    """Write the page of each selected decomposition, and then the study's."""
    chosen = every_target(context)
    present = [target for target in chosen if target.path.exists()]
    tasks = [
        context.task(
            target.stem,
            on_decomposition,
            target,
            decomposition_page,
            (),
            memory=bytes_in_memory(target.pool.recordings),
        )
        for target in present or chosen
    ]
    outcomes = context.run(tasks, quietly)
    if present and context.dataset.root:
        outcomes += context.run([context.task("study", study_page)], quietly)
    return outcomes
