"""What leads a user on: the groups of a command's options, and what comes next."""

from dataclasses import fields

from eegica_cli.io import shell
from eegica_cli.settings import anywave
from eegica_cli.settings.commands import COMMANDS, Command
from eegica_cli.settings.common import Common, Figures, Placement, Selection
from eegica_cli.settings.declare import Options, Settings, key_of, name_of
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
USUAL, OWN, DISPLAY = "Most used", "Other options", "Messages"
# What most users of a command need. The options of its example count too.
MOST_USED = {
    "preprocess": "subject threshold max-reject",
    "ica": "subject highpass notch reference preprocess algorithm desc",
    "dipoles": "subject positions",
    "label": "subject method positions",
    "plot": "subject type component",
    "relica run": "subject bootstraps jobs on",
    "relica load": "subject job file",
    "relica plot": "subject type",
    "score": "subject desc",
    "ciac": "method events stimulus-duration subject",
    "apply": "subject exclude-from exclude line interpolate format",
    "study precluster": "measure conditions epoch group-by max-rv name",
    "study cluster": "clusters method name",
    "study corrmap": "template threshold name conditions epoch",
    "study edit": "cluster rename merge member reassign undo",
    "study stats": "measure conditions group-by cluster",
    "study export": "measure mean cluster",
    "study plot": "cluster type measure format",
    "mpa project": "measure conditions epoch group-by name",
    "mpa domains": "measure max-correlation",
    "mpa compare": "measure domain roi sphere conditions group-by",
    "mpa export": "measure domain roi sphere mean",
    "mpa subjects": "measure domain",
    "mpa trials": "measure domain",
    "mpa plot": "measure domain type format",
    "report": "subject",
    "clean": "subject positions line output jobs",
    "init": "task file",
    "review": "subject port browser",
    "run": "dry-run subject jobs on",
    "status": "subject",
    "collect": "job file",
    "simulate": "subjects channels duration",
}
CARRIED = ("subject", "session", "task", "run", "desc", "name", "output")


def most_used(command: Command) -> list[str]:
    """Return the names of the few options that `--help` shows first, in their order."""
    in_example = [word for word in command.example.split() if word.startswith("--")]
    keys = [*MOST_USED.get(command.name, "").split(), *in_example]
    return list(dict.fromkeys(map(name_of, keys)))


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
