import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from eegica_cli import __version__, workflows
from eegica_cli.cli.commands import eegica as main
from eegica_cli.settings import reference
from eegica_cli.settings.commands import COMMANDS
from tests.support import EXECUTABLE, eegica, words

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from eegica_cli.cli import main; print({'numpy', 'mne', 'rich'} & "
        "set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_version_and_completion():
    assert __version__ in subprocess.check_output([EXECUTABLE, "--version"], text=True)
    asking = {
        "_EEGICA_COMPLETE": "bash_complete",
        "COMP_WORDS": "eegica ica --algorithm so",
        "COMP_CWORD": "3",
    }
    assert (
        subprocess.check_output([EXECUTABLE], env=os.environ | asking, text=True).strip()
        == "plain,sobi"
    )


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_every_command_has_help_and_a_python_function(command):
    assert command.help in eegica(command.name, "--help").output
    assert command.help in getattr(workflows, command.function).__doc__


def test_the_option_reference_is_current():
    assert (ROOT / "docs/options.md").read_text("utf-8") == reference.page(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_commands_in_the_docs_exist(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\(([\w./-]+)(?:#.*?)?\)", text):
        assert (page.parent / target).exists()
    for line in re.findall(r"(?m)^ *eegica ((?:.*\\\n)*.*)", text):
        arguments, command = (
            words(re.split(r" [#|&]", line.replace("\\\n", " "))[0]),
            main,
        )
        while hasattr(command, "commands"):
            _, command, arguments = command.resolve_command(
                command.context_class(command), arguments
            )
        command.make_context(line, arguments)


def test_a_missing_extra_gives_the_install_command(planted, monkeypatch):
    planted.write()
    monkeypatch.setitem(sys.modules, "jamica", None)
    assert (
        "pip install '.[amica]'"
        in eegica("ica", planted.root, "--algorithm amica", status=1).output
    )
