import json
import re
import shlex
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from tests.analysis.cleaning.test_verdict import blinking_subject
from tests.report.browser import settle
from tests.report.figures import check_all_saved
from tests.support import Planted, eegica, matrices, one, statuses, table

HOSTILE = "</script><img src=x onerror=document.title=1>'$a^$"
BLANK = """[...document.querySelectorAll("canvas")].filter(canvas => canvas.checkVisibility()
    && !canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean)
).map(canvas => canvas.outerHTML.slice(0, 150))"""


def page_of(planted, subject="01"):
    return one(planted.output / f"sub-{subject}", "*_report.html")


def chart(locator):
    return json.loads(locator.get_attribute("data-chart"))


@pytest.fixture(scope="module")
def blinking(tmp_path_factory):
    """Source 0 is large, and peaks 0.3 s after each event. Six components model seven channels."""
    planted = Planted(tmp_path_factory.mktemp("pages") / "it's <data>")
    sources = planted.rng.laplace(size=(8, 6000))
    for onset in range(100, 5800, 300):
        sources[0, onset + 20 : onset + 41] += 30 * np.hanning(21)
    planted.data = 1e-5 * planted.mixing @ sources
    events = [(onset, 0, HOSTILE) for onset in range(1, 58, 3)] + [(58.5, 1.5, "BAD_sneeze")]
    planted.write(planted.data, events=events, bads=planted.channels[-1:])
    eegica("ica", planted.root, "--components 6 --highpass 0")
    path = one(planted.output, "*_components.tsv")
    header, *rows = path.read_text("utf-8").splitlines()
    rows[4] = rows[4].replace("good\tn/a", f"bad\t{HOSTILE}")
    lines = [f"{header}\tMy notes", *(f"{row}\tnote {row[0]}" for row in rows[::-1])]
    path.write_text("\n".join(lines) + "\n", "utf-8")
    eegica("report", planted.root)
    return planted


def test_the_top_says_what_was_left_out_and_every_warning(blinking, visit):
    page = visit(page_of(blinking))
    facts = page.inner_text(".facts")
    assert f"{blinking.channels[-1]} (marked bad)" in facts
    assert "1.5 s (1 × BAD_sneeze)" in facts
    assert "Rank\n7" in facts
    assert "converged in" in facts
    assert "high-pass filter is off" in page.inner_text("ul.warnings")
    assert blinking.root.parent.name not in page_of(blinking).read_text("utf-8")
    assert not page.evaluate(BLANK)


def test_keys_choose_and_mark_and_the_command_works(blinking, visit, tmp_path, monkeypatch):
    page = visit(page_of(blinking))
    for key in ("x", "ArrowRight", "ArrowRight", "Space", "ArrowLeft", "x", "x", "ArrowDown"):
        page.keyboard.press(key)
    assert page.inner_text(".detail:visible h2") == "Component 5"
    page.click(".tile >> nth=4")
    assert HOSTILE in page.inner_text(".detail:visible")
    page.click(".detail:visible .toggle")
    page.keyboard.press("Space")  # once, although the button was clicked last
    page.select_option("#order", "marked first")
    assert page.locator(".tile b").all_inner_texts() == list("024135")
    assert page.title() != "1"
    monkeypatch.chdir(shutil.copytree(blinking.root, tmp_path / "moved"))
    eegica(shlex.split(page.inner_text("#command"))[1:])
    cleaned = json.loads(one(".", "*desc-clean_eeg.json").read_text("utf-8"))
    assert cleaned["ExcludedComponents"] == [0, 2, 4]


def test_saved_marks_are_the_table_with_all_else_kept(blinking, visit):
    page = visit(page_of(blinking))
    page.check("[type=checkbox][value='1']")
    with page.expect_download() as download:
        page.click("#save")
    path = one(blinking.output, "*_components.tsv")
    assert download.value.suggested_filename == path.name
    assert blinking.root / page.inner_text("#where code >> nth=0") == path
    expected = path.read_text("utf-8").splitlines()
    expected[-2] = expected[-2].replace("good\tn/a", "bad\tmarked in review")
    assert Path(download.value.path()).read_text("utf-8").splitlines() == expected


def test_a_page_from_the_disk_says_that_it_is_older_than_the_marks_it_saved(blinking, visit):
    page = visit(page_of(blinking))
    assert page.inner_text("#saved") == "as when this page was written"
    for key in "xx":  # a slip, which must not come to mean "keep"
        page.keyboard.press(key)
    page.uncheck("[type=checkbox][value='4']")
    page.check("[type=checkbox][value='2']")
    with page.expect_download() as download:
        page.click("#save")
    saved = table(Path(download.value.path()))
    assert list(saved["status"][::-1]) == ["good", "good", "bad", "good", "good", "good"]
    assert list(saved["status_description"][[5, 1]]) == ["n/a", f"kept in review; {HOSTILE}"]
    page.reload()
    assert "other marks from this page (2)" in page.inner_text("#older:visible")


