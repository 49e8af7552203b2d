"""Reading what a decomposition's recordings say about its components, in one pass."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from eegica_cli.analysis.fit.samples import open_runs, unit_of
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.engines import Array, scalp
from eegica_cli.engines.labels.activity import summarise
from eegica_cli.engines.labels.components import Components
from eegica_cli.engines.labels.eyes import forehead_rows
from eegica_cli.errors import EegicaError
from eegica_cli.io.heads import positions, template
from eegica_cli.io.recordings.contacts import split_contacts
from eegica_cli.io.recordings.kinds import INTRACRANIAL
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.io.recordings.signals import load_signals
from eegica_cli.io.scratch import Scratch
from eegica_cli.messages import collect, warn
from eegica_cli.settings.ica import DataSettings

BAND = (1.0, 100.0)  # Hz, of ICLabel's training data
BY_THE_EYES = ("fp1", "fp2", "f7", "f8")
NEAR = 45.0  # mm from one of those
CONTACTS = range(4, 21)  # of a depth electrode
VALUES_IN_MEMORY = 2**23

Weights = dict[str, float]  # a signal, as a sum of channels


@dataclass(frozen=True)
class Evidence:
    """The components' maps and activity, and the signals of the eyes and heart beside them.

    Each of those signals is named by its channels, and is sampled as the components' excerpt is.
    """

    components: Components
    cap: positions.Cap | None
    why_no_cap: str
    named_like_contacts: bool  # typed as EEG, but without positions and named as in SEEG
    by_the_eyes: Array  # (channels,) those that lie there, or may
    eog: dict[str, Array]
    forehead: dict[str, Array]  # the electrodes nearest Fp1 and Fp2
    temples: dict[str, Array]  # that nearest F7, less that nearest F8
    ecg: dict[str, Array]
    magnetic_mean: dict[str, Array]  # the heart is far away, and so reaches all MEG sensors
    highest: float  # Hz, up to which the activity is unfiltered
    shortest: float  # s, of an epoch or of all the data


def gather(
    decomposition: Decomposition,
    option: str | None,
    broadband: bool = False,
    among: list[int] | None = None,
) -> Evidence:
    """Read the samples that were fitted, in the band that the fit saw. `option` is --positions.

    With `broadband`, there is no low-pass. With `among`, the evidence is of those components alone.
    """
    chosen = list(range(len(decomposition))) if among is None else among
    runs, channels = open_runs(decomposition), decomposition.channels
    sound = {
        name: kind
        for name, kind in runs[0].types.items()
        if all(name in run.types and name not in run.bads for run in runs)
    }
    cap, why_no_cap = None, "it is a fit of intracranial contacts."
    if decomposition.modality not in INTRACRANIAL:
        cap, why_no_cap = _cap(runs[0], option)
    places = cap.mni if cap else {}
    guides = _guides(sound, places)
    recipes = [weights for group in guides.values() for weights in group.values()]
    names = list(dict.fromkeys([*channels, *(name for weights in recipes for name in weights)]))

    settings = _band_of_the_fit(decomposition)
    if broadband:
        settings = replace(settings, lowpass=0)
    with collect(alone=True):  # the fit has said all there is to say of these samples
        signals = load_signals(runs, names, settings)
        if signals.epoched:
            stretches = [trial.stretch() for trial in signals.trials((), None)[0]]
        else:
            stretches = signals.stretches(settings)
    unmixing = np.pad(decomposition.unmixing[chosen], ((0, 0), (0, len(names) - len(channels))))
    rows = [[weights.get(name, 0.0) for name in names] for weights in recipes]
    matrix = unit_of(decomposition)[1] * np.vstack([unmixing, *rows])
    sources = [stretch.through(matrix) for stretch in stretches]
    activity = summarise(sources, signals.rate, signals.epoched, partial(_room, decomposition))

    guide_rows = iter(activity.excerpt[len(chosen) :])
    live: dict[str, dict[str, Array]] = {kind: {} for kind in guides}
    for kind, group in guides.items():
        for (name, weights), row in zip(group.items(), guide_rows):
            if weights.keys() - signals.dead:
                live[kind][name] = row.astype(float)
    lengths = [stretch.shape[1] for stretch in stretches]
    components = Components(
        decomposition.modality,
        channels,
        decomposition.mixing[:, chosen],
        _points(decomposition, runs[0], places),
        activity.of_rows(slice(len(chosen))),
    )
    return Evidence(
        components=components,
        cap=cap,
        why_no_cap=why_no_cap,
        named_like_contacts=decomposition.modality == "eeg" and not cap and _are_contacts(runs[0]),
        by_the_eyes=_by_the_eyes(components, places, list(guides["eog"])),
        highest=min(signals.rate / 2, runs[0].raw.info["lowpass"], settings.lowpass or np.inf),
        shortest=(lengths[0] if signals.epoched else sum(lengths)) / signals.rate,
        **live,
    )


def _room(decomposition: Decomposition, shape: tuple[int, int]) -> Array:
    """Return room for the spectra of all windows: in a scratch file, unless they are few."""
    if shape[0] * shape[1] <= VALUES_IN_MEMORY:
        return np.empty(shape, np.float32)
    return cast(Array, Scratch(shape, decomposition.path.parent, decomposition.stem))


def _band_of_the_fit(decomposition: Decomposition) -> DataSettings:
    """Return the fit's settings, undecimated and narrowed to ICLabel's band.

    A component is unmixed only where the fit saw it. Line noise that a notch hid from the fit is
    spread over all components, and would make each look like line noise.
    """
    facts, settings = decomposition.facts, DataSettings.stored(decomposition.record.settings)
    lowpass = facts.lowpass
    if facts.sampling_frequency > 2 * BAND[1] > 2 * settings.highpass:
        lowpass = min(lowpass or np.inf, BAND[1])
    highpass = settings.highpass if 0 < lowpass <= BAND[0] else max(settings.highpass, BAND[0])
    return replace(settings, highpass=highpass, lowpass=lowpass, decimate=1)


def _cap(opened: Opened, option: str | None) -> tuple[positions.Cap | None, str]:
    """Return the scalp electrodes' positions, or else the reason why there are none."""
    if not (electrodes := positions.electrodes_of(opened)):
        return None, "there are no scalp electrodes."
    try:
        return positions.place_electrodes(opened, electrodes, option), ""
    except positions.NoPositions as reason:
        return None, str(reason)
    except EegicaError as fault:
        if option:
            raise
        warn(f"{fault} Components are labelled without positions.")
        return None, str(fault)


