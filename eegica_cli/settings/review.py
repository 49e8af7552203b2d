"""Settings of `eegica review`."""

from dataclasses import dataclass

from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import SWITCH, integer


@dataclass(frozen=True)
class ReviewSettings(Settings):
    """Where `eegica review` serves its pages, and whether it opens a browser."""

    port: int | None = setting(None, integer(1, 65535), "Port on this machine; else a free one.")
    browser: bool = setting(True, SWITCH, "Open the first page in the web browser.")
