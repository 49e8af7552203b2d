"""What leads a user on: the groups of a command's options, and what comes next."""

from dataclasses import fields

from eegica_cli.io import shell
from eegica_cli.settings import anywave
from eegica_cli.settings.commands import COMMANDS, Command
from eegica_cli.settings.common import Common, Figures, Placement, Selection
from eegica_cli.settings.declare import Options, Settings, key_of
from eegica_cli.settings.design import Design
from eegica_cli.settings.ica import DataSettings, IcaSettings
from eegica_cli.settings.measures import Testing
from eegica_cli.settings.reading import ReadingSettings
from eegica_cli.settings.solver import SolverSettings

HEADINGS: dict[type[Settings], str] = {
    SolverSettings: "Algorithm",
    DataSettings: "Data to fit",
    ReadingSettings: "Reading the files",
    Design: "Trials and components",
    Testing: "Tests",
    Figures: "Figures",
    Selection: "Which recordings",
    Placement: "On a cluster",
    Common: "Running",
}
OWN, DISPLAY = "Options", "Messages"
CARRIED = ("subject", "session", "task", "run", "desc", "name", "output")


def headings(command: Command) -> dict[str, str]:
    """Return each option's heading in `--help`, which is that of the class that declares it."""
    by_option = {}
    for group in (command.settings, *command.shared):
        for field in fields(group):
            origin = next(kind for kind in group.__mro__ if field.name in vars(kind))
            by_option[field.name] = HEADINGS.get(origin, OWN)
    return by_option


def following(command: Command, argument: str, given: Options) -> str:
    """Return the command line that usually comes next, on the same results; "" if there is none."""
    text = command.then
    name = text.partition(" --")[0]
    if name not in COMMANDS or given.get("config") or given.get("dry_run"):
        return ""
    words = [argument, *text.removeprefix(name).split()]
    known = COMMANDS[name].declarations()
    if command.name == "ica":
        desc = IcaSettings.among(anywave.translate(given)).default_desc
        if desc != "infomax":
            given = {"desc": (desc,)} | given
    if command.name.startswith("mpa") and "measure" in known and "measure" in given:
        words += ["--measure", given["measure"].partition(":")[0]]
    for key in CARRIED:
        if key in known and (value := given.get(key)):
            words += [f"--{key_of(key)}", value if isinstance(value, str) else ",".join(value)]
    return f"eegica {name} {shell.join(words)}"
