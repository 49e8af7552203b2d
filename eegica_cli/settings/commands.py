"""The table of commands, from which the command line, YAML steps and the reference are built."""

from dataclasses import dataclass, field

from eegica_cli.errors import UsageError
from eegica_cli.settings import mpa, pipeline, relica, study
from eegica_cli.settings.apply import ApplySettings
from eegica_cli.settings.ciac import CiacSettings
from eegica_cli.settings.clean import CleanSettings
from eegica_cli.settings.common import Common, Figures, Numbered, Placement
from eegica_cli.settings.declare import (
    Declaration,
    Options,
    Settings,
    key_of,
    name_of,
    plain,
    reject_unknown,
)
from eegica_cli.settings.dipoles import DipoleSettings
from eegica_cli.settings.ica import FROM_THE_FILE, IcaSettings
from eegica_cli.settings.init import InitSettings
from eegica_cli.settings.label import LabelSettings
from eegica_cli.settings.measures import Measure
from eegica_cli.settings.plot import PlotSettings
from eegica_cli.settings.preprocess import PreprocessSettings
from eegica_cli.settings.review import ReviewSettings
from eegica_cli.settings.stats import ExportSettings, StatsSettings

CHOOSE = "<choose>"  # in a remedy, for a value that only the user knows
# Options that hold numbers which a new fit gives out anew, and what each numbers. A member is a
# component with its subject, such as 01:4.
NUMBERED = {
    "exclude": "component",
    "component": "component",
    "components": "member",
    "template": "member",
    "member": "member",
    "cluster": "cluster",
    "merge": "cluster",
    "parent": "cluster",
    "domain": "domain",
}
# A count, and clusters that have no number outside their own figures.
NOT_NUMBERED = {("ica", "components"), ("relica plot", "cluster")}


@dataclass(frozen=True)
class Command:
    """One command: its name, its settings, and its place in a study."""

    name: str
    settings: type[Settings]
    level: str  # participant, group, or "" for what is no step of a study
    help: str
    shared: tuple[type[Settings], ...] = (Common,)
    argument: str = "INPUT"
    several: bool = False  # takes more than one --desc
    aside: bool = False  # only shows or exports, so no later step waits for it
    example: str = field(kw_only=True)  # the words after its name, for `--help`
    then: str = ""  # the command that usually follows, with its options

    def __post_init__(self) -> None:
        if self.numbered:
            object.__setattr__(self, "shared", (Numbered, *self.shared))

    @property
    def numbered(self) -> dict[str, str]:
        """Its options that hold numbers of components, clusters or domains, with their kind."""
        return {
            name: NUMBERED[name]
            for name in self.settings.declarations()
            if name in NUMBERED and (self.name, name) not in NOT_NUMBERED
        }

    @property
    def function(self) -> str:
        """Its name in `eegica_cli.workflows`."""
        return self.name.replace(" ", "_")

    def stands_on(self, options: Options) -> set[str]:
        """Return the steps whose results this command reads, given these parsed options."""
        names = [name for name, command in COMMANDS.items() if command.level]
        earlier = {name for name in names[: names.index(self.name)] if not COMMANDS[name].aside}
        earlier.discard("apply")
        if self.name == "report":
            return earlier
        if not self.name.endswith(" plot"):
            earlier -= {"study stats", "mpa compare", "mpa subjects"}
        family = self.name.split()[0] if self.name != "study corrmap" else None
        wanted = {name for name in earlier if name.split()[0] == family}
        wanted |= {"ica", *options.get("exclude_from", ())}
        if self.name not in ("apply", "label"):
            wanted.add("dipoles")
        if options.get("preprocess"):
            wanted.add("preprocess")
        if options.get("label"):
            wanted.add("label")
        if options.get("min_quality") is not None:
            wanted.add("relica run")
        return earlier & wanted

    def flags(self, recorded: Options) -> list[list[str]]:
        """Return the flag, with its words, for each recorded setting that is not the default."""
        flags = []
        for name, declaration in self.declarations().items():
            flag, kind, value = f"--{key_of(name)}", declaration.kind, recorded.get(key_of(name))
            imported = recorded.get("from") and name in FROM_THE_FILE
            if value is None or (value == plain(declaration.default) and not imported):
                continue
            values = list(map(str, value if isinstance(value, list) else [value]))
            if name in self.numbered:
                flags.append([flag, CHOOSE])
            elif kind.words == 0:
                flags.append([flag if value else f"--no-{key_of(name)}"])
            elif kind.repeatable:
                flags += [[flag, word] for word in values]
            else:
                flags.append([flag, *values])
        return flags

    def declarations(self) -> dict[str, Declaration]:
        """Return the declarations of all its options, the shared ones included, by name."""
        groups = (self.settings, *self.shared)
        return {
            name: declaration
            for group in groups
            for name, declaration in group.declarations().items()
        }

    def unused(self, options: Options) -> list[str]:
        """Return a warning for each of these options that would have no effect."""
        groups = [group.among(options) for group in (self.settings, *self.shared)]
        given = getattr(groups[0], "measure", ()) or ()
        measures: list[Measure]
        if isinstance(given, Measure):
            measures = [given]
        else:
            measures = [] if self.name == "study precluster" else list(given)
        warnings = [text for group in groups for text in group.unused()]
        return warnings + [text for measure in measures for text in measure.unused()]

    def check(self, options: Options) -> None:
        """Raise UsageError unless these options are right for the command."""
        reject_unknown(options, self.declarations())
        for group in (self.settings, *self.shared):
            group.among(options)
        desc = {name_of(key): value for key, value in options.items()}.get("desc")
        if len(Common(desc=desc or ()).desc) > 1 and not self.several:
            raise UsageError("--desc: this command takes one decomposition.")


