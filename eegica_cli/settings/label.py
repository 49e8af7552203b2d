"""Settings of `eegica label`."""

from dataclasses import dataclass

from eegica_cli.settings.common import Positioned
from eegica_cli.settings.declare import setting
from eegica_cli.settings.kinds import choice, list_of

CLASSES = ("brain", "muscle", "eye", "heart", "line_noise", "channel_noise", "other")
ARTIFACTS = CLASSES[1:-1]
SURE = 0.8  # a probability of ICLabel's that needs no other evidence
DETECTORS = {"eog": "eye", "ecg": "heart", "muscle": "muscle"}  # and the class that each finds
METHODS = ("iclabel", *DETECTORS, "auto")


@dataclass(frozen=True)
class LabelSettings(Positioned):
    """How components are labelled."""

    method: tuple[str, ...] = setting(
        ("iclabel",),
        list_of(choice(*METHODS)),
        "auto weighs all the evidence and spares the brain. The others are ICLabel alone, and the "
        "detectors of eye, heart and muscle components.",
        added=True,
    )
