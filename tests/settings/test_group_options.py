"""Options of the group commands, each against planted truth or the manual's formula."""

import shutil

import mne
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from eegica_cli import workflows
from eegica_cli.simulate.fields import Scalp
from tests.support import CAP, DESIGN, Planted, eegica, import_maps, one, places, table

PLACES = np.array([[-40, -20, 45], [30, -70, 20]])
GAINS = {"a": 1, "b": 2, "c": 4}  # of each group's amplitudes
TRIALS = "--conditions go --epoch -0.5 1"
ONSETS = np.arange(3, 57, 2)
FEW = "--surrogates 20 --p 0.2 --overwrite"


@pytest.fixture(scope="module")
def crossed_once(tmp_path_factory):
    """Six subjects with a source at each of two places, and a rhythm of 8 or of 20 Hz in each.

    Which place has which rhythm alternates from one subject to the next.
    """
    planted, scalp = Planted(tmp_path_factory.mktemp("crossed") / "data", 32), Scalp(CAP)
    rng, times, groups = planted.rng, np.arange(6000) / planted.rate, np.repeat(list(GAINS), 2)
    for subject, group in enumerate(groups):
        maps = [scalp.dipole(at + rng.normal(0, 4, 3), np.array([0, 0, 1]))[0] for at in PLACES]
        maps = np.transpose(maps) / np.std(maps, axis=1)
        rhythms = np.roll([8.1, 20.1], subject)[:, None]
        sources = np.sin(2 * np.pi * rhythms * times) + rng.standard_normal((2, len(times)))
        planted.write(
            1e-6 * GAINS[group] * maps @ sources,
            f"sub-{subject}_task-t",
            events=[(onset, 0, "go") for onset in ONSETS],
        )
        (folder := planted.root / "sourcedata" / str(subject)).mkdir(parents=True)
        import_maps(planted.root, maps, CAP, folder, f"--subject {subject}")
    rows = "".join(f"sub-{subject}\t{group}\n" for subject, group in enumerate(groups))
    (planted.root / "participants.tsv").write_text(f"participant_id\tgroup\n{rows}", "utf-8")
    eegica("dipoles", planted.root)
    measures = "--measure dipoles --measure spectrum --group-by group"
    eegica("study precluster", planted.root, TRIALS, measures)
    return planted.root


@pytest.fixture
def crossed(crossed_once, tmp_path):
    return shutil.copytree(crossed_once, tmp_path / "crossed")


def cluster(root, options=""):
    eegica("study cluster", root, "--clusters 2 --repeats 0 --resamples 0", options)
    return table(root, "*_clusters.tsv")


@pytest.mark.parametrize(("weight", "by"), [(0.1, "rhythm"), (0.9, "place")])
def test_the_dipole_weight_decides_between_place_and_rhythm(crossed, weight, by):
    rows = cluster(crossed, f"--method affinity-product --dipole-weight {weight}")
    truth = {
        "place": rows["component"],
        "rhythm": (rows["component"] + rows["subject"].astype(int)) % 2,
    }
    assert adjusted_rand_score(truth[by], rows["cluster"]) == 1


def test_a_stray_dipole_is_an_outlier_only_below_its_distance(crossed, tmp_path):
    """It lies 40 mm from a cluster whose RMS radius is about 7 mm."""
    wanted = [PLACES[0] + [0, 40, -5], PLACES[1]]
    maps = [Scalp(CAP).dipole(at, np.array([0, 0, 1]))[0] for at in wanted]
    import_maps(crossed, np.transpose(maps), CAP, tmp_path, "--subject 0 --overwrite")
    eegica("dipoles", crossed, "--overwrite")
    eegica("study precluster", crossed, "--measure dipoles --overwrite")
    for limit, outliers in ((3, [0]), (10, [])):
        rows = cluster(crossed, f"--overwrite --outliers {limit}")
        assert np.flatnonzero(rows["cluster"] == -1).tolist() == outliers


@pytest.mark.parametrize("groups", ["a,c", "c,b"])
def test_only_the_named_groups_are_compared(crossed, groups):
    cluster(crossed)
    eegica("study stats", crossed, "--measure spectrum:fmin=25,fmax=40 --groups", groups)
    tests, (first, second) = table(crossed, "*_stats.tsv"), groups.split(",")
    assert set(tests["levels"]) == {f"{first} vs {second}"}
    assert set(tests["n"]) == {4}
    planted = 20 * np.log10(GAINS[first] / GAINS[second])
    assert tests["difference"].mean() == pytest.approx(planted, abs=0.3)


def test_the_limit_fixes_the_scales_of_erps_and_images(crossed, drawn):
    cluster(crossed)
    eegica("study plot", crossed, "--cluster 0 --measure erp --measure ersp --limit 7")
    (figure,) = (figure for name, figure in drawn.items() if "cluster-0" in name)
    curves = [axes for axes in figure.axes if "µV" in axes.get_ylabel()]
    assert {axes.get_ylim() for axes in curves} == {(-7, 7)}
    images = [
        image
        for axes in figure.axes
        for image in (*axes.images, *axes.collections)
        if image.get_array() is not None and axes.get_xlabel() in ("s", "time (s)")
    ]
    assert {image.get_clim() for image in images} == {(-7, 7)}


