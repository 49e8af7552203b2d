"""Settings of `eegica ica`."""

import os
import re
from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.declare import setting
from eegica_cli.settings.kinds import (
    FRACTION,
    NAMES,
    SWITCH,
    WINDOW,
    choice,
    integer,
    number,
    or_auto,
    path,
    text,
)
from eegica_cli.settings.reading import ReadingSettings
from eegica_cli.settings.solver import ALGORITHMS, SolverSettings

FROM_THE_FILE = ("highpass", "lowpass", "notch", "modality")  # an import takes these from --from
MODALITIES = ("eeg", "meg", "grad", "seeg", "ecog", "dbs", "emg")
FILE_NAME_PART = text("TEXT", r"[^/\\\x00-\x1f]{1,150}", "part of a file name, without slashes")


@dataclass(frozen=True)
class DataSettings(ReadingSettings):
    """Which channels and samples are taken from a recording, and how they are filtered."""

    highpass: float = setting(1.0, number(0), "High-pass edge; 0 is off.", "Hz")
    lowpass: float = setting(0.0, number(0), "Low-pass edge; 0 is off.", "Hz")
    # `ica` settles `auto` for each fit, so that a record holds the frequency.
    notch: float = setting(
        0.0, or_auto(number(0)), "Notch frequency; auto is that of the line noise, 0 off.", "Hz"
    )
    reference: str = setting("none", choice("none", "average"), "Re-reference before fitting.")
    keep_bad: bool = setting(False, SWITCH, "Keep channels that are marked bad.")
    modality: str | None = setting(
        None, choice(*MODALITIES, "ieeg"), "Channel type; else the recording's main one."
    )
    channels: tuple[str, ...] = setting((), NAMES, "Channels to take, or pairs A1-A2.")
    montage: str | None = setting(
        None,
        path("FILE.mtg", ("bipolar", "none")),
        "Derivations to fit on; else a lone recording's .mtg side file.",
    )
    electrode: str | None = setting(None, text("NAME"), "One SEEG electrode.")
    use_markers: tuple[str, ...] = setting((), NAMES, "Fit only on the spans of these markers.")
    skip_markers: tuple[str, ...] = setting((), NAMES, "Leave out the spans of these markers.")
    decimate: int | str = setting(1, or_auto(integer(1, 1000)), "Keep every Nth sample.")
    events: tuple[str, ...] = setting((), NAMES, "Fit on trials around these events.")
    epoch: tuple[float, float] | None = setting(None, WINDOW, "Extent of a trial.", "s")

    def check(self) -> None:
        """Refuse filters and trial options that contradict each other."""
        if 0 < self.lowpass <= self.highpass:
            raise UsageError("--lowpass must be above --highpass.")
        if self.epoch and not self.events:
            raise UsageError("--epoch needs --events, the events that trials are cut around.")


@dataclass(frozen=True)
class IcaSettings(DataSettings, SolverSettings):
    """All that shapes a decomposition: its data, its solver and its files."""

    components: int | None = setting(None, integer(1), "Number of components; else the rank.")
    max_samples: int | None = setting(
        None, integer(100), "Fit on an even draw of so many samples from all of them.", added=True
    )
    preprocess: bool = setting(
        False, SWITCH, "Leave out the channels and spans that `preprocess` marks.", added=True
    )
    max_reject: float | None = setting(
        None,
        FRACTION,
        "As for `preprocess`, where its tables have to be made.",
        shapes_result=False,
        added=True,
        only=("preprocess",),
    )
    pool: str = setting("runs", choice("none", "runs", "tasks"), "What to fit together.")
    from_: str | None = setting(
        None, path(), "Import an AnyWave .mat, EEGLAB .set, MNE -ica.fif or AMICA's folder."
    )
    anywave: bool = setting(
        False, SWITCH, "Copy the .mat to where AnyWave's BIDS browser looks.", shapes_result=False
    )
    save_sources: bool = setting(
        False, SWITCH, "Also write the components' time courses.", shapes_result=False
    )
    output_file: str | None = setting(None, FILE_NAME_PART, "Start of the .mat file's name.")
    output_prefix: str | None = setting(None, FILE_NAME_PART, "Prefix of the .mat file's name.")
    output_suffix: str = setting("_ica", FILE_NAME_PART, "End of the .mat file's name.")

    @property
    def algorithm_label(self) -> str:
        """The algorithm as a BIDS label, such as `extendedInfomax`."""
        name = "imported" if self.from_ else self.algorithm
        return re.sub(r"-(.)", lambda match: match[1].upper(), name)

    @property
    def default_desc(self) -> str:
        """The result's name without `--desc`: its algorithm, modality and electrode."""
        modality = "" if self.from_ else (self.modality or "").capitalize()
        electrode = re.sub(r"[^0-9a-zA-Z]", "", (self.electrode or "").replace("'", "p"))
        return self.algorithm_label + modality + electrode[:1].upper() + electrode[1:]

    def check(self) -> None:
        """Refuse options that the chosen algorithm or an import cannot honour."""
        super().check()
        if self.max_samples and (ALGORITHMS[self.algorithm].temporal or self.models > 1):
            raise UsageError(
                "--max-samples draws single samples, but this fit needs their order. Take fewer "
                "with --decimate or --use-markers."
            )
        channels = self.channels and not os.path.isdir(self.from_ or "")  # AMICA names none
        if self.from_ and (self.components or channels or self.electrode or self.montage):
            raise UsageError(
                "--from takes channels and components from its file. "
                "Leave out --components, --channels, --electrode and --montage."
            )
