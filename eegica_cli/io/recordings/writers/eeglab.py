"""EEGLAB's `.set` and `.fdt`, with the decomposition and DIPFIT's dipoles inside."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.fit import Dipoles
from eegica_cli.io.foreign.matlab import cells, write_mat
from eegica_cli.io.recordings.writers.outgoing import Components, Outgoing

EMPTY = np.zeros((0, 0))
Fields = dict[str, object]


def write(stem: Path, outgoing: Outgoing) -> None:
    """Write `stem` with the extensions `.set` and `.fdt`."""
    outgoing.write_floats(data := Path(f"{stem}.fdt"))
    trials = 1 if outgoing.epochs is None else len(outgoing.epochs)
    points = outgoing.samples // trials
    start = 0.0 if outgoing.epochs is None else float(outgoing.epochs.tmin)
    texts = "filepath subject group condition splinefile icasplinefile history"
    empty = "session times icaact icawinv icasphere icaweights icachansind urchanlocs epoch reject"
    components = outgoing.components
    fields: Fields = {
        **dict.fromkeys(texts.split(), ""),
        **dict.fromkeys([*empty.split(), "stats", "specdata", "specicaact", "dipfit"], EMPTY),
        "setname": stem.name,
        "filename": f"{stem.name}.set",
        "comments": outgoing.history,
        "data": data.name,
        "datfile": data.name,
        "nbchan": float(len(outgoing.types)),
        "trials": float(trials),
        "pnts": float(points),
        "srate": outgoing.rate,
        "xmin": start,
        "xmax": start + (points - 1) / outgoing.rate,
        "ref": "common",
        "saved": "no",
        "chanlocs": _struct(_channels(outgoing)),
        "chaninfo": {"nosedir": "+X"},
        "etc": {
            "eegica": {
                "bad_channels": cells(outgoing.info["bads"]),
                "components": cells(components.names if components else []),
            }
        },
        **_events(outgoing, trials, points, start),
        **(_decomposition(components, list(outgoing.types)) if components else {}),
    }
    write_mat(Path(f"{stem}.set"), {"EEG": fields})


def _struct(rows: Sequence[Mapping[str, object]]) -> Array:
    """Return rows as a MATLAB struct array, 1 × rows."""
    if not rows:
        return EMPTY
    array = np.empty(len(rows), [(name, object) for name in rows[0]])
    for name in rows[0]:
        for at, row in enumerate(rows):
            array[name][at] = row[name]
    return array


def _channels(outgoing: Outgoing) -> list[Fields]:
    """Return the rows of `chanlocs`.

    EEGLAB's X points to the nose and its Y to the left ear. Angles are degrees.
    """
    rows = []
    for (name, kind), (right, x, z) in zip(outgoing.types.items(), outgoing.positions()):
        y = -right
        azimuth, elevation = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        place = {"X": x, "Y": y, "Z": z, "theta": -azimuth, "radius": 0.5 - elevation / 180}
        place |= {"sph_theta": azimuth, "sph_phi": elevation}
        place["sph_radius"] = np.linalg.norm([x, y, z])
        known = place if np.isfinite(x) else dict.fromkeys(place, EMPTY)
        rows.append({"labels": name, "type": kind.upper(), **known, "ref": "", "urchan": EMPTY})
    return rows


def _events(outgoing: Outgoing, trials: int, points: int, start: float) -> Fields:
    """Return the fields `event`, `urevent` and `epoch`.

    Latencies are samples counted from 1, through all epochs. A boundary lies between two.
    """
    rate, rows = outgoing.rate, list[Fields]()
    epochs: list[list[tuple[float, str, float]]] = [[] for _ in range(trials)]
    for event in outgoing.events:
        at = round(event.onset * rate, 4)
        if not -0.5 <= at <= outgoing.samples - 1 or (event.is_join and trials > 1):
            continue
        label = "boundary" if event.is_join else event.label or "n/a"
        row: Fields = {
            "type": label,
            "latency": np.ceil(at - 0.25) + 0.5 if event.is_join else at + 1.0,
            "duration": round(event.duration * rate, 4),
            "value": event.value,
            "urevent": len(rows) + 1.0,
        }
        if trials > 1:
            trial = round(at) // points
            row["epoch"] = trial + 1.0
            time = 1000 * (start + (at - trial * points) / rate)
            epochs[trial].append((len(rows) + 1.0, label, time))
        rows.append(row)
    original = [{name: row[name] for name in ("type", "latency", "duration")} for row in rows]
    listed = [
        {
            "event": np.array([number for number, _, _ in members]),
            "eventtype": cells([label for _, label, _ in members]),
            "eventlatency": np.array([time for _, _, time in members], object),
        }
        for members in epochs
        if trials > 1
    ]
    return {"event": _struct(rows), "urevent": _struct(original), "epoch": _struct(listed)}


def _decomposition(components: Components, channels: list[str]) -> Fields:
    """Return the fields that hold the components and their dipoles."""
    return {
        "icaweights": components.unmixing,
        "icasphere": np.eye(len(components.channels)),
        "icawinv": components.mixing,
        "icachansind": np.array([channels.index(name) + 1.0 for name in components.channels]),
        "dipfit": _dipfit(components.dipoles) if components.dipoles else EMPTY,
    }


def _dipfit(dipoles: Dipoles) -> Fields:
    """Return the field `dipfit`.

    The files are those of DIPFIT's MNI template, which EEGLAB finds by their names.
    """
    model = []
    for positions, moments, rv in zip(dipoles.positions, dipoles.moments, dipoles.rv):
        known = np.isfinite(positions).all(axis=1)
        which = np.arange(1.0, known.sum() + 1)
        fit = {"posxyz": positions[known], "momxyz": moments[known], "rv": rv if known[0] else 1.0}
        model.append(fit | {"select": which, "active": which})
    return {
        "coordformat": "MNI",
        "hdmfile": "standard_vol.mat",
        "mrifile": "standard_mri.mat",
        "chanfile": "standard_1005.elc",
        "model": _struct(model),
    }
