"""What a program written against a release relies on. It may grow, and never shrink."""

import inspect

import pytest

from eegica_cli import workflows
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.settings.declare import key_of, name_of
from tests.releases.interface import interface
from tests.releases.released import RELEASES

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=str)
# The defaults of each release that gave a wrong result. See docs/upgrading.md.
CHANGED_DEFAULTS = {1: {"ciac --mask-offset"}, 2: set()}


@pytest.mark.parametrize("part", ["flags", "python"])
def test_no_command_flag_or_python_name_is_lost(release, part):
    released, today = release.interface[part], interface()[part]
    assert set(released) <= set(today)
    lost = [(owner, name) for owner in released for name in {*released[owner]} - {*today[owner]}]
    assert lost == []


def test_every_choice_is_still_taken(release):
    for name, words in release.interface["choices"].items():
        command, _, key = name.rpartition(" ")
        for word in words:
            parsed = COMMANDS[command].declarations()[name_of(key)].parse(word)
            assert parsed in (word, (word,))


def test_every_yaml_key_is_still_a_python_keyword(release):
    for command, defaults in release.interface["defaults"].items():
        function = getattr(workflows, COMMANDS[command].function)
        assert set(map(name_of, defaults)) <= set(inspect.signature(function).parameters), command


def test_no_default_has_changed(release):
    today = interface()["defaults"]
    changed = {
        f"{command} --{key}"
        for command, defaults in release.interface["defaults"].items()
        for key, value in defaults.items()
        if today[command][key] != value
    }
    assert changed == CHANGED_DEFAULTS[release.number]


def test_a_setting_that_an_old_record_lacks_is_read_as_it_was(release):
    released = release.interface
    for command, defaults in released["defaults"].items():
        declared = COMMANDS[command].declarations()
        expected = defaults | released.get("formerly", {}).get(command, {})
        assert {key: declared[name_of(key)].in_release_1 for key in defaults} == expected, command


def test_a_newer_option_is_marked_as_added(release):
    """Stored results rely on that: the mark keeps a new option out of their fingerprints."""
    released, wrong = release.interface, []
    for command, defaults in released["defaults"].items():
        added_before = released.get("added", {}).get(command, [])
        for name, declaration in COMMANDS[command].settings.declarations().items():
            key = key_of(name)
            is_added = key not in defaults or key in added_before
            if declaration.shapes_result and declaration.added != is_added:
                wrong.append(f"{command} --{key} needs added={is_added}")
    assert wrong == []