def _are_contacts(opened: Opened) -> bool:
    """Say whether the channels typed as EEG are named as the contacts of several depth electrodes.

    EDF types every channel as EEG. Caps without 10-05 names count on to 32 or more.
    """
    contacts = split_contacts(positions.electrodes_of(opened)).values()
    sizes = Counter(contact.electrode for contact in contacts)
    return sum(size in CONTACTS for size in sizes.values()) >= 2


def _guides(sound: dict[str, str], places: dict[str, Array]) -> dict[str, dict[str, Weights]]:
    """Return the signals of the eyes and heart that sound channels give, by field of `Evidence`."""
    fp1, fp2, f7, f8 = (_nearest(site, sound, places) for site in BY_THE_EYES)
    eog = [name for name, kind in sound.items() if kind == "eog" or re.search("(?i)eog", name)]
    guides: dict[str, dict[str, Weights]] = {
        "eog": {name: {name: 1.0} for name in eog},
        "forehead": {name: {name: 1.0} for name in (fp1, fp2) if name},
        "temples": {f"{f7} − {f8}": {f7: 1.0, f8: -1.0}} if f7 and f8 else {},
        "ecg": {name: {name: 1.0} for name, kind in sound.items() if kind == "ecg"},
        "magnetic_mean": {},
    }
    for kind in ("mag", "grad"):
        sensors = [name for name in sound if sound[name] == kind]
        if sensors and not guides["ecg"]:
            mean = dict.fromkeys(sensors, 1 / len(sensors))
            guides["magnetic_mean"] = {f"the mean of the {kind} channels": mean}
            break
    return guides


def _nearest(site: str, sound: dict[str, str], places: dict[str, Array]) -> str | None:
    """Return the sound electrode that is nearest to a 10-05 site, if one is near it."""
    place = template.standard_positions()[site]
    away = {name: np.linalg.norm(at - place) for name, at in places.items() if name in sound}
    return min((name for name in away if away[name] < NEAR), key=away.__getitem__, default=None)


def _by_the_eyes(components: Components, places: dict[str, Array], eog: list[str]) -> Array:
    """Return which channels lie by the eyes, or are the foremost. Without positions, all may."""
    near = np.ones(len(components.channels), bool)
    if components.modality != "eeg" or not places:
        return near
    sites = np.array([template.standard_positions()[site] for site in BY_THE_EYES])
    for row, name in enumerate(components.channels):
        if name in places and name not in eog:
            near[row] = np.linalg.norm(sites - places[name], axis=1).min() < NEAR
    near[forehead_rows(components)] = True
    return near | (not near.any())


def _points(decomposition: Decomposition, opened: Opened, places: dict[str, Array]) -> Array:
    """Return the channels' places (channels, 2) seen from above, NaN where they are unknown."""
    channels, modality = decomposition.channels, decomposition.modality
    if modality in positions.SENSORS:
        points = positions.layout_of(opened, channels, modality, None).points
        return np.full((len(channels), 2), np.nan) if points is None else points
    unknown = np.full(3, np.nan)
    return scalp.flatten(np.array([places.get(name, unknown) for name in channels]) - scalp.CENTRE)
