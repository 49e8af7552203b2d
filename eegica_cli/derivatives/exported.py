"""The table of values that `study export` and `mpa export` write for other programs."""

from collections.abc import Mapping
from dataclasses import dataclass

from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.tables import Columns, column
from eegica_cli.derivatives.tests import Extent
from eegica_cli.engines import Array

EXPORTING_STEPS = ("study export", "mpa export")


@dataclass(frozen=True)
class ValueFacts(Facts):
    """What the record of a table of values says."""

    measure: str
    unit: str  # of `value`
    extent: Extent  # of the points that were written, or averaged


@dataclass(frozen=True, kw_only=True)
class ValueTable(Columns):
    """One row for each place, session and condition, or for each trial; and for each point."""

    cluster: Array | None = column("Cluster, counted from 0", kind=int)
    region: Array | None = column("Domain or region of interest", kind=str)
    channel: Array | None = column("Channel", kind=str)
    subject: Array = column("Subject label", kind=str)
    session: Array = column("Session label", kind=str)
    condition: Array = column("Condition", kind=str)
    recording: Array | None = column("The trial's recording", kind=str)
    onset: Array | None = column("Time of the trial's event in its recording", "s")
    frequency: Array | None = column("Frequency", "Hz")
    time: Array | None = column("Time from the event", "s")
    value: Array = column("The measure, in the `Unit` that this file gives")
    value_all_trials: Array | None = column(
        "The measure of all trials at once, which is biased by their number"
    )
    n_trials: Array = column("Number of trials", kind=int)
    weight: Array = column(
        "What the session counts for in its subject's mean: its components, or their mass"
    )
    isolation: Array | None = column("Correlation of the filter's own map with the cluster's")
    events: Mapping[str, Array] = column("A column of the trial's row in events.tsv", kind=str)
    participants: Mapping[str, Array] = column("A column of participants.tsv", kind=str)
