"""Assessing RELICA's runs, whether they were fitted here or imported."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.dipoles import dipole_settings, head_of
from eegica_cli.analysis.targets import decomposition_line
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.record import Record
from eegica_cli.derivatives.reliability import (
    RELIABLE_FROM,
    BootstrapTable,
    ReliabilityFacts,
    ReliabilityTable,
    Runs,
    write_runs,
)
from eegica_cli.engines import Array, relica
from eegica_cli.engines.dipoles.fit import Head, fit_dipoles
from eegica_cli.errors import EegicaError, listing
from eegica_cli.messages import collect, warn
from eegica_cli.runner.context import Context


@dataclass(frozen=True)
class Assessment:
    """What RELICA makes of its runs."""

    reliability: relica.Reliability
    rv: Array  # (runs, k) residual variance of each map's dipole; NaN without a head
    table: ReliabilityTable
    facts: ReliabilityFacts


def assess(runs: Runs, drop: str, head: tuple[Head, list[int]] | None, stem: str) -> Assessment:
    """Cluster RELICA's runs, and give each component of the reference its cluster's quality.

    `drop` is the rule of `--drop-runs`. With a head model and the rows of the maps that it models,
    every run's maps get dipoles. It refuses if too few bootstraps remain.
    """
    reliability = relica.assess(runs.unmixing, runs.covariance, runs.converged, drop)
    count = len(runs.unmixing) - 1  # of bootstraps: run 0 is the reference
    k = runs.unmixing.shape[1]
    dropped = Counter(filter(None, reliability.reasons))
    kept = count - dropped.total()
    why = listing(f"{n} that {text}" for text, n in dropped.items())
    if kept < max(2, count / 5):
        raise EegicaError(
            f"{stem}: only {kept} of {count} bootstraps remain (dropped {why}), "
            "which is too few to give qualities. Loosen --drop-runs, which fits nothing again, "
            "or fit fewer components."
        )
    if drop == "none" and not runs.converged.all():
        warn(f"{(~runs.converged).sum()} runs did not converge, and are kept by --drop-runs none.")
    rv = np.full((count + 1, k), np.nan)
    if head:
        model, rows = head
        rv = fit_dipoles(model, np.hstack(list(runs.mixing[:, rows]))).rv.reshape(-1, k)
    clusters = reliability.labels[0]
    dipolarities = [1 - rv[reliability.labels == cluster] for cluster in clusters]
    table = ReliabilityTable(
        component=np.arange(k),
        cluster=clusters,
        quality=reliability.quality[clusters],
        n_members=np.array([len(members) for members in dipolarities]),
        dipolarity=np.array([members.mean() for members in dipolarities]),
        dipolarity_sd=np.array([members.std() for members in dipolarities]),
        exemplar_run=reliability.exemplars[clusters, 0],
        exemplar_component=reliability.exemplars[clusters, 1],
    )
    reliable = (reliability.quality[clusters] >= RELIABLE_FROM).sum()
    facts = ReliabilityFacts(
        summary=f"{reliable} of {k} components have quality ≥ {RELIABLE_FROM}; "
        f"{kept} of {count} bootstraps kept" + (f" (dropped {why})" if dropped else ""),
        bootstraps=count,
        bootstraps_kept=kept,
    )
    return Assessment(reliability, rv, table, facts)


def tabulate(
    context: Context,
    stage: Path,
    decomposition: Decomposition,
    runs: Runs,
    drop: str,
    plugin_quality: Array | None = None,
) -> ReliabilityFacts:
    """Assess RELICA's runs, write their tables and matrices to `stage`, and return their facts.

    If the decomposition has dipoles, every run's maps get theirs too.
    """
    head = None
    if decomposition.file("dipoles.json").exists():
        with collect(alone=True):
            head = head_of(decomposition, dipole_settings(context, decomposition))[:2]
    assessed = assess(runs, drop, head, decomposition.stem)
    replace(assessed.table, plugin_quality=plugin_quality).stage(stage, decomposition.path)
    reasons = np.array(assessed.reliability.reasons)
    by_run = BootstrapTable(
        run=np.arange(len(reasons)), converged=runs.converged, kept=reasons == "", reason=reasons
    )
    by_run.stage(stage, decomposition.path)
    matrices = stage / decomposition.file("relica.mat").name
    write_runs(matrices, decomposition, runs, assessed.reliability, assessed.rv, drop)
    return assessed.facts


def current_reliability(context: Context, decomposition: Decomposition) -> Record:
    """Return the record of a decomposition's RELICA results; refuse if it is missing or stale."""
    remedy = decomposition_line(context, decomposition, "relica run")
    return context.store.current(decomposition.file("reliability.json"), remedy)
