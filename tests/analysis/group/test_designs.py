"""`--model`, `--where` and sessions as conditions, through the commands."""

import shutil
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from tests.support import eegica, one, record, statuses, table

ERP, ERSP = "erp:tmin=0.3,tmax=0.4", "ersp:fmin=9,fmax=13,tmin=0.4,tmax=1"
AGES = [23, 61, 35, 44, 70, 29]


@pytest.fixture(scope="module")
def study(simulated, tmp_path_factory):
    """The simulated study, clustered, with more columns in its tables. These tests share it."""
    root = Path(shutil.copytree(simulated, tmp_path_factory.mktemp("designs") / "study"))
    rng = np.random.default_rng(0)
    for path in sorted(root.glob("sub-*/*/eeg/*_events.tsv")):
        events = pd.read_csv(path, sep="\t")
        events["response_time"] = rng.uniform(0.3, 0.9, len(events)).round(3)
        events["correct"] = rng.choice(["1", "1.0", "1", "0"], len(events))
        events["cued"] = rng.choice(["yes", "no", "no"], len(events))
        events["spare"] = 0
        events.loc[events.index[events.trial_type == "right"][3], "spare"] = 1
        events["hand"] = events.trial_type
        events["fast"] = np.where(events.response_time < 0.8, events.response_time, np.nan)
        events.to_csv(path, sep="\t", index=False, na_rep="n/a")
    people = pd.read_csv(root / "participants.tsv", sep="\t").assign(age=AGES)
    people = people.assign(months=12 * people.age, site=people.group.str[0], duration=AGES)
    people = people.assign(
        iq=[90, 100, "n/a", 95, 120, 99], code=["1", "2", "1.0", "2", "1", "2.0"]
    )
    people.to_csv(root / "participants.tsv", sep="\t", index=False)
    for number in range(1, 7):
        drugs = ["placebo", "drug"][:: 1 if number % 3 else -1]
        sessions = pd.DataFrame({"session_id": ["ses-1", "ses-2"], "treatment": drugs})
        sessions["weight"] = [50 + 5 * number, 51 + 5 * number]
        sessions.to_csv(root / f"sub-0{number}/sub-0{number}_sessions.tsv", sep="\t", index=False)
    design = "--conditions left,right --epoch -0.8 2 --measure dipoles --overwrite"
    eegica("study precluster", root, design)
    eegica("study cluster", root, "--clusters 5 --resamples 0")
    return root


def stats_of(study, measure, *options):
    eegica("study stats", study, "--cluster 0 --overwrite --measure", measure, *options)
    rows = pd.DataFrame(table(study, f"*{measure.split(':')[0]}_desc-main_stats.tsv"))
    return rows.assign(
        within=[name if isinstance(name, str) else "n/a" for name in rows.within]
    ).set_index(["effect", "within"])


def exported(study, measure, *options):
    eegica("study export", study, "--cluster 0 --mean --overwrite --measure", measure, *options)
    return pd.DataFrame(table(study, f"*{measure.split(':')[0]}_desc-main_values.tsv"))


def test_a_model_of_sessions_and_groups_agrees_with_statsmodels(study, drawn):
    model = ["--model", "condition * session * group + age", "--sources", "filters"]
    rows, values = stats_of(study, ERP, "--mean", model), exported(study, ERP, model[2:])
    cells = values.pivot(index="subject", columns=["session", "condition"], values="value")
    people = values.groupby("subject")[["group", "age"]].first()
    people["group"] = np.where(people.group == "control", 0.5, -0.5)
    change = (cells["1"] - cells["2"]).mean(axis=1)
    for y, formula, terms in (
        (change, "y ~ group", {"session": "Intercept", "session:group": "group"}),
        (cells.mean(axis=1), "y ~ group + age", {"group": "group", "age": "age"}),
    ):
        theirs = smf.ols(formula, people.assign(y=y)).fit(cov_type="HC3")
        for term, name in terms.items():
            ours = rows.loc[term, "n/a"]
            assert ours.estimate == pytest.approx(theirs.params[name], rel=2e-3)
            assert ours.standard_error == pytest.approx(theirs.bse[name], rel=2e-3)
    simple = stats.ttest_1samp(change[people.group < 0], 0)
    assert rows.loc["session", "patient"].p == pytest.approx(simple.pvalue, rel=2e-3)
    facts = record(study, "*erp_desc-main_stats.json")
    assert "different components" not in str(facts["Warnings"])
    assert "left, 2, patient: 3 subjects" in str(facts["Notes"])
    eegica("study plot", study, "--cluster 0 --measure erp --sources filters")
    (sheet,) = (figure for name, figure in drawn.items() if name.endswith("erp_terms.png"))
    (scatter,) = (axes for axes in sheet.axes if axes.get_xlabel() == "age")
    controls = [AGES[::2], cells.mean(axis=1)[::2]]
    assert np.allclose(scatter.lines[0].get_xydata().T, controls, rtol=1e-3)


