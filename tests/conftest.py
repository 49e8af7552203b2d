import gc
import os
import shutil
from pathlib import Path

from eegica_cli.runner import ONE_THREAD

os.environ.update(ONE_THREAD, EEGICA_SHOW_WARNINGS="1")

import mne
import pytest
from filelock import FileLock
from hypothesis import settings

from tests.support import DESIGN, Planted, eegica

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
mne.set_log_level("error")
gc.set_threshold(100_000)  # as the command does; collecting would take a tenth of the time


# The files that take longest. One that started last would keep the other workers waiting.
SLOWEST = """
runner/test_kills steps/test_dipoles cli/test_demo steps/test_pipeline cli/test_manual
runner/test_faults steps/test_study derivatives/test_inputs steps/test_init steps/test_shares
report/test_pages analysis/group/test_effects analysis/group/test_designs derivatives/test_decisions
steps/test_sheets report/test_review
""".split()  # noqa: SIM905


def pytest_collection_modifyitems(items):
    here = Path(__file__).parent
    ranks = {here / f"{name}.py": rank for rank, name in enumerate(SLOWEST)}
    items.sort(key=lambda test: ranks.get(test.path, len(ranks)))


@pytest.fixture(scope="session")
def shared(tmp_path_factory):
    """A folder that all the workers of this run see."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session", autouse=True)
def head_cache(shared):
    """One cache for all test processes, apart from the user's."""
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
def simulated(shared):
    """A decomposed and preclustered study. Tests that write take `study`, a copy of it."""
    root, finished = shared / "simulated" / "data", shared / "simulated.finished"
    with FileLock(shared / "simulated.lock"):  # one worker makes it for all
        if not finished.exists():
            shutil.rmtree(root, ignore_errors=True)
            eegica("simulate", root, "--subjects 6 --sessions 2 --duration 100 --rate 125")
            eegica("ica", root, "--components 10")
            eegica("study precluster", root, DESIGN)
            finished.touch()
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


@pytest.fixture
def steps(planted, tmp_path):
    """Write a YAML file of these steps for the planted dataset."""

    def write(*lines):
        text = "".join(f"  - {line}\n" for line in lines)
        (path := tmp_path / "a.yaml").write_text(
            f'input: "{planted.root}"\nsteps:\n{text}', "utf-8"
        )
        return path

    return write
