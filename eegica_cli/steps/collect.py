"""`eegica collect`: take in a cluster job's or a bundle's results."""

from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.runner.remote import take_in
from eegica_cli.settings.relica import CollectSettings


def collect(context: Context, settings: CollectSettings) -> list[Outcome]:
    """Take in the fits of `--job` or `--file`, and finish the command that asked for them."""
    return take_in(context, settings)
