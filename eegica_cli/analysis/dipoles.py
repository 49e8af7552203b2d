"""A decomposition's dipoles, fitted when a step first needs them."""

from pathlib import Path

import numpy as np

from eegica_cli.analysis.fit.samples import open_runs
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.dipoles import DIPOLAR_BELOW, DipoleFacts, read_dipoles, write_dipoles
from eegica_cli.derivatives.record import Facts
from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.coregistration import transform
from eegica_cli.engines.dipoles.fit import Dipoles, Head, fit_dipoles
from eegica_cli.engines.dipoles.misfit import unexplained_sensors
from eegica_cli.engines.scalp import Layout
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.foreign.decompositions import read_dipfit, read_foreign
from eegica_cli.io.heads import positions, template
from eegica_cli.io.heads.atlas import cortex_of_maps
from eegica_cli.io.heads.models import (
    conductivities_of,
    dipfit_sphere_to_mni,
    eeg_head,
    head_files,
    meg_head,
    projected,
)
from eegica_cli.io.heads.positions import NoPositions
from eegica_cli.io.recordings.recording import Opened
from eegica_cli.messages import collect, note, warn
from eegica_cli.runner.context import Context, Pending, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.dipoles import DipoleSettings

FEWEST_SENSORS = 8
MAGNETIC = ("mag", "grad")


def why_no_dipoles(decomposition: Decomposition) -> str:
    """Return why no dipole can be fitted to this kind of recording, or nothing if one can."""
    is_meg = decomposition.modality in positions.SENSORS
    return _why_none(decomposition.modality, open_runs(decomposition)[0] if is_meg else None)


def _why_none(modality: str, opened: Opened | None) -> str:
    """Return why this modality can have no dipoles, or nothing. Only MEG needs its recording."""
    if opened and modality in positions.SENSORS:
        info = opened.raw.info
        to_head = info["dev_head_t"]
        if to_head is None or (np.allclose(to_head["trans"], np.eye(4)) and not info["dig"]):
            return "the file has no head position, as in an empty room."
    elif modality != "eeg":
        return (
            f"{modality} contacts sample too little of the field for one "
            "equivalent dipole. Their maps show where a component is."
        )
    return ""


def head_of(decomposition: Decomposition, settings: DipoleSettings) -> tuple[Head, list[int], str]:
    """Return `head_for` the channels of a stored decomposition."""
    opened, channels = open_runs(decomposition)[0], decomposition.channels
    return head_for(opened, channels, decomposition.modality, settings, decomposition.stem)


def head_for(
    opened: Opened, channels: list[str], modality: str, settings: DipoleSettings, stem: str
) -> tuple[Head, list[int], str]:
    """Return the head model, the rows of the maps that it models, and the positions' source.

    `stem` names the decomposition in messages.
    """
    if reason := _why_none(modality, opened):
        raise NoPositions(f"{stem} has no dipoles: {reason}")
    other: list[str] = []  # MEG sensors of the second type
    if modality == "eeg":
        cap = positions.place_electrodes(
            opened, positions.electrodes_of(opened), settings.positions
        )
        placed, source = [name for name in channels if name in cap.mni], cap.source
    else:
        kind = positions.SENSORS[modality]
        placed, source = [name for name in channels if opened.types[name] == kind], opened.path.name
        other = [name for name in channels if opened.types[name] in set(MAGNETIC) - {kind}]
        if other:
            sensors = "gradiometers" if kind == "grad" else "magnetometers"
            note(f"Dipoles are fitted to the {sensors}.")
    note(f"Positions are from {source}.")
    if unplaced := [name for name in channels if name not in placed + other]:
        warn(
            f"These channels have no position or are bipolar, and are left out of the fit: "
            f"{listing(unplaced)}."
        )
    if len(placed) < FEWEST_SENSORS:
        raise NoPositions(f"{stem}: {len(placed)} sensors are too few for a dipole.")
    info, eeg = opened.raw.info, modality == "eeg"
    # A projector mixes in channels that the fit has left out.
    applied = [projector for projector in info["projs"] if projector["active"]]
    mixed = {name for projector in applied for name in projector["data"]["col_names"]} - set(
        info["bads"]
    )
    known = cap.mni if eeg else [name for name in opened.types if opened.types[name] in MAGNETIC]
    names = placed + [name for name in known if name in mixed and name not in placed]
    head = eeg_head(cap, names, settings) if eeg else meg_head(info, names, settings)
    if mixed.intersection(names):
        head = projected(head, applied, names, mixed, len(placed))
    return head, [channels.index(name) for name in placed], source


def localise(
    head: Head, maps: Array, channels: list[str], settings: DipoleSettings
) -> tuple[Dipoles, Array | None, Array | None]:
    """Fit dipoles to maps (channels, components), and warn of channels that none explains.

    Also returns their places in the subject's own MRI, if that is the head, and `cortex_of_maps`.
    """
    fitted = fit_dipoles(head, maps, settings.bilateral)
    if odd := [channels[row] for row in unexplained_sensors(head, maps, fitted)]:
        warn(
            f"No dipole explains {listing(odd)}, "
            "which shifts them all. Is it bipolar, misplaced or of another gain? Correct "
            "its type or position, or mark it bad, and run `ica` again."
        )
    mri = None
    if head_files(settings):
        mri = transform(np.linalg.inv(head.to_mni), fitted.positions[:, 0])
    return fitted, mri, cortex_of_maps(head, maps)