def test_a_trials_covariate_has_the_mean_of_the_subjects_slopes(study):
    options = ["--model", "cued + response_time", "--where", "correct == 1 and age < 65"]
    rows = stats_of(study, ERP, "--mean", options)
    trials = exported(study, ERP, "--unit trial").query("correct == 1 and age < 65")
    fits = [
        smf.ols("value ~ cued + response_time + C(session)", part).fit().params
        for _, part in trials.groupby("subject")
    ]
    for term, column, sign in (("response_time",) * 2 + (1,), ("cued", "cued[T.yes]", -1)):
        theirs = stats.ttest_1samp([sign * fit[column] for fit in fits], 0)
        assert rows.loc[term, "n/a"].statistic == pytest.approx(theirs.statistic, rel=1e-3)
    assert len(exported(study, ERP, "--unit trial", options[2:])) == len(trials)
    eegica("report", study, "--subject 01")
    page = (study / "derivatives/eegica/report.html").read_text("utf-8")
    assert "The model had cued (no, yes; from trial to trial) and response_time (a cov" in page
    assert "All trials, sorted by response_time" in page and "slope of response_time" in page


@pytest.mark.parametrize("measure", [ERP, ERSP, "spectrum:fmin=8,fmax=12", "itc:tmax=0.5,fmax=6"])
def test_selected_trials_are_measured_as_conditions_are(study, measure):
    usual, selected = (exported(study, measure, where) for where in ("", ["--where", "spare == 0"]))
    untouched = usual.condition == "left"
    assert (usual.n_trials - selected.n_trials).tolist() == (~untouched).astype(int).tolist()
    ours, theirs = (rows.get("value_all_trials", rows.value) for rows in (selected, usual))
    assert np.allclose(ours[untouched], theirs[untouched], rtol=1e-3, atol=1e-4)
    assert not np.allclose(ours[~untouched], theirs[~untouched], rtol=1e-3)


def test_a_simple_effect_is_the_test_of_that_levels_trials(study):
    selected = stats_of(study, ERP, ["--where", "cued == no"]).loc[[("condition", "n/a")]]
    simple = stats_of(study, ERP, ["--model", "hand * cued"]).loc[[("hand", "no")]]
    assert np.allclose(simple.estimate, selected.difference, rtol=1e-3, atol=1e-4)
    assert np.allclose(simple.p, selected.p, rtol=1e-2)


def test_a_rare_level_is_not_given_a_higher_itc(study):
    rows = stats_of(study, "itc:fmin=25,tmin=0.6", "--mean --model cued")
    assert (
        abs(rows.statistic.item()) < 3 and record(study, "*itc_desc-main_stats.json")["Equalised"]
    )


def test_sessions_are_paired_conditions_and_their_table_is_an_input(study):
    rows, values = stats_of(study, ERP, "--mean --conditions 2,1"), exported(study, ERP)
    cells = values.pivot_table("value", "subject", "session").dropna()
    assert rows.levels.item() == "2 vs 1"
    assert rows.p.item() == pytest.approx(stats.ttest_rel(cells["2"], cells["1"]).pvalue, rel=1e-3)
    assert "different components" in str(record(study, "*erp_desc-main_stats.json")["Warnings"])
    command = "study stats", study, f"--measure {ERP} --mean --model treatment --cluster 0 --tag t"
    assert statuses(*command)[0] == "done" and statuses(*command)[0] == "skipped"
    before, path = table(study, "*_statsT.tsv")["estimate"], one(study, "sub-01_sessions.tsv")
    pd.read_csv(path, sep="\t").assign(treatment=["drug", "placebo"]).to_csv(
        path, sep="\t", index=False
    )
    assert statuses(*command)[0] == "done" and table(study, "*_statsT.tsv")["estimate"] != before


def test_an_analysis_can_be_of_sessions_from_its_start(study):
    options = "--name s --conditions ses-2,ses-1 --measure dipoles --subject 01,02,03"
    assert (
        "Give --events"
        in eegica("study precluster", study, options, "--epoch 0 1", status=2).output
    )
    eegica("study precluster", study, options)
    eegica("study cluster", study, "--name s --clusters 2 --resamples 0")
    eegica("study stats", study, "--name s --measure spectrum --mean")
    assert set(table(study, "*desc-s_stats.tsv")["levels"]) == {"2 vs 1"}


