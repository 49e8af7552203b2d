"""Textbook effects in real studies: in a cluster's members, in its filters, and at the scalp."""

import numpy as np

from tests.benchmarks.measure import DATA, MOTOR, command, show
from tests.support import places, record, table

RIGHT_HAND, OCCIPUT = np.array([38, -22, 52]), np.array([0, -80, 10])
MU, ALPHA = "ersp:fmin=8,fmax=24,tmin=0.5,tmax=3.5", "spectrum:fmin=8,fmax=12"


def tested(study, measure, tag, options):
    """The record's row for each place."""
    command("study stats", *study, "--mean --overwrite --measure", measure, "--tag", tag, options)
    rows = record(study[-1], f"*_stats{tag}.json")["Tests"]
    return {row.get("cluster", row.get("channel")): row for row in rows}


def clustered(study, design, clusters, place):
    """Cluster on dipoles. Returns the centroids, and the clusters from the nearest to a place."""
    command("study precluster", *study, design, "--measure dipoles --overwrite")
    command("study cluster", *study, f"--clusters {clusters} --method consensus --overwrite")
    centroids = table(study[-1], "*_centroids.tsv")
    return centroids, np.linalg.norm(places(centroids) - place, axis=1).argsort()


def hand_area(study):
    centroids, nearest = clustered(study, "--conditions left,right --epoch -1 4", 12, RIGHT_HAND)
    common = f"{MU},baseline=common"
    filters = tested(study, common, "Filters", "--sources filters")
    members, own = (
        tested(study, common, "Members", ""),
        tested(study, MU, "Own", "--sources filters"),
    )
    shared = next(cluster for cluster in nearest if centroids["n_subjects"][cluster] >= 6)
    for what, cluster in (("nearest", nearest[0]), ("nearest of half the subjects", shared)):
        row, beside = filters[cluster], members.get(cluster, {"statistic": np.nan, "n": 1})
        note = (
            f"n = {row['n']}, p_study {row['p_study']:.2g}; {places(centroids)[cluster].round()}; "
            f"members {beside['statistic']:.2f} (n = {beside['n']}); "
            f"own baseline {own[cluster]['statistic']:.2f}"
        )
        show(f"motor/, right hand cluster ({what}): t", row["statistic"], at_most=-3, note=note)
    show("motor/, C4: t", tested(study, common, "Scalp", "--channels C4")["C4"]["statistic"])


def closed_eyes(study):
    centroids, (cluster, *_) = clustered(study, "--conditions closed,open", 6, OCCIPUT)
    scalp = tested(study, ALPHA, "Scalp", "--channels O1,O2")
    sizes = {channel: round(row["effect size"], 2) for channel, row in scalp.items()}
    for sources in ("members", "filters"):
        row = tested(study, ALPHA, sources.title(), f"--sources {sources}")[cluster]
        note = f"n = {row['n']}; {sizes}; {centroids['anatomy'][cluster]}"
        show(
            f"rest/, alpha cluster, {sources}: dz",
            row["effect size"],
            max(sizes.values()),
            note=note,
        )


def main(folder):
    command("ica", *(motor := (MOTOR, "--output", folder / "motor")))
    hand_area(motor)
    command("ica", *(rest := (DATA / "rest", "--output", folder / "rest")), "--pool tasks")
    closed_eyes(rest)
