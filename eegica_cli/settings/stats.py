"""Settings of `eegica study stats` and `eegica study export`."""

from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.declare import setting
from eegica_cli.settings.kinds import (
    INDICES,
    NAMES,
    choice,
)
from eegica_cli.settings.measures import (
    ACTIVITY_MEASURE,
    Exporting,
    Measure,
    Sourced,
    Testing,
)


@dataclass(frozen=True)
class Places(Sourced):
    """Where a study is measured: in its clusters, or at some channels."""

    cluster: tuple[int, ...] = setting((), INDICES, "Clusters to take; else all.")
    channels: tuple[str, ...] = setting(
        (), NAMES, "Take these channels in place of the clusters, for comparison.", added=True
    )

    @property
    def at(self) -> str:
        """What tells a result at the scalp from one of the clusters, in its file's name."""
        return "channels" if self.channels else ""

    def check(self) -> None:
        """Refuse channels beside a choice that concerns clusters."""
        if self.channels and (self.cluster or self.sources != "members"):
            raise UsageError("--channels takes no clusters. Leave out --cluster and --sources.")


@dataclass(frozen=True)
class StatsSettings(Places, Testing):
    """What `study stats` tests, and where."""

    measure: Measure = setting(None, ACTIVITY_MEASURE, "The measure to test.", required=True)
    unit: str = setting(
        "subject", choice("subject", "component", "trial"), "What counts as one observation."
    )

    def check(self) -> None:
        """Refuse a unit of observation that the measure or the places lack."""
        super().check()
        self.measure.require_unit(self.unit)
        if self.model and self.unit != "subject":
            raise UsageError(
                "--model is fitted in each subject, and tested across them. Leave out --unit."
            )
        if self.unit == "component" and (self.channels or self.sources != "members"):
            raise UsageError("Filters and channels are no components. Leave out --unit component.")


@dataclass(frozen=True)
class ExportSettings(Places, Exporting):
    """What `study export` writes, and of which places."""

    measure: Measure = setting(None, ACTIVITY_MEASURE, "The measure to write.", required=True)

    def check(self) -> None:
        """Refuse single trials of a measure that a single trial lacks."""
        super().check()
        self.measure.require_unit(self.unit)
