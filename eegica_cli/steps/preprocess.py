"""`eegica preprocess`: tables of each recording's bad channels and stretches."""

from dataclasses import replace

from eegica_cli.analysis.faults.tables import check_shares, produce_marks
from eegica_cli.analysis.fit.data import SCARCE_PER_WEIGHT
from eegica_cli.analysis.targets import Pool, pools
from eegica_cli.derivatives.faults import MarkFacts, record_path
from eegica_cli.errors import UsageError
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.common import Selection
from eegica_cli.settings.preprocess import PreprocessSettings


def preprocess(context: Context, settings: PreprocessSettings) -> list[Outcome]:
    """Mark the bad channels and spans of each selected recording."""
    selected = context.dataset.select(Selection.among(context.options))
    recordings = [replace(recording, stream=settings.stream) for recording in selected]
    if settings.marker_file and len(recordings) > 1:
        raise UsageError("--marker-file is for one recording. Choose it with --run.")
    outcomes = context.run([context.task(r.base, _preprocess, r, settings) for r in recordings])
    status = {recording: outcome.status for recording, outcome in zip(recordings, outcomes)}
    for pool in pools(context, [r for r in recordings if status[r] in ("done", "skipped")], "runs"):
        if any(status[recording] == "done" for recording in pool.recordings):
            _warn_if_scarce(context, pool)
    return outcomes


def _preprocess(context: Context, recording: Recording, settings: PreprocessSettings) -> Outcome:
    """Mark one recording. Tables that are current are still held to `--max-reject`."""
    outcome = produce_marks(context, recording, settings)
    if outcome.status == "skipped":
        check_shares(recording, _facts(context, recording), settings.max_reject)
    return outcome


def _facts(context: Context, recording: Recording) -> MarkFacts:
    """Read what was found in a recording."""
    return context.store.facts(record_path(context.store.root, recording), MarkFacts)


def _warn_if_scarce(context: Context, pool: Pool) -> None:
    """Warn if the marks leave too few samples of the runs that `ica` will pool.

    Of data that was short to begin with, `ica` says so itself.
    """
    runs = [_facts(context, recording) for recording in pool.recordings]
    channels, left = min(run.channels_left for run in runs), sum(run.samples_left for run in runs)
    wanted = SCARCE_PER_WEIGHT * channels**2
    if left < wanted <= sum(run.samples_before for run in runs):
        warn(
            f"{pool.base}: {left:,} samples are left, too few for {channels} channels, which want "
            f"{wanted:,} or more. Pool more data in `ica`, or mark less with a higher --threshold."
        )
