import re
from itertools import combinations, product

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score

from eegica_cli import workflows
from tests.benchmarks.measure import MOTOR, command, show, timed
from tests.support import places, table

METHODS = ("kmeans", "consensus", "one-per-session", "affinity-product")


def main(folder):
    common = {"output": folder / "motor", "subject": "01", "jobs": 1}
    workflows.ica(MOTOR, **common | {"subject": "02"})  # loads the libraries
    fitting = timed(workflows.ica, MOTOR, **common)[0]
    workflows.dipoles(MOTOR, **common | {"output": folder / "motor", "subject": "02"})
    workflows.study_precluster(MOTOR, name="warm", **common | {"subject": "02"})
    design = {
        "conditions": "left,right",
        "epoch": (-1, 4),
        "measure": ["dipoles", "map", "spectrum", "erp", "ersp", "itc"],
    }
    measuring = timed(workflows.study_precluster, MOTOR, **design, **common)[0]
    show(
        "all measures of a subject, in its decompositions (one core)",
        measuring / fitting,
        at_most=1,
        note=f"{measuring:.2f} s; {fitting:.2f} s",
    )

    motor = (MOTOR, "--output", folder / "motor")
    command("ica", *motor)
    command("study precluster", *motor, "--conditions left,right --epoch -1 4 --overwrite")
    for method in METHODS:
        show(
            f"motor/ clustered again by {method}, s",
            command("study cluster", *motor, "--clusters 12 --overwrite --method", method)[0],
            at_most=3 if method == "consensus" else 2,
        )

    agreement(motor)
    command("simulate", root := folder / "simulated", "--subjects 12 --duration 100 --rate 125")
    command("ica", root, "--components 10")
    recovery(root)


def agreement(motor):
    """Of five seeds, with the default measures."""
    for method, count in product(("kmeans", "consensus"), (8, 12, 16)):
        labels, names = [], []
        for seed in range(5):
            options = {"method": method, "clusters": count, "seed": seed, "overwrite": True}
            assert workflows.study_cluster(
                motor[0], output=motor[2], resamples=0, repeats=0, **options
            ).ok
            labels.append(table(motor[2], "*_clusters.tsv")["cluster"])
            named = table(motor[2], "*_centroids.tsv")["anatomy"]
            names.append(sorted(re.split(r" \d", each)[0] for each in named))
        scores = [adjusted_rand_score(*pair) for pair in combinations(labels, 2)]
        note = f"least {min(scores):.2f}; {max(map(names.count, names))} of 5 give the same names"
        target = 0.9 if method == "consensus" else None
        show(
            f"{method}, {count} clusters: Rand index of two seeds",
            np.mean(scores),
            target,
            note=note,
        )


def recovery(root):
    """Dipolar mixtures of the background are clustered too, but have no true class."""
    truth, design = table(root / "sourcedata/truth.tsv"), "--conditions left,right --epoch -0.8 2"
    command("relica run", root, "--bootstraps 20")
    for selection, count in (("", "auto"), ("--min-quality 0.8", "5")):
        command("study precluster", root, design, selection, "--overwrite")
        for method in METHODS:
            command("study cluster", root, f"--clusters {count} --overwrite --method {method}")
            rows = table(root, "*_clusters.tsv")
            others = rows["subject"][:, None] != truth["subject"]
            distances = cdist(places(rows), places(truth)) + 1e3 * others
            real = distances.min(axis=1) < 10
            classes = truth["source"][distances.argmin(axis=1)]
            score = adjusted_rand_score(classes[real], rows["cluster"][real])
            note = f"{np.sum(real)} planted of {len(real)}"
            show(f"Rand index, {method}, {count} clusters {selection}", score, 0.9, note=note)
