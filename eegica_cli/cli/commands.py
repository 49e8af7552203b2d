"""Click commands, built from the table of commands and the settings' declarations."""

import os
import re
from collections import defaultdict
from functools import partial
from typing import Any

import click
from click.shell_completion import CompletionItem, get_completion_class

from eegica_cli import __version__
from eegica_cli.cli import INTERRUPTED, guide, runner_flags
from eegica_cli.settings import anywave
from eegica_cli.settings.commands import COMMANDS, GROUPS, Command
from eegica_cli.settings.declare import Declaration, Options, key_of
from eegica_cli.settings.reference import default_text

LEVELS = ("participant", "group")
BIDS_APP = "bids-app"
SECTIONS = {"participant": "For each recording", "group": "Across subjects", "": "Around a study"}


class Word(click.ParamType):
    """Text that the setting itself will parse, with the completions of its kind."""

    name = "word"

    def __init__(self, declaration: Declaration) -> None:
        self.kind = declaration.kind

    def convert(self, value: str, param: object, ctx: object) -> str:
        """Return the text as it was typed."""
        return value

    def shell_complete(self, ctx: object, param: object, incomplete: str) -> list[CompletionItem]:
        """Return the shell's completions of a begun word: file names, or the setting's choices."""
        if self.kind.is_path:
            return [CompletionItem(incomplete, type="file")]
        return [CompletionItem(word) for word in self.kind.choices if word.startswith(incomplete)]


class Guided(click.Command):
    """A command whose help has its options in groups, and an example."""

    command: Command

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the command's example, the options that most users need, and then the others."""
        headings = guide.headings(self.command) | {"config": "Running"}
        sections = defaultdict(list)
        declared = self.command.declarations()
        parameters = {parameter.name or "": parameter for parameter in self.get_params(ctx)}
        usual = guide.most_used(self.command)
        headings |= dict.fromkeys(usual, guide.USUAL)
        for name in dict.fromkeys([*usual, *parameters]):
            parameter = parameters[name]
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                # AnyWave's spellings, and the opposite of a switch that is off, only distract.
                hidden = r", --\w+_\w+"
                if name in declared and declared[name].default is False:
                    hidden += r"| / --no-\S+"
                flags = re.sub(hidden, "", row[0])
                sections[headings.get(name, guide.DISPLAY)].append((flags, row[1]))
        with formatter.section("Example"):
            line = f"eegica {self.command.name} {self.command.example}"
            formatter.write(f"{'':{formatter.current_indent}}{line}\n")
        for heading in (guide.USUAL, guide.OWN, *guide.HEADINGS.values(), guide.DISPLAY):
            if sections[heading]:
                with formatter.section(heading):
                    formatter.write_dl(sections[heading])


def _option(name: str, declaration: Declaration) -> click.Option:
    """Return the click option of a setting, with AnyWave's spelling too if it has one."""
    kind = declaration.kind
    flags = [f"--{key_of(name)}"]
    if name in anywave.KEYS:
        flags.append(f"--{name}")
    if kind.words == 0:
        both = f"{flags[0]}/--no-{key_of(name)}"
        return click.Option([both, name], default=None, help=declaration.help)
    default = default_text(declaration)
    return click.Option(
        [*flags, name],
        type=Word(declaration),
        metavar=kind.metavar,
        nargs=kind.words,
        multiple=kind.repeatable,
        help=declaration.help + (f"  [{default}]" if default else ""),
    )


def _display_options() -> list[click.Parameter]:
    """Return the options that every command has for how much it prints."""
    return [
        click.Option(["--json", "as_json"], is_flag=True, help="Print the summary as JSON."),
        click.Option(["--quiet", "-q"], is_flag=True, help="Print only warnings and failures."),
        click.Option(["--verbose", "-v"], is_flag=True, help="Print every file, and tracebacks."),
    ]


def _execute(command: Command, argument: str | None, **flags: Any) -> None:
    """Run a command with the flags that were given, show its outcomes, and exit with its status."""
    from eegica_cli.cli.display import Display

    display = Display(flags.pop("as_json"), flags.pop("quiet"), flags.pop("verbose"))
    given = {name: value for name, value in flags.items() if value not in (None, ())}

    def following() -> str:
        return guide.following(command, argument, given) if argument else ""

    raise SystemExit(display.run(command.name, partial(_call, command, argument, given), following))


def _call(command: Command, argument: str | None, given: Options) -> Any:
    """Call a command's Python function, with AnyWave's flags translated, and return its summary."""
    from eegica_cli import workflows

    if command.name == "ica":
        given = anywave.translate(given)
        first = given.get("run", [""])[0]  # AnyWave's --run names the plugin, or its JSON file
        if first.lower().endswith(".json"):
            given["config"] = first
        if first.lower() == "ica" or ("config" in given and given["config"] == first):
            given["run"] = given["run"][1:] or None
        in_flag = given.pop("input", None)
        argument = argument or in_flag
    if command.name == "demo":
        argument = argument or "eegica-demo"
    return getattr(workflows, command.function)(argument, **given)


def _build(command: Command) -> click.Command:
    """Build the click command for a row of `COMMANDS`."""
    declared = command.declarations()
    parameters: list[click.Parameter] = [
        click.Argument(["argument"], required=False, type=click.Path(), metavar=command.argument),
        *(_option(name, declaration) for name, declaration in declared.items()),
    ]
    if command.argument == "INPUT":
        text = "YAML file of options; flags override it."
        parameters.append(click.Option(["--config"], type=click.Path(), metavar="FILE", help=text))
    if command.name == "ica":
        parameters += [
            click.Option(
                [f"--{key}", key], hidden=True, is_flag=key == "save_comp_traces", default=None
            )
            for key in anywave.KEYS
            if key not in declared
        ]
    built = Guided(
        command.name.split()[-1],
        params=parameters + _display_options(),
        callback=partial(_execute, command),
        help=command.help,
    )
    built.command = command
    return built


