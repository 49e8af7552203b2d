"""The manual's examples are run, page by page, as a reader would type them.

Blocks of `sh` and `python` run in a folder that holds `ds`, a simulated study that `eegica ica` has
been run on. A `console` block needs something from outside, such as a cluster, and is only parsed.
On a page that has no other example it runs too, on the lone recordings of `with_lone_files`.
"""

import importlib
import logging
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.support import EXECUTABLE, eegica, one, parsed, raw_of, words

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ELSEWHERE = ("demo", "review", "completion")  # these have tests of their own; one never returns
NEEDS_A_SHELL = r"(?m)^(for|eegica-app) |\bxargs "


def blocks(page, *kinds):
    """The page's fenced blocks of these kinds, each as its kind and its text."""
    return re.findall(rf"(?s)```({'|'.join(kinds)})\n(.*?)```", page.read_text("utf-8"))


def commands(text):
    lines = re.findall(r"(?m)^[ $]*eegica (.*)", text.replace("\\\n", " "))
    return [words(re.split(r" [#|&>]", line)[0]) for line in lines]


def examples(page):
    """The blocks that are run, and the YAML files among them. Empty if nothing would run."""
    for kinds in (("sh", "python"), ("console",)):
        for kind, text in blocks(page, *kinds):
            if kind == "python" or any(typed[0] not in ELSEWHERE for typed in commands(text)):
                return blocks(page, "yaml", *kinds)
    return []


def pages(chosen):
    return pytest.mark.parametrize("page", list(chosen), ids=lambda page: page.name)


@pages([*PAGES, ROOT / "CONTRIBUTING.md"])
def test_links_commands_and_source_files_exist(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\(([\w./-]+)(?:#.*?)?\)", text):
        assert (page.parent / target).exists()
    for _, block in blocks(page, "sh", "console"):
        for arguments in commands(block):
            parsed(arguments)
    for name in re.findall(r"`(\w+/[\w/.-]+\.(?:py|yaml|sh))`", text):
        assert (ROOT / name).exists() or (ROOT / "eegica_cli" / name).exists(), name


def test_the_python_reference_names_what_exists():
    text = (ROOT / "docs/api.md").read_text("utf-8")
    entries = re.findall(r"(?m)^::: (\S+)\n((?: .*\n)*)", text)
    assert len(entries) == text.count(":::") > 0
    for name, options in entries:
        package, _, last = name.rpartition(".")
        target = getattr(importlib.import_module(package), last, None)
        target = target or importlib.import_module(name)
        for members in re.findall(r"members: \[(.*)\]", options):
            assert [member for member in members.split(", ") if not hasattr(target, member)] == []


def with_lone_files(folder):
    """Add the files that readers bring: an EEGLAB set with components and dipoles, and SEEG."""
    eegica("apply", folder / "ds", "--subject 01 --exclude 18 --format set")
    for written in list(folder.rglob("*_desc-clean_*")):
        if written.suffix == ".set":
            shutil.copy(written, folder / "sub01.set")
        elif written.suffix == ".fdt":  # the set names this file
            shutil.copy(written, folder)
        written.unlink()
    contacts = [f"{electrode}{number}" for electrode in "AB" for number in range(1, 13)]
    data = 1e-5 * np.random.default_rng(0).laplace(size=(len(contacts), 256 * 50))
    raw_of(data, contacts, 256, "seeg").export(folder / "sample_seeg.edf")


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    eegica("simulate", folder / "ds", "--subjects 6 --channels 19 --duration 60 --implant")
    shutil.copytree(folder / "ds", folder / "motor")
    shutil.copytree(ROOT / "configs", folder / "configs")
    eegica("ica", folder / "ds")
    eegica("dipoles", folder / "ds")
    with_lone_files(folder)
    return folder


@pytest.fixture
def at_the_desk(desk, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(desk, tmp_path / "desk"))
    monkeypatch.setenv("PATH", str(Path(EXECUTABLE).parent), prepend=os.pathsep)


def shell(block):
    return subprocess.run(["bash", "-e", "-o", "pipefail", "-c", block], capture_output=True)


@pages(page for page in PAGES if examples(page))
def test_the_examples_run(page, at_the_desk, caplog):
    variables = {}
    for kind, block in examples(page):
        if kind == "yaml":
            if name := re.match(r"# (\S+\.yaml)\b", block):
                Path(name[1]).write_text(block, "utf-8")
        elif kind == "python":
            caplog.clear()
            exec(compile(block, page.name, "exec"), variables)
            # An input that fails raises nothing. It is logged.
            assert [
                entry.message for entry in caplog.records if entry.levelno >= logging.ERROR
            ] == []
        elif re.search(NEEDS_A_SHELL, block):
            done = shell(block)
            assert done.returncode == 0, done.stderr
        else:
            for arguments in commands(block):
                if arguments[0] == "simulate":  # it writes only into an empty folder
                    shutil.rmtree(arguments[1], ignore_errors=True)
                if arguments[0] not in ELSEWHERE:
                    eegica(arguments)


def test_the_loop_over_subjects_fails_if_one_fit_does(at_the_desk):
    (loop,) = (text for _, text in blocks(ROOT / "docs/batch.md", "sh") if "xargs" in text)
    one("ds/sub-01", "*.vhdr").write_text("damaged")
    # Without `status`, which would fail on that file whatever the loop did.
    assert shell(loop.splitlines()[0]).returncode != 0
    assert one("ds", "*_desc-picard_decomposition.json").name.startswith("sub-02")
