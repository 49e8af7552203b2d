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
    """Each option's heading in `--help`, by the class that declares it."""
    found = {}
    for group in (command.settings, *command.shared):
        for each in fields(group):
            origin = next(kind for kind in group.__mro__ if each.name in vars(kind))
            found[each.name] = HEADINGS.get(origin, OWN)
    return found


def following(command: Command, argument: str, given: Options) -> str:
    """The command line that usually comes next, on the same results; or nothing."""
    text = command.then
    name = text.partition(" --")[0]
    if name not in COMMANDS or given.get("config") or given.get("dry_run"):
        return ""
    words, known = [argument, *text.removeprefix(name).split()], COMMANDS[name].declarations()
    if command.name == "ica":
        desc = IcaSettings.among(anywave.translate(given)).default_desc
        given = {"desc": (desc,) * (desc != "infomax")} | given
    if command.name.startswith("mpa") and "measure" in known and "measure" in given:
        words += ["--measure", given["measure"].partition(":")[0]]
    for key in (key for key in CARRIED if key in known and given.get(key)):
        value = given[key]
        words += [f"--{key_of(key)}", value if isinstance(value, str) else ",".join(value)]
    return f"eegica {name} {shell.join(words)}"
