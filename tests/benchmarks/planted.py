"""Whether group analyses give back what was planted: the ERP's shares, and the demo's findings."""

from dataclasses import replace

import numpy as np
import yaml

from eegica_cli import workflows
from eegica_cli.simulate.study import SOURCES
from eegica_cli.steps.demo import ALPHA, DEMO, DEMO_STEPS
from tests.benchmarks.measure import show
from tests.planted_erps import measured_shares, true_shares, write_study
from tests.support import places, table

SEEDS = range(10)
UP_TO_THE_TESTS = ("ica", "relica run", "study precluster", "study cluster", "study stats")


def shares(folder):
    errors = []
    for seed, hidden in enumerate((0, 2, 4)):
        parts, _ = write_study(root := folder / f"erp-{seed}", 12, 40, hidden, seed)
        workflows.ica(root, components=4, jobs=1)
        design = {"conditions": "a,b", "epoch": (-0.3, 0.6), "measure": "dipoles"}
        workflows.study_precluster(root, **design, jobs=1)
        workflows.study_cluster(root, clusters=3, jobs=1)
        workflows.study_plot(root, type="envelope", measure="erp:highpass=0.1", jobs=1)
        measured = measured_shares(table(root, "*_centroids.tsv"), table(root, "*_shares.tsv"))
        errors += [np.subtract(measured[wave], true) for wave, true in true_shares(parts).items()]
    note = f"of {np.size(errors)} shares in 3 studies"
    show(
        "shares of a planted ERP: largest error, points", 100 * np.abs(errors).max(), None, 5, note
    )


def findings_of(folder, seed):
    """Run the demo's steps on another simulated study. Returns what was missed, and made up."""
    workflows.simulate(folder / "data", **vars(replace(DEMO, seed=seed)))
    study = yaml.safe_load(DEMO_STEPS)
    study["steps"] = [step for step in study["steps"] if next(iter(step)) in UP_TO_THE_TESTS]
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    assert workflows.run(folder / "study.yaml", jobs=1).ok
    clusters, tests = table(folder, "*_centroids.tsv"), table(folder, "*main_stats.tsv")
    planted = {
        np.linalg.norm(places(clusters) - source.position, axis=1).argmin()
        for source in SOURCES
        if source.change[0] != source.change[1]
    }
    findings = set(tests["cluster"][tests["p_study"] <= ALPHA].astype(int))
    return len(planted - findings), len(findings - planted)


def main(folder):
    shares(folder)
    missed, made_up = np.transpose([findings_of(folder / f"demo-{seed}", seed) for seed in SEEDS])
    show(
        f"demos of {len(SEEDS)} seeds whose findings are the planted ones",
        np.sum(missed + made_up == 0),
        note=f"{missed.sum()} of {2 * len(SEEDS)} effects missed, {made_up.sum()} not planted",
    )