_ONE, _ALL, _PLACED = "participant", "group", (Placement, Common)
_TABLE = [
    Command(
        "preprocess",
        PreprocessSettings,
        _ONE,
        "Find bad channels, stretches and line noise.",
        example="ds --subject 01",
        then="ica --preprocess",
    ),
    Command(
        "ica",
        IcaSettings,
        _ONE,
        "Decompose recordings, or import a decomposition.",
        _PLACED,
        example="ds --subject 01 --highpass 1 --reference average",
        then="review",
    ),
    Command(
        "dipoles",
        DipoleSettings,
        _ONE,
        "Fit a dipole to each component.",
        example="ds --subject 01 --bilateral",
        then="review",
    ),
    Command(
        "label",
        LabelSettings,
        _ONE,
        "Tell eye, heart and muscle components from brain.",
        example="ds --subject 01",
        then="apply --exclude-from label",
    ),
    Command(
        "plot",
        PlotSettings,
        _ONE,
        "Draw maps, properties and dipoles.",
        aside=True,
        example="ds --subject 01 --component 0 --events left,right --epoch -1 4",
    ),
    Command(
        "relica run",
        relica.RelicaSettings,
        _ONE,
        "Bootstrap the decomposition.",
        _PLACED,
        example="ds --subject 01 --bootstraps 50",
        then="review",
    ),
    Command(
        "relica load",
        relica.CollectSettings,
        _ONE,
        "Show results, or read a job or file.",
        aside=True,
        example="ds --subject 01",
        then="relica plot",
    ),
    Command(
        "relica plot",
        relica.RelicaPlotSettings,
        _ONE,
        "Draw clusters and their maps.",
        aside=True,
        example="ds --subject 01 --cluster 3",
    ),
    Command(
        "score",
        Figures,
        _ONE,
        "Compare decompositions by independence and dipolarity.",
        several=True,
        aside=True,
        example="ds --subject 01",
    ),
    Command(
        "ciac",
        CiacSettings,
        _ONE,
        "Find the components of a cochlear implant's artifact.",
        example="ds --method auto --events tone --stimulus-duration 220ms",
        then="apply --exclude-from ciac",
    ),
    Command(
        "apply",
        ApplySettings,
        _ONE,
        "Write recordings with components removed.",
        several=True,
        example="ds --subject 01 --exclude 0,3",
    ),
    Command(
        "study precluster",
        study.PreclusterSettings,
        _ALL,
        "Select and measure components.",
        example="ds --conditions left,right --epoch -1 4 --measure dipoles --measure map",
        then="study cluster",
    ),
    Command(
        "study cluster",
        study.ClusterSettings,
        _ALL,
        "Cluster the components.",
        example="ds --clusters 12",
        then="study plot",
    ),
    Command(
        "study corrmap",
        study.CorrmapSettings,
        _ALL,
        "Find maps that match a template.",
        aside=True,
        example="ds --template 01:0 --name blinks",
        then="report",
    ),
    Command(
        "study edit",
        study.EditSettings,
        _ALL,
        "Edit clusters, or list the edits.",
        example='ds --cluster 3 --rename "left hand"',
        then="study plot",
    ),
    Command(
        "study stats",
        StatsSettings,
        _ALL,
        "Test conditions and groups.",
        example="ds --measure ersp:fmin=8,fmax=24",
        then="report",
    ),
    Command(
        "study export",
        ExportSettings,
        _ALL,
        "Write each subject's values for R, JASP or pandas.",
        aside=True,
        example="ds --measure ersp:fmin=8,fmax=24,tmin=0.5,baseline=common --mean",
    ),
    Command(
        "study plot",
        study.StudyPlotSettings,
        _ALL,
        "Draw clusters and their measures.",
        aside=True,
        example="ds --cluster 3",
    ),
    Command(
        "mpa project",
        mpa.ProjectSettings,
        _ALL,
        "Project a measure into the brain.",
        several=True,
        example="ds --conditions left,right --epoch -1 4 --measure ersp:fmin=8,fmax=24",
        then="mpa domains",
    ),
    Command(
        "mpa domains",
        mpa.DomainSettings,
        _ALL,
        "Group significant voxels into domains.",
        several=True,
        example="ds --measure ersp",
        then="mpa plot",
    ),
    Command(
        "mpa compare",
        mpa.CompareSettings,
        _ALL,
        "Test conditions and groups in a region.",
        several=True,
        example="ds --sphere -38 -22 52 20",
        then="report",
    ),
    Command(
        "mpa export",
        mpa.MpaExportSettings,
        _ALL,
        "Write a region's values for R, JASP or pandas.",
        aside=True,
        several=True,
        example="ds --sphere -38 -22 52 20 --mean",
    ),
    Command(
        "mpa subjects",
        mpa.SubjectsSettings,
        _ALL,
        "Compare subjects and sessions.",
        several=True,
        example="ds --domain 0",
        then="mpa plot",
    ),
    Command(
        "mpa trials",
        mpa.Region,
        _ALL,
        "Export a region's single trials for classifiers.",
        aside=True,
        several=True,
        example="ds --domain 0",
    ),
    Command(
        "mpa plot",
        mpa.MpaPlotSettings,
        _ALL,
        "Draw projections and domains.",
        aside=True,
        several=True,
        example="ds --domain 0",
    ),
    Command(
        "report",
        Settings,
        _ALL,
        "Write HTML pages of all that has been computed.",
        several=True,
        example="ds",
    ),
    Command(
        "clean",
        CleanSettings,
        "",
        "Clean raw recordings, and say for each whether that worked.",
        example="ds",
    ),
    Command(
        "init",
        InitSettings,
        "",
        "Look at a dataset, and write a configuration for it.",
        example="ds",
    ),
    Command(
        "review",
        ReviewSettings,
        "",
        "Mark components in the browser.",
        several=True,
        example="ds --subject 01",
    ),
    Command(
        "run",
        pipeline.RunSettings,
        "",
        "Run the steps of a YAML file.",
        argument="CONFIG",
        example="eegica.yaml --dry-run",
    ),
    Command(
        "status",
        Settings,
        "",
        "Show what is done, stale, failed, running or missing.",
        several=True,
        example="ds",
    ),
    Command(
        "collect",
        relica.CollectSettings,
        "",
        "Collect a cluster job or a bundle's results.",
        example="ds --file results.zip",
        then="status",
    ),
    Command(
        "simulate",
        pipeline.SimulateSettings,
        "",
        "Write a study of known sources.",
        (),
        "DIR",
        example="ds --subjects 8",
        then="init",
    ),
    Command(
        "demo",
        pipeline.DemoSettings,
        "",
        "Take a simulated study through it all.",
        (),
        "DIR",
        example="eegica-demo",
    ),
]
COMMANDS = {command.name: command for command in _TABLE}
GROUPS = {
    "relica": "Measure how reliable each component is.",
    "study": "Cluster components across subjects and sessions.",
    "mpa": "Measure projection: group results at every brain location.",
}
