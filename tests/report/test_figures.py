"""Labels, differences and SVG files of the pages' figures, and of those that commands write."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from eegica_cli.engines.study.differences import condition_differences, group_differences
from tests.report.browser import settle
from tests.report.figures import check_all_saved, lacking, read_svg, unlabelled
from tests.report.test_pages import HOSTILE, chart
from tests.support import eegica, one, table

SPECTRUM = "spectrum:fmin=8,fmax=13"


@pytest.fixture(scope="module")
def study(simulated, tmp_path_factory):
    """Two conditions and two groups, with a test of the spectrum and a model of the ERP."""
    root = Path(shutil.copytree(simulated, tmp_path_factory.mktemp("figures") / "study"))
    people = pd.read_csv(root / "participants.tsv", sep="\t").assign(age=[23, 61, 35, 44, 70, 29])
    people["group"] = ["a", "a", HOSTILE, HOSTILE, HOSTILE, HOSTILE]
    people.to_csv(root / "participants.tsv", sep="\t", index=False)
    design = "--conditions left,right --group-by group --epoch -0.8 2 --measure dipoles"
    eegica("study precluster", root, design, "--overwrite")
    eegica("study cluster", root, "--clusters 5 --resamples 0")
    eegica("study stats", root, "--cluster 0 --measure", SPECTRUM)
    model = ["--model", "condition + age"]
    eegica("study stats", root, "--cluster 0 --mean --measure erp:tmin=0.3,tmax=0.4", model)
    eegica("report", root, "--subject 01 --session 1")
    return root


def opened(visit, study):
    page = visit(study / "derivatives/eegica/report.html")
    page.click(".place summary >> nth=0")
    settle(page)
    return page


def figure(page, caption):
    return page.locator(f".place[open] figure:has(figcaption:has-text('{caption}'))")


def test_differences_are_paired_within_subjects_and_welchs_between_groups():
    rng = np.random.default_rng(0)
    sizes, cells = {"young": 9, "old": 4, "alone": 1}, {}
    for spread, (group, size) in enumerate(sizes.items(), 1):
        of_subjects = 10 * spread * rng.normal(size=(size, 5))
        cells |= {(group, level): of_subjects + rng.normal(size=(size, 5)) for level in "abc"}
    by_condition = {c: np.vstack([cells[group, c] for group in sizes]) for c in "abc"}
    by_group = {group: sum(cells[group, c] for c in "abc") / 3 for group in sizes}
    (_, paired), (unpaired, of_one) = condition_differences(cells), group_differences(cells)
    assert (paired.levels, paired.subjects) == (("a", "c"), (14,))
    assert (unpaired.levels, unpaired.subjects) == (("young", "old"), (9, 4))
    for ours, theirs in (
        (paired, stats.ttest_rel(by_condition["a"], by_condition["c"])),
        (unpaired, stats.ttest_ind(by_group["young"], by_group["old"], equal_var=False)),
    ):
        ends = ours.mean - ours.margin, ours.mean + ours.margin
        np.testing.assert_allclose(ends, theirs.confidence_interval())
    assert np.isnan(of_one.margin).all() and np.isfinite(of_one.mean).all()


def test_the_page_draws_the_differences_of_the_exported_values(study, visit):
    eegica("study export", study, "--cluster 0 --measure", SPECTRUM)
    values = pd.DataFrame(table(study, "*spectrum_desc-main_values.tsv"))
    values["value"] *= values.weight / values.groupby("subject").weight.transform("mean")
    cells = values.pivot_table("value", ["group", "subject"], ["condition", "frequency"])
    means = (cells["left"] + cells["right"]) / 2
    page = opened(visit, study)
    for factor, theirs in (
        ("conditions", stats.ttest_rel(cells["left"], cells["right"])),
        ("groups", stats.ttest_ind(means.loc[HOSTILE], means.loc["a"], equal_var=False)),
    ):
        drawn = chart(figure(page, f"Spectrum, between {factor}").locator("canvas"))
        (curve,) = drawn["curves"]
        along = np.linspace(*drawn["x"], len(curve["y"]))
        mean, margin = (np.interp(means.columns, along, curve[name]) for name in ("y", "error"))
        ends = mean - margin, mean + margin
        np.testing.assert_allclose(ends, theirs.confidence_interval(), atol=0.015)
        assert drawn["tested"] == [8, 13] and drawn["key"][0][0].startswith("tested: 8 to 13 Hz")
    assert figure(page, "ERP below 30 Hz, between").count() == 2
    of_model = chart(figure(page, "ERP below 30 Hz: mean").locator("canvas"))
    assert of_model["tested"] == pytest.approx([0.3, 0.4], abs=0.008)


def test_a_figure_is_saved_by_keyboard_at_a_columns_width(study, visit):
    page = opened(visit, study)
    figure(page, "Spectrum, between conditions").locator("button").focus()
    page.keyboard.press("Tab")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.suggested_filename.startswith("Cluster-0_Spectrum-between-groups")
    millimetres, texts, smallest = read_svg(Path(download.value.path()).read_text("utf-8"))
    assert millimetres == 88 and smallest == pytest.approx(7.5, abs=0.01)
    assert {"frequency (Hz)", "difference (dB)", "0", "20"} <= set(texts)
    assert any(text.startswith(HOSTILE[:30]) for text in texts)
    assert any(text.startswith("tested: 8 to 13 Hz") for text in texts)
    assert figure(page, "Each subject").count() == 2  # the model's terms
    check_all_saved(page)

    page = visit(one(study, "sub-01_ses-1*_report.html"))
    page.keyboard.press("x")
    settle(page)
    page.focus("#signals .export")
    with page.expect_download() as download:
        page.keyboard.press("Space")
    millimetres, texts, _ = read_svg(Path(download.value.path()).read_text("utf-8"))
    assert millimetres == 180 and {"before", "after removing 0", "5 s"} <= set(texts)
    assert page.evaluate("marked()") == [0]  # the space bar pressed the button, and no more


def test_a_missing_label_or_explanation_is_noticed(study, visit):
    page = opened(visit, study)
    page.evaluate("""() => {
        const canvas = document.querySelector("canvas[aria-label^=Spectrum]");
        canvas.dataset.chart = JSON.stringify({...chartOf(canvas), xlabel: "", key: []});
        document.querySelector("th").textContent = "new";
    }""")
    caption = "Spectrum: mean ± SEM over subjects"
    assert lacking(page) == ["column 'new'", f"{caption}: xlabel", f"{caption}: key"]


def test_figures_of_commands_are_labelled_and_fit_a_column(planted, drawn):
    planted.write()
    eegica("ica", planted.root, "--algorithm amica --components 3 --max-iter 5")
    eegica("plot", planted.root, "--type maps,properties,densities --component 0 --format svg")
    eegica("ica", planted.root, "--components 3")
    eegica("relica run", planted.root, "--desc infomax --bootstraps 4")
    eegica("relica plot", planted.root, "--desc infomax --type clusters --format svg")
    widths = {}
    for name, figure in drawn.items():
        assert not unlabelled(figure), name
        millimetres, texts, smallest = read_svg(one(planted.output, name).read_text("utf-8"))
        assert smallest > 5.99 and len(texts) > 5
        widths[name.rpartition("_")[2]] = millimetres
    assert widths == {
        "mapsChosen-1.svg": 88,
        "densitiesChosen-1.svg": 88,
        "component-0.svg": 180,
        "relicaClusters.svg": 88,
    }
