"""Settings of `eegica init`."""

from dataclasses import dataclass

from eegica_cli.settings.declare import setting
from eegica_cli.settings.kinds import path
from eegica_cli.settings.reading import ReadingSettings


@dataclass(frozen=True)
class InitSettings(ReadingSettings):
    """Where the configuration goes, and how the recordings are read."""

    file: str | None = setting(None, path(), "The configuration to write; else ./eegica.yaml.")
