"""EEGLAB's `.set` and `.fdt`, with the decomposition and what its plug-ins know of it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.fit import Dipoles
from eegica_cli.errors import listing
from eegica_cli.io.bids.events import Event, typed
from eegica_cli.io.foreign.matlab import cells, write_mat
from eegica_cli.io.heads.eeglab_frame import coord_transform, in_eeglab_frame
from eegica_cli.io.recordings.writers.outgoing import Components, Outgoing
from eegica_cli.messages import note

EMPTY = np.zeros((0, 0))
CLASSES = ["Brain", "Muscle", "Eye", "Heart", "Line Noise", "Channel Noise", "Other"]  # ICLabel's
RESERVED = ("type", "latency", "duration", "epoch")  # fields of an event
VECTOR = re.compile(r"\[(-?[\d.]+(e[-+]?\d+)? ?)+\]")
Fields = dict[str, object]


def write(stem: Path, outgoing: Outgoing) -> None:
    """Write `stem` with the extensions `.set` and `.fdt`."""
    outgoing.write_floats(data := Path(f"{stem}.fdt"))
    trials = 1 if outgoing.epochs is None else len(outgoing.epochs)
    points = outgoing.samples // trials
    start = 0.0 if outgoing.epochs is None else float(outgoing.epochs.tmin)
    texts = "filepath subject group condition splinefile icasplinefile history"
    empty = "session times icaact icawinv icasphere icaweights icachansind urchanlocs epoch reject"
    mni = np.array([outgoing.mni.get(name, np.full(3, np.nan)) for name in outgoing.types])
    cap = in_eeglab_frame(outgoing.positions(), mni)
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
        "chanlocs": _struct(_channels(outgoing, cap)),
        "chaninfo": {"nosedir": "+X"},
        "etc": _etc(outgoing),
        **outgoing.eeglab_fields,
        **(_epoched_events(outgoing) if trials > 1 else _continuous_events(outgoing)),
    }
    if components := outgoing.components:
        fields |= _decomposition(components, list(outgoing.types))
        if components.dipoles:
            fields["dipfit"] = _dipfit(components.dipoles, coord_transform(cap, mni))
    if not all(map(str.isascii, [*outgoing.types, *(event.label for event in outgoing.events)])):
        note(
            "Some names are not ASCII. MATLAB's format holds them, but GNU Octave cuts them short."
        )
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


def _channels(outgoing: Outgoing, cap: Array) -> list[Fields]:
    """Return the rows of `chanlocs`, given the cap in EEGLAB's frame. Angles are degrees."""
    rows = []
    for (name, kind), (x, y, z) in zip(outgoing.types.items(), cap):
        azimuth, elevation = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        place = {"X": x, "Y": y, "Z": z, "theta": -azimuth, "radius": 0.5 - elevation / 180}
        place |= {"sph_theta": azimuth, "sph_phi": elevation}
        place["sph_radius"] = np.linalg.norm([x, y, z])
        known = place if np.isfinite(x) else dict.fromkeys(place, EMPTY)
        unit = outgoing.units[name].symbol.replace("µ", "u") or "n/a"
        rows.append(
            {
                "labels": name,
                "type": kind.upper(),
                **known,
                "ref": "",
                "urchan": EMPTY,
                "unit": unit,
            }
        )
    return rows


def _etc(outgoing: Outgoing) -> Fields:
    """Return the field `etc`, where BIOSIG keeps the start time, and plug-ins their results."""
    components = outgoing.components
    etc: Fields = {
        "eegica": {
            "bad_channels": cells(outgoing.info["bads"]),
            "components": cells(components.names if components else []),
        }
    }
    if start := outgoing.start:
        etc["T0"] = np.array([*start.timetuple()[:5], start.second + start.microsecond / 1e6])
    if components and components.classes is not None:
        verdict = {"classes": cells(CLASSES), "classifications": components.classes}
        etc["ic_classification"] = {"ICLabel": verdict | {"version": "default"}}
    if components and components.qualities is not None:
        # The plug-in looks up `Iq` now by cluster and now by component, so the two are made one.
        etc["RELICA"] = {
            "Iq": components.qualities[:, None],
            "ind_real": np.arange(1.0, len(components.names) + 1)[:, None],
            "A_real": components.mixing,
            "W_real": components.unmixing,
        }
    return etc