def gaussians(voxels, dipoles, sigma, cutoff):
    """The weight of each dipole at each voxel, as docs/mpa.md gives it."""
    distances = cdist(voxels, dipoles)
    weights = np.exp(-(distances**2) / (2 * sigma**2)) * (distances <= cutoff * sigma)
    return weights / weights.sum(axis=0)


@pytest.mark.parametrize(("sigma", "cutoff"), [(7, 4), (20, 1.5)])
def test_the_density_is_a_sum_of_gaussians_that_are_cut(crossed, sigma, cutoff):
    eegica("mpa project", crossed, FEW, f"--measure spectrum --sigma {sigma} --cutoff {cutoff}")
    voxels, dipoles = table(crossed, "*_projection.tsv"), table(crossed, "*_precluster.tsv")
    expected = gaussians(places(voxels), places(dipoles), sigma, cutoff).sum(axis=1)
    np.testing.assert_allclose(voxels["density"], expected, rtol=1e-3, atol=1e-7)


@pytest.mark.parametrize(("at_3_hz", "growth"), [(2, 0.2), (4, 0.8)])
def test_wavelets_have_the_cycles_that_are_asked_for(crossed, at_3_hz, growth):
    options = f"--measure itc:fmin=5,fmax=24 --spacing 20 --cycles {at_3_hz} {growth}"
    eegica("mpa project", crossed, TRIALS, FEW, options)
    stored = workflows.read_results(crossed, subject="0")
    ours = stored.projection.values
    raw = mne.io.read_raw(one(crossed / "sub-0", "*.vhdr"))
    sources = stored.decomposition.unmixing @ raw.get_data(stored.decomposition.channels)
    cycles = at_3_hz * (ours.frequencies / 3) ** growth
    waves = mne.time_frequency.tfr_array_morlet(sources[None], 100, ours.frequencies, cycles)[0]
    trials = waves[..., np.round(100 * (ONSETS[:, None] + ours.times)).astype(int)]
    theirs = np.abs(np.mean(trials / np.abs(trials), axis=2))
    assert np.abs(ours.data[:2, 0] - theirs).mean() < 0.005


def test_only_components_of_the_named_class_are_clustered(study):
    eegica("label", study, "--subject 01")
    options = "--subject 01 --name few --measure map --max-rv 1 --keep-outside --label brain"
    eegica("study precluster", study, options)
    rows = table(study, "*few_selection.tsv")
    tables = sorted(study.rglob("sub-01*_labels.tsv"))
    brain = np.concatenate([table(path)["label"] == "brain" for path in tables])
    assert 0 < brain.sum() < len(brain)
    assert rows["selected"].tolist() == brain.tolist()


def test_domains_keep_to_their_limits(study):
    eegica("mpa project", study, DESIGN, FEW, "--measure ersp:fmin=4,fmax=30 --spacing 12")
    projection = workflows.read_results(study).projection
    voxels = places(table(study, "*_projection.tsv"))
    weights = gaussians(voxels, places(table(study, "*main_precluster.tsv")), 12, 3)
    measures = weights @ projection.values.data.reshape(weights.shape[1], -1)

    def domains(options):
        """Each significant voxel's domain and its r with each exemplar, and the exemplars' r."""
        eegica("mpa domains", study, "--overwrite", options)
        members, summary = table(study, "*_domains.tsv"), table(study, "*_centroids.tsv")
        significant, exemplars = (
            measures[cdist(points, voxels).argmin(axis=1)]
            for points in (places(members), places(summary, "exemplar_"))
        )
        likeness = 1 - cdist(significant, exemplars, "correlation")
        among = np.triu(1 - cdist(exemplars, exemplars, "correlation"), 1)
        return members["domain"].astype(int), likeness, among

    few, _, among = domains("--max-correlation 0.5 --outlier-correlation -1")
    assert among.max() < 0.5
    assert few.min() == 0
    many, _, among = domains("--max-correlation 0.97 --outlier-correlation -1")
    assert 0.5 < among.max() < 0.97
    assert many.max() > few.max()

    labels, likeness, _ = domains("--max-correlation 0.5 --outlier-correlation 0.9")
    expected = np.where(likeness.max(axis=1) < 0.9, -1, likeness.argmax(axis=1))
    assert labels.tolist() == expected.tolist()
    assert 0 < (labels == -1).sum() < len(labels)

    parts = domains("--connected --min-voxels 1")[0]
    sizes = np.bincount(parts[parts >= 0])
    limit = int(np.median(sizes))
    kept = domains(f"--connected --min-voxels {limit}")[0]
    assert sizes.min() < limit
    assert (kept >= 0).tolist() == ((parts >= 0) & (sizes[parts] >= limit)).tolist()
