import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from eegica_cli import __version__, workflows
from eegica_cli.cli.commands import eegica as main
from eegica_cli.settings import reference
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.settings.declare import key_of
from tests.support import EXECUTABLE, eegica, parsed, record, words

ROOT = Path(__file__).parents[2]


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from eegica_cli.cli import main; print({'numpy', 'mne', 'rich'} & "
        "set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_version_and_completion():
    script = subprocess.check_output([EXECUTABLE, "completion", "bash"], text=True)
    assert "complete -o nosort -F" in subprocess.check_output(
        ["bash", "-c", f"{script}\ncomplete -p eegica"], text=True
    )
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
    text = CliRunner().invoke(main, [*command.name.split(), "--help"]).output
    plain = " ".join(text.split())
    assert plain.startswith(f"Usage: eegica {command.name} ") and command.help in plain
    for name, declaration in command.declarations().items():
        assert re.search(rf"(?m)^  --{key_of(name)}\b", text)
        assert "".join(declaration.help.split()) in "".join(text.split())
    example = words(re.search(r"Example:\n  eegica (.*)", text)[1])
    assert parsed(example).command.help == command.help
    assert command.help in getattr(workflows, command.function).__doc__


def test_the_option_reference_is_current():
    assert (ROOT / "docs/options.md").read_text("utf-8") == reference.page(), "run `make docs`"


def test_a_missing_library_gives_the_install_command(planted, monkeypatch):
    planted.write()
    eegica("ica", planted.root)
    monkeypatch.setitem(sys.modules, "mne_icalabel", None)
    assert "pip install mne-icalabel" in eegica("label", planted.root, status=1).output


def test_anywave_s_plugin_name_does_not_undo_a_choice_of_runs(planted):
    for run in (1, 2):
        planted.write(name=f"sub-01_task-t_run-{run}")
    eegica("ica", planted.root, "--run ica --run 2 --components 3")
    assert record(planted.output)["SamplesUsed"] == 6000
