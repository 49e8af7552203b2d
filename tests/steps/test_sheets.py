"""The sheets of clusters, domains and CORRMAP, against planted dipoles, waves and rhythms."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from scipy import stats

from eegica_cli.derivatives.values import Values
from eegica_cli.engines.dipoles.fit import fit_dipoles
from eegica_cli.engines.dipoles.forward import dipole_map, mean_dipole
from eegica_cli.engines.dipoles.surfaces import unit
from eegica_cli.io.heads.models import eeg_head
from eegica_cli.io.heads.positions import Cap
from eegica_cli.report.members import member_pages
from eegica_cli.settings.dipoles import DipoleSettings
from eegica_cli.settings.measures import QUANTITIES
from eegica_cli.simulate.fields import Scalp
from eegica_cli.viz import group, style
from eegica_cli.viz.members import MemberValues
from tests.releases.released import Release
from tests.support import CAP, Planted, eegica, import_maps, one, places, statuses, table

# The first lies across the head, so that either pole can be its map's peak.
POSITIONS = np.array([[0.0, -20, 45], [25, -80, 10], [-30, 30, 20]])
MOMENTS = unit(np.array([[1.0, 0, 0], [0.2, -1, 0.2], [-0.5, 0.5, 0.7]]))
GROUPS = {"01": "x", "02": "x", "03": "x", "04": "x", "05": "y", "06": "y", "07": "y"}
DESIGN = "--conditions a,b --epoch -0.2 0.6 --group-by group"
PEAK = "erp:tmin=0.25,tmax=0.35"


@pytest.fixture(scope="module")
def decomposed(tmp_path_factory):
    """Component 0 has a wave that is larger after `a`, and is stored with either sign."""
    planted = Planted(tmp_path_factory.mktemp("sheets") / "data", 32)
    scalp, rng, times = Scalp(CAP), planted.rng, np.arange(2600) / planted.rate
    events = [(1.0 + trial, 0, "ab"[trial % 2]) for trial in range(24)]
    for number, subject in enumerate(GROUPS):
        moments = MOMENTS.copy()
        moments[0, 2] = 0.15 * (-1) ** number
        maps = np.column_stack([scalp.field(*dipole)[0] for dipole in zip(POSITIONS, moments)])
        maps /= maps.std(axis=0)
        activity = rng.standard_normal((3, len(times)))
        for onset, _, label in events:
            activity[0] += (4 if label == "a" else 2) * (np.abs(times - onset - 0.3) < 0.1)
        activity[0] += np.sin(2 * np.pi * 23.3 * times)
        signal = maps @ activity + 0.01 * rng.standard_normal((32, len(times)))
        path = planted.write(1e-6 * signal, f"sub-{subject}_task-t", events=events)
        import_maps(path, maps, CAP, tmp_path_factory.mktemp("maps"))
    rows = "".join(f"sub-{subject}\t{name}\n" for subject, name in GROUPS.items())
    (planted.root / "participants.tsv").write_text("participant_id\tgroup\n" + rows, "utf-8")
    eegica("study precluster", planted.root, DESIGN, "--measure dipoles")
    eegica("study cluster", planted.root, "--clusters 3 --repeats 0 --resamples 0")
    eegica("study corrmap", planted.root, DESIGN, "--template 01:0 --name wave")
    return planted.root


@pytest.fixture
def root(decomposed, tmp_path):
    return Path(shutil.copytree(decomposed, tmp_path / "data"))


def sheet(drawn, ending):
    (figure,) = (figure for name, figure in drawn.items() if name.endswith(f"{ending}.png"))
    return figure


def titled(figure, start):
    return [axes for axes in figure.axes if axes.get_title().startswith(start)]


def directions(figure, layer):
    """The lines (n, 3) of the members (0) or of their mean (-1), read off two slices."""

    def lines(axes):
        drawn = [part for part in axes.collections if isinstance(part, LineCollection)]
        return np.diff(drawn[layer].get_segments(), axis=1)[:, 0]

    axial, coronal = (lines(titled(figure, cut)[0]) for cut in ("z =", "y ="))
    return np.column_stack([axial, coronal[:, 1]])


def polarity(figure, title="mean map"):
    """1 if the mean map is positive on the right, as the planted one is, and else −1."""
    image = titled(figure, title)[0].images[0].get_array()
    return np.sign(image[:, 24:].mean() - image[:, :24].mean())


def curve_and_band(axes):
    """The one curve of a difference, and the lower and upper edge of its band."""
    (line,) = (line for line in axes.lines if line.get_linewidth() > 1 and line.get_marker() != "s")
    (band,) = axes.collections
    corners = band.get_paths()[0].vertices
    edges = [corners[np.isclose(corners[:, 0], x), 1] for x in line.get_xdata()]
    return line.get_ydata(), [edge.min() for edge in edges], [edge.max() for edge in edges]


def test_dipoles_point_as_planted_whatever_the_components_signs(root, drawn):
    stored = [table(path)["moment_x"][0] for path in root.rglob("sub-*_dipoles.tsv")]
    assert {-1, 1} == set(np.sign(stored))
    cluster = table(root, "*main_clusters.tsv")["cluster"][0]
    eegica("study plot", root, f"--cluster {cluster:.0f} --measure map --measure dipoles")
    eegica("mpa project", root, DESIGN, "--measure erp --surrogates 99 --p 0.05 --spacing 16")
    eegica("mpa domains", root)
    centres = places(table(root, "*erp*_centroids.tsv"))
    domain = np.linalg.norm(centres - POSITIONS[0], axis=1).argmin()
    eegica("mpa plot", root, f"--domain {domain} --type domain,members")
    for figure in (sheet(drawn, f"cluster-{cluster:.0f}"), sheet(drawn, f"domain-{domain}")):
        planted = polarity(figure) * MOMENTS[0]
        assert len(directions(figure, 0)) == len(GROUPS)
        assert (unit(directions(figure, 0)) @ planted).min() > 0.95
        assert unit(directions(figure, -1))[0] @ planted > 0.99
    difference = curve_and_band(titled(figure, "a − b\n")[0])[0]
    assert polarity(figure) * difference[50] == pytest.approx(2, abs=0.6)  # at 0.3 s
    assert len(titled(sheet(drawn, "members-erp-1"), "0")) == len(GROUPS)


@pytest.mark.parametrize("member", ["01:0", "02:0"])
def test_a_member_alone_has_one_sign_in_its_map_dipole_and_erp(root, drawn, member):
    eegica(
        "study plot", root, "--measure map --measure dipoles --measure", PEAK, "--member", member
    )
    (figure,) = drawn.values()
    sign = polarity(figure, "map")
    assert sign * directions(figure, 0)[0, 0] > 0
    assert sign * titled(figure, "ERP")[0].lines[0].get_ydata().mean() > 2


def test_pairs_have_a_mean_on_each_side_and_a_stray_pair_counts_at_its_middle():
    pair, single = [[-40, 0, 10], [40, 0, 10]], [[0, 30, 10], [np.nan] * 3]
    of_pair, of_single = [[-2, 0, 2], [2, 0, 2]], [[0, 0, 5], [np.nan] * 3]
    position, direction = mean_dipole(
        np.array([pair, pair, single]), np.array([of_pair, of_pair, of_single])
    )
    np.testing.assert_allclose(position, pair)
    np.testing.assert_allclose(direction, np.array(of_pair) / 8**0.5)
    position, direction = mean_dipole(
        np.array([pair, single, single]), np.array([of_pair, of_single, of_single])
    )
    np.testing.assert_allclose([position[0], direction[0]], [[0, 20, 10], [0, 0, 1]])


def test_a_dipoles_map_is_the_planted_one_also_in_a_turned_head():
    scalp, rng = Scalp(CAP), np.random.default_rng(0)
    head = eeg_head(Cap("", dict(zip(CAP, scalp.points))), CAP, DipoleSettings())
    to_mni = np.array([[0, -1.1, 0, 5], [1, 0, 0, -3], [0, 0, 0.9, 8], [0, 0, 0, 1]])
    head = replace(head, to_mni=to_mni)
    sides = [scalp.field([x, -25, 15], unit(np.array([x, 9, 30])))[0] for x in (-45, 45)]
    planted = np.column_stack([scalp.field(POSITIONS[2], MOMENTS[2])[0], sides[0] + sides[1]])
    maps = planted + 0.1 * planted.std(axis=0) * rng.standard_normal(planted.shape)
    maps = np.column_stack([maps, np.eye(32)[8]])  # one channel alone presses against the skull
    fitted = fit_dipoles(head, maps, bilateral=True)
    assert np.isfinite(fitted.positions[1]).all() and not fitted.inside[2]
    for index, weights in enumerate(maps.T):
        fields = dipole_map(head, weights, fitted.positions[index], fitted.moments[index])
        assert fields.rv == pytest.approx(fitted.rv[index], abs=0.003)
        if index < 2:
            assert np.std(fields.modelled - planted[:, index]) < 0.08 * planted[:, index].std()


def test_one_dipoles_figure_leaves_that_of_all_alone(root, drawn):
    eegica("plot", root, "--subject 01 --type dipoles")
    before = one(root, "*_dipoles.png").read_bytes()
    eegica("plot", root, "--subject 01 --type dipoles --component 0,2")
    assert one(root, "*_dipoles.png").read_bytes() == before and one(root, "*_dipolesChosen.png")
    figure = sheet(drawn, "dipole-2")
    measured, modelled = (axes.images[0].get_array() for axes in titled(figure, "the ")[:2])
    np.testing.assert_allclose(modelled, measured, atol=0.05)
    assert titled(figure, "their difference")[0].get_title().endswith("variance 0.0%")


@pytest.mark.parametrize("measure", ["erp:tmin=0.2,tmax=0.4", "spectrum:fmin=3,fmax=30"])
def test_differences_have_paired_and_welch_intervals(root, drawn, measure):
    eegica("study export", root, "--name wave --measure", measure)
    eegica("study plot", root, "--name wave --cluster 0 --measure", measure)
    rows = table(root, "*_values.tsv")
    a, b = (
        np.array(
            [
                rows["value"][(rows["subject"] == subject) & (rows["condition"] == condition)]
                for subject in GROUPS
            ]
        )
        for condition in "ab"
    )
    expected = {
        "a − b\n": stats.ttest_rel(a, b),
        "x − y": stats.ttest_ind((a + b)[:4] / 2, (a + b)[4:] / 2, equal_var=False),
        "a − b in": stats.ttest_ind((a - b)[:4], (a - b)[4:], equal_var=False),
    }
    for title, test in expected.items():
        low, high = test.confidence_interval()
        shown = curve_and_band(titled(sheet(drawn, "cluster-0"), title)[0])
        np.testing.assert_allclose(shown, [(low + high) / 2, low, high], atol=2e-3)


def test_a_corrmap_result_is_a_cluster_with_the_planted_effect(root, drawn):
    matches = table(root, "*_corrmap.tsv")
    assert set(matches["component"]) == {0} and set(matches["sign"]) == {-1, 1}
    eegica("study plot", root, "--name wave --cluster 0 --measure map")
    sign = polarity(sheet(drawn, "cluster-0"))
    for sources in ("filters", "members"):
        options = f"--name wave --measure {PEAK} --mean --overwrite --sources {sources}"
        assert "warning" not in eegica("study stats", root, options).output
        tests = table(root, "*wave_stats.tsv")
        (main,) = np.flatnonzero((tests["effect"] == "condition") & (tests["within"] == "n/a"))
        assert sign * tests["difference"][main] == pytest.approx(2, abs=0.4)
        assert tests["n"][main] == len(GROUPS) and tests["p_study"][main] < 0.01
    eegica("study plot", root, "--name wave --cluster 0 --measure erp")
    (axes,) = titled(sheet(drawn, "cluster-0"), "a − b\n")
    (shaded,) = axes.patches
    assert shaded.get_bbox().intervalx == pytest.approx([0.25, 0.35])
    assert "CORRMAP" in eegica("study edit", root, "--name wave", status=2).output

    assert statuses("study stats", root, options) == ["skipped"]
    recording = one(root / "sub-02", "*_eeg.vhdr")
    import_maps(recording, np.eye(32)[:, :3], CAP, root.parent, "--overwrite")
    assert "study corrmap" in eegica("study stats", root, options, status=1).output


def test_corrmaps_figure_has_the_planted_rhythm_and_its_tests_mark_no_other_cluster(root, drawn):
    eegica("study corrmap", root, "--template 01:0 --name both --group-by group")
    hertz, power = titled(sheet(drawn, "corrmap"), "spectrum")[0].lines[-1].get_data()
    assert hertz[hertz > 10][power[hertz > 10].argmax()] == 23
    eegica("study stats", root, "--name both --measure spectrum")
    assert set(table(root, "*both_stats.tsv")["effect"]) == {"group"}
    eegica("study precluster", root, "--name both --measure dipoles --group-by group")
    assert "study cluster" in eegica("study plot", root, "--name both", status=1).output
    eegica("study cluster", root, "--name both --clusters 3 --repeats 0 --resamples 0")
    eegica("study plot", root, "--name both --cluster 0 --measure spectrum")
    assert not any(axes.patches for axes in sheet(drawn, "cluster-0").axes)


def test_a_match_that_lacks_a_condition_is_left_out_until_it_has_it(root):
    events = one(root / "sub-03", "*_events.tsv")
    listed = events.read_text("utf-8")
    events.write_text(listed.replace("\tb", "\tc"), "utf-8")
    corrmap = "study corrmap", root, DESIGN, "--template 01:0 --name wave"
    assert "sub-03_task-t_desc-imported matches, but is left out" in eegica(*corrmap).output
    eegica("study export", root, "--name wave --mean --measure", PEAK)
    assert set(table(root, "*_values.tsv")["subject"]) == set(GROUPS) - {"03"}
    events.write_text(listed, "utf-8")
    assert "stale" in eegica("study export", root, "--name wave --measure erp", status=1).output


def test_the_event_column_names_the_conditions(root):
    eegica("study stats", root, "--name wave --mean --measure", PEAK)
    by_type = table(root, "*wave_stats.tsv")["difference"][0]
    for events in root.glob("sub-*/eeg/*_events.tsv"):
        head, *rows = events.read_text("utf-8").splitlines()
        rows = [row + ("\tb" if "\ta" in row else "\ta") for row in rows]
        events.write_text("\n".join([head + "\tanswer", *rows]) + "\n", "utf-8")
    eegica("study corrmap", root, DESIGN, "--template 01:0 --name answer --event-column answer")
    eegica("study stats", root, "--name answer --mean --measure", PEAK)
    assert abs(by_type) > 1
    assert table(root, "*answer_stats.tsv")["difference"][0] == pytest.approx(-by_type)

    # Release 2 took the conditions from `trial_type` all the same.
    for name, option in {"typed": "", "answered": "--event-column answer"}.items():
        eegica("study precluster", root, DESIGN, "--measure map --name", name, option)
        path = one(root, f"*{name}_precluster.json")
        path.write_text(path.read_text("utf-8").replace('"Release": 3', '"Release": 2'), "utf-8")
        said = eegica("study cluster", root, "--clusters 2 --name", name, status=int(bool(option)))
        assert ("ignored --event-column" in said.output) == bool(option)


@pytest.mark.parametrize("release", [1, 2])
def test_an_earlier_releases_corrmap_result_is_a_cluster(release, tmp_path):
    root = Release(release).unpack(tmp_path)
    for path in root.rglob("group/*_precluster.json"):  # which has taken the name `main`
        path.unlink()
    eegica("study export", root, "--measure spectrum --mean")
    matched = set(table(root, "*_corrmap.tsv")["subject"])
    assert set(table(root, "*spectrum_desc-main_values.tsv")["subject"]) == matched


def test_all_members_are_drawn_with_their_signs_aligned(root, drawn):
    eegica("study plot", root, f"--name wave --type members --measure map --measure {PEAK}")
    maps, waves = (titled(sheet(drawn, f"members-{name}-1"), "0") for name in ("map", "erp"))
    assert sorted(axes.get_title() for axes in waves) == [f"{subject}:0" for subject in GROUPS]
    sides = [np.sign(axes.images[0].get_array()[:, 24:].mean()) for axes in maps]
    assert len(set(sides)) == 1
    assert min(sides[0] * axes.lines[1].get_ydata().mean() for axes in waves) > 2


def test_200_members_are_on_pages_and_the_sheet_says_that_it_has_fewer():
    names, times = [f"{subject}:0" for subject in range(200)], np.arange(3.0)
    levels = np.arange(200.0)[:, None, None] + times
    erps = MemberValues(QUANTITIES["erp"], Values(levels, times=times), [""], "µV")
    with style.applied():
        pages = dict(member_pages(names, None, {"erp": erps}, "cluster 0"))
        images = np.broadcast_to(np.eye(48), (200, 48, 48))
        summary = group.overview(group.Portrait(names, images, images[0], None), [], "")
    tiles = [axes for page in pages.values() for axes in page.axes]
    assert [(axes.get_title(), axes.lines[1].get_ydata()[0]) for axes in tiles] == list(
        zip(names, range(200))
    )
    assert max(page.get_figheight() for page in pages.values()) < 11  # inches
    assert "27 of 200" in summary.subfigs[1].get_suptitle()
