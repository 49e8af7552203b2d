"""What was done to a recording before it was stored. Runs share maps only if that is alike."""

from collections.abc import Sequence

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.recordings.kinds import MAGNETIC
from eegica_cli.io.recordings.recording import Opened

SAME_PROJECTION = 0.02  # the sine of the largest angle between what two runs have lost


def require_alike(runs: Sequence[Opened], channels: list[str]) -> None:
    """Refuse runs in which one source would have different maps on these channels."""
    first = runs[0]
    magnetic = any(first.types[name] in MAGNETIC for name in channels)
    for run in runs[1:]:
        differences = []
        if magnetic:
            for describe in (_compensation, _maxwell):
                if describe(run) != describe(first):
                    differences.append((describe(run), describe(first)))
        if _projected_otherwise(run, first, channels):
            differences.append((_projectors(run), _projectors(first, "others")))
        if differences:
            its, firsts = differences[0]
            raise EegicaError(
                f"{run.path}: has {its}, but {first.path.name} has {firsts}, so they cannot be "
                "pooled. Process them alike, give --pool none, or choose runs with --run."
            )


def _compensation(opened: Opened) -> str:
    """Describe a MEG recording's gradient compensation."""
    return f"compensation of grade {opened.raw.compensation_grade or 0}"


def _maxwell(opened: Opened) -> str:
    """Describe a MEG recording's Maxwell filtering."""
    for step in opened.raw.info["proc_history"]:
        done = step.get("max_info", {})
        if spatial := done.get("sss_info"):
            kind = "tSSS" if done.get("max_st") else "SSS"
            orders = f"{spatial.get('in_order')} and {spatial.get('out_order')}"
            return f"Maxwell filtering ({kind} of orders {orders})"
    return "no Maxwell filtering"


def _projectors(opened: Opened, word: str = "projectors") -> str:
    """Describe the projectors that were applied to a recording."""
    applied = [projector["desc"] for projector in opened.raw.info["projs"] if projector["active"]]
    return f"{word} applied ({listing(applied, 3)})" if applied else "no projector applied"


def _projected_out(opened: Opened, channels: list[str]) -> Array:
    """Return the projection (channels, channels) onto what applied projectors have removed."""
    vectors = [
        [dict(zip(projector["data"]["col_names"], row)).get(name, 0.0) for name in channels]
        for projector in opened.raw.info["projs"]
        if projector["active"]
        for row in projector["data"]["data"]
    ]
    matrix = np.array(vectors, float).reshape(-1, len(channels))
    return np.linalg.pinv(matrix, 1e-3) @ matrix


def _projected_otherwise(run: Opened, first: Opened, channels: list[str]) -> bool:
    """Say whether projectors have taken other directions out of the two runs."""
    difference = _projected_out(run, channels) - _projected_out(first, channels)
    return bool(difference.any() and np.linalg.norm(difference, 2) > SAME_PROJECTION)
