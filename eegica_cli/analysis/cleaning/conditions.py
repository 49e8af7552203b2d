"""The events that a recording is looked at by, when the user names none."""

from collections import Counter
from collections.abc import Sequence

from eegica_cli.io.recordings.recording import Opened

MOST_CONDITIONS, FEWEST_TRIALS = 4, 8


def labels_by_onset(opened: Opened) -> dict[float, str]:
    """Return the label at each time (s) that has an event, other than a bad span or a join.

    A file's annotations often repeat events.tsv under other names. The first at a time counts.
    """
    events = [event for event in opened.events if not (event.is_bad or event.is_join)]
    return {round(event.onset, 2): event.label for event in reversed(events)}


def commonest_labels(runs: Sequence[Opened]) -> list[str]:
    """Return the few commonest labels of these runs' events, if they have enough trials."""
    counts = Counter(label for run in runs for label in labels_by_onset(run).values() if label)
    common = counts.most_common(MOST_CONDITIONS)
    return sorted(label for label, trials in common if trials >= FEWEST_TRIALS)
