"""Settings of the commands that span a whole study."""

from dataclasses import dataclass

from eegica_cli.errors import UsageError
from eegica_cli.settings.declare import Settings, setting
from eegica_cli.settings.kinds import SIZE, SWITCH, choice, integer, list_of, number, path, seconds


@dataclass(frozen=True)
class RunSettings(Settings):
    """Which of a study's steps `eegica run` does, on which dataset, and where."""

    input: str | None = setting(None, path("PATH"), "The dataset, in place of the file's.")
    on: str | None = setting(None, choice("local", "slurm", "nsg"), "Where ica and relica run.")
    level: str | None = setting(
        None, choice("participant", "group"), "Run only the steps of this level."
    )
    memory: str | None = setting(None, SIZE, "Memory for the steps to stay within: 8G.", added=True)


@dataclass(frozen=True)
class SimulateSettings(Settings):
    """The size and the content of the dataset that `eegica simulate` writes."""

    subjects: int = setting(8, integer(1, 2000), "Number of subjects.")
    sessions: int = setting(1, integer(1, 50), "Sessions of each subject.")
    runs: int = setting(1, integer(1, 50), "Runs of each session.")
    groups: int = setting(2, integer(1, 2), "Number of groups.")
    channels: int = setting(32, integer(19, 64), "Number of EEG channels.")
    duration: float = setting(240.0, seconds(10), "Length of a run.", "s")
    rate: float = setting(200.0, number(100, 5000), "Sampling rate.", "Hz")
    implant: bool = setting(False, SWITCH, "Add tones and a cochlear implant's artifact.")
    artifacts: bool = setting(
        False, SWITCH, "Add bursts, pops, bad channels and line noise.", added=True
    )
    effects: tuple[str, ...] = setting(
        (),
        list_of(choice("session", "age", "response-time")),
        "Also plant effects of these. They add columns to participants.tsv or events.tsv.",
        added=True,
    )
    seed: int = setting(0, integer(0, 2**32 - 1), "Seed of every random draw.")

    def check(self) -> None:
        """Refuse an effect of one session, and a run that is too large to simulate in memory."""
        if "session" in self.effects and self.sessions < 2:
            raise UsageError("--effects session needs --sessions 2 or more.")
        if self.duration * self.rate * self.channels > 5e8:
            raise UsageError("A run of this size would not fit in memory. Lower --duration.")


@dataclass(frozen=True)
class DemoSettings(Settings):
    """Options of `eegica demo`."""

    jobs: int | None = setting(None, integer(1, 4096), "Cores to use; else all.")