def _bids_app(bids_dir: str, output_dir: str, level: str, **flags: Any) -> None:
    """Run as a BIDS App: the steps of `--config` at this level, or without it `ica` alone."""
    flags = runner_flags.translated(flags)
    if flags["argument"] is None:
        if level == "group":
            raise click.UsageError("The group level needs --config, a file with the study's steps.")
        _execute(COMMANDS["ica"], **flags | {"argument": bids_dir}, output=output_dir)
    _execute(COMMANDS["run"], **flags, input=bids_dir, output=output_dir, level=level)


class Main(click.Group):
    """The `eegica` command itself, which lists its commands by level and is also a BIDS App."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Return the commands' names in the order of `COMMANDS`, and not by the alphabet."""
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Write the list of commands for `--help`, under a heading for each level."""
        sections = defaultdict(list)
        for name, command in self.commands.items():
            levels = (row.level for row in COMMANDS.values() if row.name.split()[0] == name)
            if not command.hidden:
                sections[next(levels, "")].append((name, command.get_short_help_str(90)))
        for level, heading in SECTIONS.items():
            with formatter.section(heading):
                formatter.write_dl(sections[level])

    def invoke(self, ctx: click.Context) -> object:
        """Run the chosen command, and exit with the status of an interruption after Ctrl-C."""
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:  # click would make it an ordinary failure
            raise SystemExit(INTERRUPTED) from None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """Find the command that the arguments name; `BIDS_DIR OUTPUT_DIR LEVEL` is the BIDS App."""
        if args[0] not in self.commands and args[2:3] and args[2] in LEVELS:
            args = [BIDS_APP, *args]
        elif args[0] not in self.commands and os.path.isdir(args[0]):
            ctx.fail(f"Give a command first, such as: eegica ica {args[0]}")
        return super().resolve_command(ctx, args)


class App(click.Command):
    """The BIDS App's command, whose `--*-label` flags take several values each."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parse `--participant-label 01 02` by repeating the flag: click takes one value a flag."""
        words: list[str] = []
        for word in args:
            if words[-2:-1] and re.fullmatch(r"--\w+[-_]label", words[-2]) and word[:1] != "-":
                words.append(words[-2])
            words.append(word)
        return super().parse_args(ctx, words)


@click.group(
    cls=Main,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    epilog="Start with `eegica demo`. On your own data, `eegica clean DATASET` removes artifacts, "
    "and `eegica init DATASET` plans a study. "
    "As a BIDS App: eegica-app BIDS_DIR OUTPUT_DIR participant|group [--config FILE]",
)
@click.version_option(__version__, prog_name="eegica")
def eegica() -> None:
    """Independent component analysis of EEG, MEG and SEEG in BIDS datasets.

    INPUT is a BIDS root, a recording inside one, or a lone recording.
    """


def _register() -> None:
    """Add every command to `eegica`, within its group if it has one."""
    groups = {name: click.Group(name, help=text) for name, text in GROUPS.items()}
    for command in COMMANDS.values():
        if group := groups.get(command.name.split()[0]):
            eegica.add_command(group)
        (group or eegica).add_command(_build(command))
    eegica.add_command(completion)
    eegica.add_command(app)


@click.command(
    help="Print the script that completes commands in a shell.\n\n"
    "\b\n"  # keeps click from wrapping the next lines
    'In ~/.bashrc or ~/.zshrc:  eval "$(eegica completion bash)"\n'
    "In fish:                   eegica completion fish | source"
)
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def completion(shell: str) -> None:
    """Print the script that completes commands in a shell."""
    script = get_completion_class(shell)
    assert script
    click.echo(script(eegica, {}, "eegica", "_EEGICA_COMPLETE").source())


def _app() -> click.Command:
    """Build the BIDS App's command: `eegica-app BIDS_DIR OUTPUT_DIR participant|group`."""
    shared = COMMANDS["run"].declarations()
    names = ("task", "bids_filter_file", "jobs", "memory", "seed", "overwrite", "dry_run", "on")
    options = {name: _option(name, shared[name]) for name in names}
    options["jobs"].opts += runner_flags.JOBS
    parameters: list[click.Parameter] = [
        click.Argument(["bids_dir"], type=click.Path()),
        click.Argument(["output_dir"], type=click.Path()),
        click.Argument(["level"], type=click.Choice(LEVELS)),
        *(
            click.Option(
                [f"--{word}-label", f"--{word}_label", name],
                multiple=True,
                metavar="LABEL …",
                help=shared[name].help,
            )
            for word, name in (("participant", "subject"), ("session", "session"))
        ),
        click.Option(["--config", "argument"], type=click.Path(), help="The study's YAML file."),
        *options.values(),
        *runner_flags.options(),
        *_display_options(),
    ]
    text = "Run the steps of --config that belong to this level. Without --config, fit ICA."
    settings = {"help_option_names": ["-h", "--help"]}
    built = App(BIDS_APP, settings, _bids_app, parameters, text, hidden=True)
    return click.version_option(__version__, prog_name="eegica")(built)


app = _app()
_register()
