"""`eegica report`: a page for each decomposition, and one for the study."""

from eegica_cli.report import write_pages
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.declare import Settings


def report(context: Context, settings: Settings) -> list[Outcome]:
    """Write an HTML page for each selected decomposition, and one for the study."""
    return write_pages(context)
