"""Settings of `eegica clean`: the few that its steps cannot tell from the data."""

from dataclasses import dataclass

from eegica_cli.settings.apply import LINES
from eegica_cli.settings.common import Positioned
from eegica_cli.settings.declare import setting
from eegica_cli.settings.kinds import FRACTION, NAMES, WINDOW, choice, text


@dataclass(frozen=True)
class CleanSettings(Positioned):
    """Options that are handed on to the steps. One that is not given leaves the steps' default."""

    line: str = setting(
        "auto", choice(*LINES), "Line noise to remove. auto: where there is a peak."
    )
    modality: str | None = setting(
        None,
        choice("eeg", "seeg", "ecog", "dbs"),
        "Clean these electrodes, or take untyped ones as such; else the recording's main type.",
    )
    pool: str | None = setting(
        None, choice("none", "runs", "tasks"), "What shares one decomposition; else runs."
    )
    max_reject: float | None = setting(
        None, FRACTION, "Largest share of the time, or of the channels, that may be bad; else 0.25."
    )
    events: tuple[str, ...] = setting(
        (), NAMES, "Conditions whose ERP the verdict measures; else the commonest."
    )
    erp_window: tuple[float, float] | None = setting(
        None, WINDOW, "Where the verdict takes the ERP's mean amplitude; else 0.3 0.5.", "s"
    )
    stream: str | None = setting(
        None, text("NAME"), "Stream of an XDF file; else its one EEG stream."
    )
