"""The methods paragraph says what was run, setting by setting, and nothing twice."""

import html
import re
import shutil

import numpy as np

from tests.support import DESIGN, eegica, one, table


def test_the_paragraph_follows_the_records(study):
    subjects = sorted(path.name for path in study.glob("sub-*"))
    shutil.rmtree(study / "derivatives/eegica" / subjects[-1])
    analysis = [DESIGN, "--cycles 4 0.25 --subject", ",".join(subjects[:-1])]
    measure = "ersp:fmin=8,fmax=12,tmin=0.4,tmax=0.8"
    eegica("study precluster", study, *analysis, "--measure dipoles --overwrite")
    eegica("study cluster", study, "--clusters 5 --repeats 0 --resamples 0")
    eegica("study stats", study, f"--measure {measure},baseline=common --mean --cluster 1,2")
    coarse = "--spacing 20 --surrogates 100"
    eegica("mpa project", study, *analysis, f"--measure {measure}", coarse)
    eegica("mpa compare", study, "--sphere -38 -22 52 30 --mean")
    eegica("report", study, "--subject 01 --session 1")
    page = html.unescape(one(study, "report.html").read_text("utf-8"))
    assert "components of 5 subjects, 10 recordings" in page

    groups = list(table(study / "participants.tsv")["group"][:-1])
    said = [
        "high-pass filtered at 1 Hz",
        "10 components after PCA",
        "in trials of left and right from -0.8 to 2 s",
        "not on cleaned ones",
        "from 8 Hz to 12 Hz, from 0.4 s to 0.8 s, against a baseline common to the conditions",
        "against each condition's own baseline",
        "in clusters 1 and 2",
        "in a sphere of 30 mm around MNI -38, -22, 52",
        "4 · (f / 3 Hz)^0.25 cycles",
        *(f"{name} (n = {groups.count(name)})" for name in set(groups)),
    ]
    assert [phrase for phrase in said if phrase not in page] == []
    assert len(re.findall("were measured, in trials", page)) == 1
    assert "bridged" not in page  # nothing was screened


def test_what_only_some_recordings_had_is_counted_and_the_rest_said_once(planted):
    data = planted.signal(6000)
    hum = 1e-4 * np.outer(planted.mixing[:, 0], np.sin(2 * np.pi * 50 * np.arange(6000) / 250))
    planted.write(data + hum, "sub-01_task-t", rate=250)
    planted.write(data[:, :4500], "sub-02_task-t", rate=250)
    eegica("ica", planted.root, "--components 3 --max-samples 5000")
    eegica("apply", planted.root, "--exclude 0 --line auto")
    eegica("report", planted.root, "--subject 01")
    page = (planted.output / "report.html").read_text("utf-8")
    assert page.count("were subtracted from the unfiltered recordings.") == 1
    assert "that held it (1 dataset)." in page
    assert page.count("decomposed into") == 2 and page.count("even draw of 5,000 samples") == 1
