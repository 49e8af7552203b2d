"""The clusters' shares of the ERP at the scalp, and `study plot` of filters and channels."""

import numpy as np
import pytest

from eegica_cli.viz import group
from tests.planted_erps import measured_shares, true_shares, write_study
from tests.support import CAP, eegica, one, statuses, table


def clustered(root, hidden, bad_channel=False):
    parts, _ = write_study(root, subjects=7, trials=20, hidden=hidden)
    if bad_channel:
        listed = one(root / "sub-2", "*_channels.tsv")
        rows = listed.read_text("utf-8").splitlines()
        rows = [row.replace("good", "bad") if row.startswith("C3\t") else row for row in rows]
        listed.write_text("\n".join(rows) + "\n", "utf-8")
    eegica("ica", root, "--components 4")
    eegica("study precluster", root, "--conditions a,b --epoch -0.3 0.6 --measure dipoles")
    eegica("study cluster", root, "--clusters 3 --repeats 0 --resamples 0")
    return root, parts


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return clustered(tmp_path_factory.mktemp("shares") / "data", 0, bad_channel=True)


def assert_shares_are_true(root, parts):
    measured = measured_shares(table(root, "*_centroids.tsv"), table(root, "*_shares.tsv"))
    for wave, shares in true_shares(parts).items():
        np.testing.assert_allclose(measured[wave], shares, atol=0.05)


def test_shares_are_the_planted_ones(study):
    root, parts = study
    options = "--type envelope --measure erp:highpass=0.1"
    assert "warning" not in eegica("study plot", root, options).output
    assert_shares_are_true(root, parts)
    assert one(root, "*_envelope.png")
    assert statuses("study plot", root, options) == ["skipped"]
    assert "carry only" not in eegica("study stats", root, "--measure erp:highpass=0.1").output
    assert "stale" not in eegica("status", root).output


def test_an_effect_that_the_components_miss_is_warned_of(tmp_path):
    root, parts = clustered(tmp_path / "data", 3)
    share = true_shares(parts)["a - b"][-1]
    assert 0.05 < share < 0.45
    for command, options in (("study plot", "--type envelope"), ("study stats", "")):
        said = eegica(command, root, options, "--measure erp:tmin=0,highpass=0.1").output
        carried = said.partition("components carry only ")[2].partition("%")[0]
        assert int(carried) == pytest.approx(100 * share, abs=5)
    assert_shares_are_true(root, parts)
    assert "carry only" not in eegica("study stats", root, "--measure erp --channels Cz").output


def test_filters_and_channels_are_drawn_with_their_own_tests(study, monkeypatch):
    root, sheets, overview = study[0], [], group.overview

    def noting(portrait, panels, *others):
        sheets.append(panels[0])
        return overview(portrait, panels, *others)

    monkeypatch.setattr(group, "overview", noting)
    eegica("study stats", root, "--measure erp:highpass=0.1 --sources filters --overwrite")
    assert "not marked" in eegica("study plot", root, "--measure erp --cluster 0").output
    eegica("study plot", root, "--measure erp --cluster 0 --sources filters")
    eegica("study plot", root, "--measure erp:highpass=0.1,tmin=0 --channels oz")
    members, filters, channel = sheets
    assert not members.significant
    assert set(filters.significant) == {"condition"}
    assert one(root, "*cluster-0_filters.png") and one(root, "*channel-oz.png")
    planted = study[1].sum(axis=0)[0, CAP.index("Oz")]
    np.testing.assert_allclose(channel.cells["", "a"].mean(axis=0)[:60], planted[:60], atol=0.6)
    assert "Leave out" in eegica("study plot", root, "--channels Oz --cluster 0", status=2).output