def _continuous_events(outgoing: Outgoing) -> Fields:
    """Return the fields `event` and `urevent`."""
    rows = _event_rows(outgoing, outgoing.events)
    return {"urevent": _original_events(outgoing, rows), "event": _struct(rows)}


def _epoched_events(outgoing: Outgoing) -> Fields:
    """Return the fields `event`, `urevent` and `epoch`, and `reject` if some epochs are bad."""
    parts, count = outgoing.events_by_epoch(), len(outgoing.epochs)
    rows = _event_rows(outgoing, [event for _, event in parts])
    original = _original_events(outgoing, rows)
    members: list[list[int]] = [[] for _ in range(count)]
    bad = np.zeros(count)
    for index, (epoch, event) in enumerate(parts):
        rows[index]["epoch"] = epoch + 1.0
        members[epoch].append(index)
        bad[epoch] = bad[epoch] or event.is_bad
    period = len(outgoing.epochs.times) / outgoing.rate
    times = [1000 * (event.onset - epoch * period + outgoing.epochs.tmin) for epoch, event in parts]
    epochs = [
        {
            "event": np.array(indices, float) + 1,
            "eventtype": cells([str(rows[index]["type"]) for index in indices]),
            "eventlatency": np.array([round(times[index], 6) for index in indices], object),
        }
        for indices in members
    ]
    fields: Fields = {"event": _struct(rows), "urevent": original, "epoch": _struct(epochs)}
    if bad.any():
        fields["reject"] = {"rejmanual": bad, "rejmanualE": np.zeros((len(outgoing.types), count))}
    return fields


def _event_rows(outgoing: Outgoing, events: Sequence[Event]) -> list[Fields]:
    """Return the rows of `event`, with each column of the events as a field.

    Latencies are samples counted from 1, through all epochs. A boundary lies between two.
    """
    rows: list[Fields] = []
    for event in events:
        at = round(event.onset * outgoing.rate, 4)
        rows.append(
            {
                "type": "boundary" if event.is_join else event.label or "n/a",
                "latency": np.ceil(at - 0.25) + 0.5 if event.is_join else at + 1.0,
                "duration": round(event.duration * outgoing.rate, 4),
                "value": "",
            }
        )
    taken, renamed = set(RESERVED), []
    for heading, column in outgoing.columns(events).items():
        name = _field_name(heading, taken)
        taken.add(name)
        if name != heading:
            renamed.append(f"{heading} is {name}")
        for row, value in zip(rows, typed(column)):
            row[name] = _field_value(value)
    if renamed:
        note(f"As a field of EEGLAB's events, {listing(renamed)}.")
    return rows


def _field_name(heading: str, taken: set[str]) -> str:
    """Return a column's heading as a name that MATLAB allows, and that is not taken."""
    name = re.sub(r"[^A-Za-z0-9]", "_", heading)[:50]
    if not name[:1].isalpha() or name in RESERVED:
        name = f"event_{name}"
    while name in taken:
        name += "_"
    return name


def _field_value(value: str | float | None) -> object:
    """Return a cell as MATLAB has it. A reader has spelt a field of several numbers `[1 2]`."""
    if value is None:
        return EMPTY
    if isinstance(value, str):
        return np.array(value[1:-1].split(), float) if VECTOR.fullmatch(value) else value
    return float(value)


def _original_events(outgoing: Outgoing, rows: list[Fields]) -> Array:
    """Return the field `urevent`: the input's own, or else these rows, which then point to it."""
    if rows and "urevent" in rows[0] and "urevent" in outgoing.eeglab_fields:
        return _struct(outgoing.eeglab_fields["urevent"])
    original = _struct([{k: v for k, v in row.items() if k != "urevent"} for row in rows])
    for number, row in enumerate(rows, 1):
        row["urevent"] = float(number)
    return original


def _decomposition(components: Components, channels: list[str]) -> Fields:
    """Return the fields that hold the components."""
    return {
        "icaweights": components.unmixing,
        "icasphere": np.eye(len(components.channels)),
        "icawinv": components.mixing,
        "icachansind": np.array([channels.index(name) + 1.0 for name in components.channels]),
    }


def _dipfit(dipoles: Dipoles, onto_the_head: Array) -> Fields:
    """Return the field `dipfit`. EEGLAB finds the files of DIPFIT's MNI template by their names."""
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
        "coord_transform": onto_the_head,
        "model": _struct(model),
    }
