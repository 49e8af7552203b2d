import os
import shutil
from pathlib import Path

from eegica_cli.runner import ONE_THREAD

os.environ.update(ONE_THREAD, EEGICA_SHOW_WARNINGS="1")

import mne
import pytest
from hypothesis import settings

from tests.support import DESIGN, Planted, eegica

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
mne.set_log_level("error")


@pytest.fixture(scope="session", autouse=True)
def head_cache(tmp_path_factory):
    """One cache for all test processes, apart from the user's."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["EEGICA_CACHE"] = os.environ.get("EEGICA_TEST_CACHE", str(shared / "cache"))


@pytest.fixture(scope="session")
def real():
    if not os.environ.get("EEGICA_TEST_DATA"):
        pytest.skip("EEGICA_TEST_DATA names no folder of real recordings")
    return Path(os.environ["EEGICA_TEST_DATA"])


@pytest.fixture
def planted(tmp_path):
    return Planted(tmp_path / "data [1] é")


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A decomposed and preclustered study. Tests that write take `study`, a copy of it."""
    root = tmp_path_factory.mktemp("study") / "data"
    eegica("simulate", root, "--subjects 6 --sessions 2 --duration 100 --rate 125")
    eegica("ica", root, "--components 10")
    eegica("study precluster", root, DESIGN)
    return root


@pytest.fixture
def study(simulated, tmp_path):
    return Path(shutil.copytree(simulated, tmp_path / "study"))


@pytest.fixture
def drawn(monkeypatch):
    """The figures that commands save during the test, by file name."""
    from matplotlib.figure import Figure

    figures, savefig = {}, Figure.savefig

    def keep(figure, path, **options):
        figures[Path(path).name] = figure
        savefig(figure, path, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return figures
