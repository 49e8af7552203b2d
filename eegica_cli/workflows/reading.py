"""`read_results`. The libraries that it needs are loaded when it is first called."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from eegica_cli.workflows.stored import Results

Labels = str | Iterable[str] | None


def read_results(
    path: str | os.PathLike[str],
    /,
    *,
    subject: Labels = None,
    session: Labels = None,
    task: Labels = None,
    run: Labels = None,
    desc: Labels = None,
    name: str | None = None,
    output: str | os.PathLike[str] | None = None,
) -> "Results":
    """Open what the commands have stored for a dataset or a lone recording. It computes nothing.

    `subject`, `session`, `task`, `run` and `desc` choose decompositions, as on the command line.
    `name` and `task` choose group analyses. `output` is the folder of results, if the commands
    were given one.

        results = workflows.read_results("ds", subject="01")
        results.decomposition.mixing  # (channels, components)
        results.decomposition.dipoles  # a DataFrame
        workflows.read_results("ds").clustering.centroids

    A stale result opens too, with a warning. Its `stale` attribute gives the reason.
    """
    from eegica_cli.runner.context import Context
    from eegica_cli.settings.commands import COMMANDS
    from eegica_cli.workflows.stored import Results

    options = dict(subject=subject, session=session, task=task, run=run, desc=desc, output=output)  # noqa: C408
    given = {key: value for key, value in options.items() if value is not None}
    return Results(Context.of(COMMANDS["status"], Path(path), given), name)