def test_a_subject_without_a_session_informs_the_other_terms(study):
    where = ["--where", "subject != sub-03 or session == 1", "--sources", "filters"]
    rows = stats_of(study, ERP, "--mean", ["--model", "condition * session"], where)
    assert rows.n.to_dict() == {
        **{("condition", "n/a"): 6, ("session", "n/a"): 5, ("condition:session", "n/a"): 5},
        **{("session", "left"): 5, ("session", "right"): 5},
        **{("condition", "session=1"): 6, ("condition", "session=2"): 5},
    }
    facts = record(study, "*erp_desc-main_stats.json")
    assert "session, condition:session are tested without 03" in str(facts["Warnings"])
    assert facts["Tests"][1]["left out"] == ["03"]


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--model", "group + site"], "group and site cannot be told apart"),
        (["--model", "age + months"], "age and months cannot be told apart"),
        (["--model", "condition + hand"], "condition and hand cannot be told apart"),
        (["--model", "condition * hand"], "no data has condition = left and hand = right"),
        (["--model", "iq"], "no 'iq' of 03"),
        (["--model", "C(age)"], "age = 23 has 1 subject"),
        (["--model", "agee"], "'age'?"),
        (["--model", "duration"], "event_duration or participant_duration"),
        (["--model", "task"], "always move"),
        (["--model", "print(age)"], "cannot hold '('"),
        (["--model", "age", "--unit", "trial"], "Leave out --unit"),
        (["--model", "response_time", "--measure", "itc"], "no slope of response_time"),
        (["--where", "cued == yess"], "never 'yess'"),
        (["--where", "cued > 1"], "must be numbers"),
        (["--where", "age > 99"], "nothing has"),
    ],
)
def test_what_cannot_be_estimated_is_refused_by_name(study, options, said):
    output = eegica("study stats", study, "--measure erp --tag refused", options, status=2).output
    assert said in " ".join(output.split())


def test_a_dry_run_shows_the_design_alone(study):
    model = ["--model", "C(correct) * C(code) + treatment + fast", "--sources", "filters"]
    output = eegica("study stats", study, "--measure erp --dry-run --tag dry", model).output
    output = " ".join(output.split())
    assert "correct (events.tsv): 0, 1; from trial to trial" in output
    assert "code (participants.tsv): 1, 2; between subjects" in output
    assert "treatment (sessions.tsv): drug, placebo; within subjects" in output
    assert "trials have no fast" in output and not list(study.rglob("*_statsDry.*"))


def test_a_covariate_that_hardly_varies_within_subjects_is_warned_of(study):
    output = eegica("study stats", study, "--measure erp --dry-run --tag dry --model weight").output
    assert "'weight' varies mostly between subjects" in " ".join(output.split())


def test_group_by_merges_spellings_and_knows_a_covariate(study):
    assert stats_of(study, ERP, "--mean --group-by code").loc["group", "n/a"].levels == "1 vs 2"
    eegica("study stats", study, "--group-by age --overwrite --cluster 0 --measure", ERP)
    assert '--model "condition * age"' in str(
        record(study, "*erp_desc-main_stats.json")["Warnings"]
    )


def test_regions_and_voxels_take_a_model(study):
    design = "--conditions left,right --epoch -0.8 2 --spacing 16 --surrogates 100 --measure"
    eegica("mpa project", study, design, ERP)
    sphere = "--sphere 0 30 35 14 --mean"
    for where in ("", "--voxels"):
        name = "compareVoxelsSphere" if where else "compareSphere"
        eegica("mpa compare", study, sphere, where)
        eegica("mpa compare", study, sphere, where, "--tag a", ["--model", "hand"])
        eegica("mpa compare", study, sphere, where, "--tag b --model response_time")
        usual, ours = (pd.DataFrame(table(study, f"*_{name}{tag}.tsv")) for tag in ("", "A"))
        assert np.allclose(np.sort(usual.statistic), np.sort(ours.statistic), rtol=1e-3)
        assert len(table(study, f"*_{name}B.tsv")["estimate"]) == len(usual)


def test_simulated_effects_are_in_the_waves(tmp_path):
    options = "--subjects 1 --sessions 2 --channels 19 --duration 40 --rate 100"
    eegica("simulate", tmp_path / "plain", options)
    eegica("simulate", tmp_path / "planted", options, "--effects session,age,response-time")
    age = table(tmp_path / "planted/participants.tsv")["age"][0]
    events = table(tmp_path / "planted", "*ses-2*_events.tsv")
    first, second = (
        np.subtract(*(samples(one(tmp_path / name, pattern)) for name in ("planted", "plain")))
        for pattern in ("*ses-1*.vhdr", "*ses-2*.vhdr")
    )
    at = np.round(events["onset"] * 100).astype(int)
    parietal = second[:, at + 50][np.abs(second[:, at + 50]).sum(axis=1).argmax()]
    assert abs(np.corrcoef(parietal, events["response_time"])[0, 1]) > 0.999
    assert np.abs(second[:, at + 12]).max() > 5e-6
    starts = np.round(table(tmp_path / "planted", "*ses-1*_events.tsv")["onset"] * 100).astype(int)
    assert np.abs(first[:, starts + 12]).max() < 2e-7
    assert 5e-6 < np.abs(first[:, starts + 35]).max() / abs(0.025 * (age - 45)) < 8e-5


def samples(path):
    return mne.io.read_raw(path).get_data()
