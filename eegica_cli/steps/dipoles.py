"""`eegica dipoles`: an equivalent dipole for each component."""

from eegica_cli.analysis.dipoles import produce_dipoles, why_no_dipoles
from eegica_cli.analysis.targets import for_each
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.dipoles import DipoleSettings


def dipoles(context: Context, settings: DipoleSettings) -> list[Outcome]:
    """Fit an equivalent dipole to each component of each selected decomposition."""
    return for_each(context, _dipoles, settings)


def _dipoles(context: Context, decomposition: Decomposition, settings: DipoleSettings) -> Outcome:
    """Fit one decomposition's dipoles, or skip it with the reason why it can have none."""
    if reason := why_no_dipoles(decomposition):
        return Outcome(decomposition.stem, "skipped", f"has no dipoles: {reason}")
    return produce_dipoles(context, decomposition, settings)
