"""The figures by which CIAC's choice and a decomposition's scores are judged."""

import numpy as np
import pytest
from sklearn.decomposition import PCA

from eegica_cli.simulate import implant
from eegica_cli.simulate.fields import Scalp
from tests.support import CAP, Planted, eegica, import_maps, matrices, table


@pytest.mark.parametrize("method", ["components", "auto"])
def test_ciac_shows_each_candidate_s_erp_and_slope_with_both_windows(tmp_path, drawn, method):
    planted, scalp, rate, samples = Planted(tmp_path / "data", 32), Scalp(CAP), 200, 20_000
    starts = implant.onsets(samples, rate, 0.4, planted.rng)
    data = 0.05 * planted.signal(samples) + implant.artifact_signal(
        scalp, implant.Artifact("left", 2), starts, samples, rate, planted.rng
    )
    planted.write(data, events=[(start / rate, 0.4, "tone") for start in starts], rate=rate)
    if method == "components":
        eegica("ica", planted.root, "--algorithm dss --events tone --epoch -0.2 0.7 --highpass 0")
    options = "--events tone --aep-window 100ms 250ms --format png"
    eegica("ciac", planted.root, options, f"--method {method}")
    figure = next(figure for name, figure in drawn.items() if "ciacEvidence1" in name)
    scores, (unmixing, _, _) = (
        table(planted.output / "sub-01", "*_ciac.tsv"),
        matrices(planted.output),
    )
    of_maps, of_erps, of_slopes = np.reshape(figure.axes, (3, -1))
    shown = [int(axes.get_title().split()[1].rstrip(",")) for axes in of_maps]
    selected = set(np.flatnonzero(scores["selected"]))
    assert selected and set(shown[: len(selected)]) == selected < set(shown)
    assert ("rv" in of_maps[0].get_title()) == (method == "components")

    ms, erp = of_erps[0].lines[0].get_data()
    offsets = np.round(ms * rate / 1000).astype(int)
    true = 1e6 * unmixing[shown[0]] @ data[:, np.add.outer(starts, offsets)].mean(axis=1)
    assert np.std(erp - true) < 0.1 * true.std()
    # The ratio, by hand, from the slope and the shading as they are drawn.
    slope = of_slopes[0].lines[0].get_ydata()
    edges, (response,) = (
        [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in shade.get_paths()]
        for shade in of_slopes[0].collections
    )
    np.testing.assert_allclose([*edges, response], [(0, 50), (400, 450), (100, 250)], atol=1e-6)
    *at_edges, in_response = (
        np.sqrt(np.mean(slope[(start <= ms) & (ms <= stop)] ** 2))
        for start, stop in (*edges, response)
    )
    assert max(at_edges) / in_response == pytest.approx(scores["ratio"][shown[0]], rel=1e-3)


def test_the_baseline_of_the_scores_is_what_pca_scores(tmp_path, drawn):
    planted = Planted(tmp_path / "data", 16)
    data = planted.signal()
    path = planted.write(data)
    eegica("ica", planted.root, "--highpass 0")
    import_maps(
        path, PCA().fit(data.T).components_.T, planted.channels, tmp_path, "--desc pca --highpass 0"
    )
    eegica("score", planted.root)
    with_pca, enlarged = next(iter(drawn.values())).axes
    points = {dots.get_label(): dots.get_offsets()[0].tolist() for dots in with_pca.collections}
    assert points["PCA (baseline)"] == pytest.approx(points["pca"], abs=0.02)
    assert points["infomax"][0] > points["pca"][0] + 1
    assert enlarged.get_legend_handles_labels()[1] == ["infomax", "pca"]
