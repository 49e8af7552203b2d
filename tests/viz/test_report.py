import os
import re
import shutil
import subprocess

import pytest

from tests.support import eegica, one, statuses

HOSTILE = "<img src=x onerror=document.title=1>$a^$"
BROWSER_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


def rendered(page, tmp_path, script=""):
    """The page's DOM after its scripts, and ours, have run in Chromium."""
    if not (browser := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    (copy := tmp_path / "page.html").write_text(
        page.read_text("utf-8") + f"<script>{script}</script>", "utf-8"
    )
    flags = BROWSER_FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0)
    command = [
        browser,
        *flags,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        copy.as_uri(),
    ]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def test_pages_sort_stay_offline_and_keep_labels_as_text(planted, tmp_path):
    for subject in range(1, 6):
        planted.write(planted.signal(6000 if subject > 1 else 1500), f"sub-0{subject}_task-t")
    (planted.root / "participants.tsv").write_text(
        "participant_id\tgroup\n" + "".join(f"sub-0{n}\t{HOSTILE}\n" for n in range(1, 6))
    )
    eegica("ica", planted.root, "--highpass 1.5")
    eegica("study precluster", planted.root, "--max-rv 1 --keep-outside --group-by group")
    eegica("study cluster", planted.root, "--clusters 2 --resamples 3")
    eegica("study edit", planted.root, ["--rename", HOSTILE], "--cluster 0")
    eegica("report", planted.root)
    assert set(statuses("report", planted.root)) == {"skipped"}
    study = rendered(planted.output / "report.html", tmp_path)
    assert "&lt;img src=x" in study
    assert "<title>1<" not in study
    assert not re.search(r'(src|href)="(https?:)?//', study)
    assert all(
        text in study
        for text in ("high-pass filtered at 1.5 Hz", "1 manual edits", "seconds: 15, usually 60")
    )
    clicks = 'document.querySelectorAll("th")[4].click(); document.querySelector("input").click();'
    session = rendered(one(planted.output / "sub-01", "*_report.html"), tmp_path, clicks)
    assert re.findall(r'type="checkbox" value="(\d)"', session) == list("76543210")
    assert " --exclude 7</span>" in session
    assert session.index("may be too few") < session.index("<table")
