import re

import pytest
from click.testing import CliRunner

from eegica_cli.cli import guide
from eegica_cli.cli.commands import eegica as main
from eegica_cli.settings.commands import COMMANDS


@pytest.mark.parametrize("name", guide.MOST_USED)
def test_help_begins_with_a_few_options_and_the_required_ones_are_among_them(name):
    text = CliRunner().invoke(main, [*name.split(), "--help"]).output
    first = text.partition("Example:")[2].split("\n\n")[1]
    flags = re.findall(r"(?m)^  --([\w-]+)", first)
    assert first.startswith("Most used:") and 1 <= len(flags) <= 7
    declared = COMMANDS[name].declarations()
    assert {key.replace("_", "-") for key in declared if declared[key].required} <= set(flags)
    assert all(len(re.findall(rf"(?m)^  --{flag}(?![\w-])", text)) == 1 for flag in flags)
