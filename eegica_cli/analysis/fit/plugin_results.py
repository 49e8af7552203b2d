"""What is known of the components in a `.set`, for EEGLAB's plug-ins ICLabel and RELICA."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.labels import LabelTable
from eegica_cli.derivatives.reliability import ReliabilityTable
from eegica_cli.derivatives.store import Store
from eegica_cli.engines import Array
from eegica_cli.io.recordings.writers.outgoing import Components
from eegica_cli.messages import note

ICLABEL_ORDER = ("brain", "muscle", "eye", "heart", "line_noise", "channel_noise", "other")


def with_plugin_results(
    components: Components | None, store: Store, removed: Sequence[tuple[Decomposition, list[int]]]
) -> Components | None:
    """Add ICLabel's probabilities and RELICA's qualities to the components that are left.

    `removed` has each decomposition with the components that are gone. What one of several
    decompositions lacks is NaN.
    """
    if components is None:
        return None
    classes = np.vstack([np.delete(_classes(store, fit), gone, axis=0) for fit, gone in removed])
    qualities = np.hstack([np.delete(_qualities(store, fit), gone) for fit, gone in removed])
    return replace(
        components,
        classes=classes if np.isfinite(classes).any() else None,
        qualities=qualities if np.isfinite(qualities).any() else None,
    )


def _classes(store: Store, decomposition: Decomposition) -> Array:
    """Return ICLabel's probabilities (components, 7), or NaN."""
    if _is_current(store, decomposition, "labels.json"):
        table = LabelTable.read(decomposition.path)
        if table.probability is not None:
            return np.column_stack([getattr(table, name) for name in ICLABEL_ORDER])
    return np.full((len(decomposition), len(ICLABEL_ORDER)), np.nan)


def _qualities(store: Store, decomposition: Decomposition) -> Array:
    """Return RELICA's qualities (components,), or NaN."""
    if _is_current(store, decomposition, "reliability.json"):
        return ReliabilityTable.read(decomposition.path).quality
    return np.full(len(decomposition), np.nan)


def _is_current(store: Store, decomposition: Decomposition, suffix: str) -> bool:
    """Say whether a result of the decomposition is there and holds. A stale one gets a note."""
    path = decomposition.file(suffix)
    if store.record(path) is None:
        return False
    if reason := store.staleness(path):
        note(f"{path.name} is stale ({reason}), and is left out of the file.")
    return not reason