def test_the_signals_are_the_recording_before_and_after_removal(blinking, visit):
    page = visit(page_of(blinking))
    before = page.locator("#channels").screenshot()
    page.keyboard.press("x")
    settle(page)
    assert page.locator("#channels").screenshot() != before
    page.keyboard.press(".")
    assert page.inner_text("#when").endswith("from 10.0 s")
    box = page.locator("#course").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 1, box["y"] + 20)
    page.mouse.down()
    page.mouse.move(box["x"] + (box["width"] + 54) / 2 - 1, box["y"] + 20)
    assert page.inner_text("#when").endswith("from 15.0 s")
    shown = page.evaluate("""[[], signals.marked].map(gone => signals.channels.map((_, at) =>
        [...signals.mixed(at, [...signals.rows.keys()].filter(row => !gone.includes(row)))]
        .map(value => value * signals.scale)))""")
    unmixing, mixing, _ = matrices(blinking.output)
    raw = 1e6 * blinking.data[:7, 1500:2500]
    for drawn, truth in zip(shown, (raw, raw - mixing[:, [0, 4]] @ unmixing[[0, 4]] @ raw)):
        assert np.std(drawn - truth) < 0.02 * truth.std()
    mean = chart(page.locator(".detail:visible .mean"))
    (curve,) = mean["curves"]
    times = np.linspace(*mean["x"], len(curve["y"]))
    assert times[np.abs(curve["y"]).argmax()] == pytest.approx(0.3, abs=0.015)


def test_a_long_recording_gives_excerpts_from_all_through_it(planted, visit, monkeypatch):
    monkeypatch.setattr("eegica_cli.report.activity.MOST_SAMPLES", 8 * 3000)
    monkeypatch.setattr("eegica_cli.report.activity.BLOCK", 2500)
    sources = planted.rng.laplace(size=(8, 12_000))
    sources[0] += 8 * np.sin(2 * np.pi * 17 * np.arange(12_000) / 100) * (np.arange(12_000) > 9000)
    planted.write(1e-5 * planted.mixing @ sources)
    eegica("ica", planted.root, "--algorithm sobi")
    eegica("report", planted.root)
    page = visit(page_of(planted))
    assert page.evaluate("signals.pieces.map(piece => piece.time)") == [0, 55, 110]
    assert "25\xa0% of the recording" in page.inner_text("#signals")
    box = page.locator("#overview").bounding_box()
    page.mouse.click(box["x"] + 0.9 * box["width"], box["y"] + 5)
    assert page.inner_text("#when").endswith("from 110.0 s")
    sizes = np.array(page.evaluate("[...bytesOf(signals.sizes[0].bytes)]"))
    assert sizes[152:].min() > 2 * sizes[:148].max()
    spectrum = chart(page.locator(".detail:visible [aria-label=spectrum]"))
    assert spectrum["x"][0] + np.argmax(spectrum["curves"][0]["y"]) == 17


@pytest.mark.parametrize("electrodes", ["name\tx\ty\tz\n{rows}", "name\tx\ty\tz\nE1\tnear\t1\t2\n"])
def test_unusable_positions_cost_only_the_scalp_maps(planted, visit, electrodes):
    names = [f"E{at}" for at in range(1, 9)]
    folder = planted.write(channels=names).parent
    eegica("ica", planted.root, "--components 3")
    points = planted.rng.normal(0, 50, (8, 3))
    rows = "".join(f"{name}\t{x}\t{y}\t{z}\n" for name, (x, y, z) in zip(names, points))
    (folder / "sub-01_electrodes.tsv").write_text(electrodes.format(rows=rows))
    system = {"EEGCoordinateSystem": "Other", "EEGCoordinateUnits": "mm"}
    (folder / "sub-01_coordsystem.json").write_text(json.dumps(system))
    eegica("report", planted.root)
    page = visit(page_of(planted))
    assert "maps are drawn as bars" in page.inner_text("ul.warnings")
    assert chart(page.locator("#map-0"))["kind"] == "bars"
    check_all_saved(page)
    assert not page.evaluate(BLANK)


