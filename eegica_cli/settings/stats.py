"""Settings of `eegica study stats`."""

from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.declare import setting
from eegica_cli.settings.kinds import (
    INDICES,
    choice,
)
from eegica_cli.settings.measures import (
    ACTIVITY_MEASURE,
    Measure,
    Testing,
)


@dataclass(frozen=True)
class StatsSettings(Testing):
    """What `study stats` tests, and where."""

    measure: Measure = setting(None, ACTIVITY_MEASURE, "The measure to test.", required=True)
    cluster: tuple[int, ...] = setting((), INDICES, "Clusters to test; else all.")
    unit: str = setting(
        "subject", choice("subject", "component", "trial"), "What counts as one observation."
    )

    def check(self) -> None:
        """Refuse a test of single trials for a measure that a single trial lacks."""
        if self.unit == "trial" and self.measure.quantity.of_phase:
            raise UsageError("ITC is a property of many trials. Leave out --unit trial.")
