"""Settings of `eegica preprocess`."""

from dataclasses import dataclass

from eegica_cli.settings.declare import setting
from eegica_cli.settings.kinds import FRACTION, choice, number
from eegica_cli.settings.reading import ReadingSettings


@dataclass(frozen=True)
class PreprocessSettings(ReadingSettings):
    """How strictly a recording's bad channels and stretches are marked."""

    max_reject: float = setting(
        0.25,
        FRACTION,
        "Largest share of the time, or of the channels, that may be marked.",
        shapes_result=False,
    )
    threshold: float = setting(
        4.0, number(1), "Robust SDs by which a bad stretch stands out; higher marks less."
    )
    modality: str | None = setting(
        None,
        choice("eeg", "seeg", "ecog", "dbs"),
        "What the electrodes are, in a file that declares no types; else eeg.",
    )