def test_the_study_opens_with_findings_and_marks_outliers(planted, visit):
    """The first source responds to `a` and not to `b`, by 40 µV at its strongest channel."""
    events = [(1.5 * at + 1, 0, "ab"[at % 2]) for at in range(38)]
    for subject in range(1, 7):
        sources = planted.rng.laplace(size=(8, 6000))
        for onset, _, _ in events[::2]:
            sources[0, round(100 * onset) + 10 :][:21] += (3 + subject / 5) * np.hanning(21)
        data = (1e-5 * planted.mixing @ sources)[:, : 3000 if subject == 1 else None]
        planted.write(data, f"sub-0{subject}_task-t", events=events[: 18 if subject == 1 else None])
    description = planted.root / "dataset_description.json"
    description.write_text(json.dumps({"Name": HOSTILE, "BIDSVersion": "1.9.0"}))
    eegica("ica", planted.root, "--highpass 1.5")
    design = "--max-rv 1 --keep-outside --conditions a,b --epoch -0.3 0.6 --measure map"
    eegica("study precluster", planted.root, design)
    eegica("study cluster", planted.root, "--clusters 8 --resamples 3")
    eegica("study stats", planted.root, "--measure erp:tmin=0.17,tmax=0.23 --alpha 0.001")
    tests = table(planted.output, "*_stats.tsv")
    (found,) = {int(each) for each in tests["cluster"][tests["significant"]]}
    eegica("study edit", planted.root, ["--rename", HOSTILE], f"--cluster {found}")
    eegica("study stats", planted.root, "--measure erp:tmin=0.17,tmax=0.23 --alpha 0.001")
    eegica("report", planted.root)
    assert set(statuses("report", planted.root)) == {"skipped"}

    page = visit(planted.output / "report.html")
    assert page.inner_text("h1") == HOSTILE
    assert page.locator("h2").all_inner_texts() == [
        "Findings",
        "Clusters",
        "Subjects",
        "Methods",
        "Files",
    ]
    finding = page.inner_text(".finding")
    assert "48 components of 6 subjects form 8 clusters" in finding
    assert f"ERP, a vs b, is significant in 1 of 8 clusters: cluster {found}." in finding
    assert f"cluster {found} ({HOSTILE}" in page.inner_text(".effect h3")
    drawn = chart(page.locator(".effect .pictures > figure canvas"))["curves"][0]["y"]
    assert drawn == pytest.approx(tests["difference"][tests["cluster"] == found], rel=0.01)
    assert page.locator("tr:has(mark)").all_inner_texts()[0].endswith("seconds: 30, usually 60")
    assert all(text in page.inner_text("body") for text in ("at 1.5 Hz", "1 manual edits"))
    page.click("th:text-is('seconds')", click_count=2)
    assert page.inner_text("table:has(mark) tbody tr:last-child td") == "sub-01"

    page.click(".effect h3 a")
    member = page.locator(".place[open] .members a").first
    subject, index = member.inner_text().split(":")
    member.click()
    assert page.inner_text("h1").startswith(f"Subject {subject}")
    assert page.inner_text(".detail:visible h2") == f"Component {index}"


def test_every_result_of_release_1_is_shown(tmp_path, visit):
    with zipfile.ZipFile(Path(__file__).parents[1] / "releases/1/study.zip") as archive:
        archive.extractall(tmp_path)
    output = tmp_path / "study/derivatives/eegica"
    eegica("report", tmp_path / "study", "--subject 01")
    page = visit(one(output, "sub-01*infomax_report.html"))
    detail = page.inner_text(".detail:visible")
    assert all(text in detail for text in ("brain 100", "MNI (", "quality"))
    classes = chart(page.locator(".detail:visible .classes"))
    assert "line noise" in classes["names"] and classes["shares"][0] > 0.99
    assert re.match("--exclude 2 --fit [0-9a-f]{8} ", page.inner_text("#exclude").strip())
    assert not page.evaluate(BLANK)
    check_all_saved(page)
    page = visit(one(output, "sub-01*dss_report.html"))
    assert page.locator(".tile:has-text('implant') b").all_inner_texts() == ["0", "7"]
    assert not page.evaluate(BLANK)
    page = visit(output / "report.html")
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    settle(page)
    text = page.inner_text("body")
    assert all(each in text for each in ("Cluster 0: my cluster", "Domain 2", "Maps like 01:0"))
    assert "cannot be shown" not in text
    check_all_saved(page)
    assert not page.evaluate(BLANK)


def test_the_page_shows_what_was_removed_and_the_verdict(tmp_path, visit):
    subject = blinking_subject(tmp_path / "data")
    eegica("ica", subject.root, "--notch 50 --components 8")
    eegica("label", subject.root, "--method eog")
    eegica("apply", subject.root, "--exclude-from label --line auto")
    eegica("report", subject.root)
    (blink,) = json.loads(one(subject.output, "*clean_eeg.json").read_text())["ExcludedComponents"]
    page = visit(page_of(subject))
    assert (page.inner_text("#marked"), page.evaluate("marked()")) == ("1 marked", [blink])
    assert page.inner_text(".cleaning .chip") == "good"
    before, after = chart(page.locator(".cleaning canvas").first)["curves"]
    assert 100 < max(before["y"]) < 150 and max(map(abs, after["y"])) < 10
    assert "--line auto" in page.inner_text("#command") and not page.evaluate(BLANK)

    page.click(f".tile input >> nth={blink}")
    with page.expect_download() as download:
        page.click("#save")
    download.value.save_as(one(subject.output, "*_components.tsv"))
    eegica("report", subject.root)
    assert "desc-clean_eeg\tstale: " in visit(subject.output / "report.html").inner_text(
        "#files + *"
    )
    eegica("apply", subject.root, "--exclude-from label --line auto")
    eegica("report", subject.root)
    page = visit(page_of(subject))
    assert (page.inner_text("#marked"), page.inner_text(".cleaning .chip")) == ("0 marked", "check")
    assert "of the blink is left" in page.inner_text("ul.warnings")
    assert "of the blink is left" in visit(subject.output / "report.html").inner_text("td.odd")
