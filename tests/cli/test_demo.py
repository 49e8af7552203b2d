"""`eegica demo`, in a process of its own and outside the checkout, as a new user runs it."""

import subprocess
import sys

import pytest

from tests.support import EXECUTABLE, outcomes, table


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Its folder, and all that it printed."""
    folder = tmp_path_factory.mktemp("first") / "my demo"
    done = subprocess.run([EXECUTABLE, "demo", folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder, done.stderr + done.stdout


def test_it_ends_within_a_screen_with_the_page_to_open(demo):
    folder, shown = demo
    assert len(shown.splitlines()) <= 30
    assert f"open {folder / 'results/report.html'}" in shown
    assert "circular" not in shown


def test_it_finds_what_was_planted(demo):
    *earlier, found = outcomes("demo", demo[0])
    assert {each["status"] for each in earlier} == {"skipped"}
    assert len({row["cluster"] for row in found["table"]}) == 5
    for row in found["table"]:
        assert float(row["off by"].split()[0]) < 5
        assert row["found"] == row["left ≠ right: planted"]
    assert found["message"].endswith("all 12 sessions, and CIAC found it in 12")
    assert "not planted" not in found["message"]
    # The sixth cluster is the tones' response, which both auditory cortices make.
    clusters = table(demo[0], "task-move_desc-main_centroids.tsv")
    (sixth,) = set(range(6)) - {int(row["cluster"]) for row in found["table"]}
    assert "temporal" in clusters["anatomy"][sixth].split(",")[0]
    assert "two-sided" in clusters["note"][sixth]


def test_a_study_that_is_current_loads_no_heavy_library(demo):
    heavy = "matplotlib mne.io.base nibabel numba pandas scipy.linalg scipy.sparse sklearn"
    code = (
        "import atexit, sys; from eegica_cli.cli import main;"
        f"atexit.register(lambda: print(*set(sys.modules) & set({heavy.split()}))); main()"
    )
    command = [sys.executable, "-c", code, "run", demo[0] / "study.yaml", "--quiet"]
    assert subprocess.check_output(command, text=True).split() == []