def produce_dipoles(
    context: Context, decomposition: Decomposition, settings: DipoleSettings
) -> Outcome:
    """Fit and store a dipole for each component, unless those that are stored are current."""

    def make(stage: Path) -> Facts:
        mri = cortex = None
        if settings.keep_dipfit:
            fitted, source = _from_dipfit(decomposition), "DIPFIT"
        else:
            head, rows, source = head_of(decomposition, settings)
            names = [decomposition.channels[row] for row in rows]
            fitted, mri, cortex = localise(head, decomposition.mixing[rows], names, settings)
        write_dipoles(stage, decomposition.path, fitted, settings, mri, cortex)
        dipolar = fitted.rv < DIPOLAR_BELOW
        return DipoleFacts(
            summary=f"{dipolar.sum()} of {len(dipolar)} components are dipolar (rv < 0.15), "
            f"{(dipolar & fitted.inside).sum()} of them inside the brain",
            positions=source,
            positions_of=None if settings.positions else decomposition.facts.recordings[0],
            head=_head_text(decomposition, settings),
        )

    plan = Plan(
        decomposition.file("dipoles.json"), "dipoles", settings.recorded(), [decomposition.path]
    )
    return context.produce(plan, make)


def _head_text(decomposition: Decomposition, settings: DipoleSettings) -> str:
    """Return the head model in words, for a methods section."""
    if head_files(settings):
        return "the subject's own boundary element model"
    if settings.head == "sphere" or decomposition.modality != "eeg":
        return "a spherical head model"
    skull = "skull {:g} S/m against {:g}".format(*conductivities_of(settings))
    return f"a three-layer boundary element model of the fsaverage template ({skull})"


def _from_dipfit(decomposition: Decomposition) -> Dipoles:
    """Read the dipoles that DIPFIT fitted from the imported `.set`, in MNI coordinates."""
    source = decomposition.settings.from_
    if not source or not source.lower().endswith(".set"):
        raise EegicaError(f"--keep-dipfit: {decomposition.stem} was not imported from a .set.")
    places, moments, rv, frame = read_dipfit(Path(source), len(decomposition))
    if frame == "spherical":
        to_mni = dipfit_sphere_to_mni()
        places, moments = transform(to_mni, places), moments @ to_mni[:3, :3].T
    elif frame != "mni":
        raise EegicaError(f"{source}: DIPFIT's frame '{frame}' is not known. Drop --keep-dipfit.")
    known, inside = np.isfinite(places[:, 0, 0]), np.zeros(len(rv), bool)
    inside[known] = template.inner_skull().depth(places[known, 0]) > -1
    # The import gave each map its conventional sign, which the moment has to follow.
    original = read_foreign(Path(source)).mixing
    signs = np.sign(original[np.abs(original).argmax(axis=0), np.arange(len(rv))])
    return Dipoles(places, moments * signs[:, None, None], rv, inside)


def dipole_settings(
    context: Context, decomposition: Decomposition, fallback: str | None = None
) -> DipoleSettings:
    """Return the settings of its stored dipoles, or else the defaults at `fallback` positions."""
    record = context.store.record(decomposition.file("dipoles.json"))
    return DipoleSettings.stored(record.settings) if record else DipoleSettings(fallback)


def ensure_dipoles(
    context: Context, decomposition: Decomposition, fallback: str | None = None
) -> Dipoles:
    """Return its dipoles, fitted now if they are missing or stale.

    Raises NoPositions if it can have none.
    """
    settings = dipole_settings(context, decomposition, fallback)
    if produce_dipoles(context, decomposition, settings).status == "planned":
        raise Pending("its dipoles are not fitted yet")
    return read_dipoles(decomposition.path)


def optional_dipoles(
    context: Context, decomposition: Decomposition, fallback: str | None = None
) -> Dipoles | None:
    """Return its dipoles as `ensure_dipoles` does, or None with a note if it can have none."""
    try:
        return ensure_dipoles(context, decomposition, fallback)
    except NoPositions as reason:
        note(str(reason))
        if not context.common.dry_run:  # any that are there are of an earlier fit
            context.store.remove(decomposition.file("dipoles.json"))
        return None


def positions_option(context: Context, decomposition: Decomposition) -> str | None:
    """Return the `--positions` that its dipoles were fitted with, which other steps take over."""
    return context.store.positions_given(decomposition.file("dipoles.json"))


def layout_of(context: Context, decomposition: Decomposition, option: str | None = None) -> Layout:
    """Return where to draw its channels: at the positions given, or those of its dipoles."""
    option = option or positions_option(context, decomposition)
    with collect(alone=True):
        opened = open_runs(decomposition)[0]
        return positions.layout_of(opened, decomposition.channels, decomposition.modality, option)


def layout_or_bars(
    context: Context, decomposition: Decomposition, option: str | None = None
) -> Layout:
    """Return where to draw its channels; as bars, with a warning, if its own positions fail."""
    try:
        return layout_of(context, decomposition, option)
    except EegicaError as error:
        if option:
            raise
        warn(f"The maps are drawn as bars, as the positions cannot be used. {error}")
        return Layout(decomposition.channels, decomposition.modality)
