"""`eegica score`: which decomposition separates the data best."""

from collections import defaultdict
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.dipoles import dipole_settings, head_of, optional_dipoles
from eegica_cli.analysis.figures import Drawn, write_figures
from eegica_cli.analysis.fit.amica_models import in_force
from eegica_cli.analysis.fit.samples import signals_of
from eegica_cli.analysis.group.paths import group_path
from eegica_cli.analysis.targets import Target, every_target, on_decomposition
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.dipoles import DIPOLAR_BELOW
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.reliability import ReliabilityTable
from eegica_cli.derivatives.scores import (
    STRICTLY_DIPOLAR_BELOW,
    ComparisonTable,
    ScoreFacts,
    ScoreTable,
)
from eegica_cli.engines import Array
from eegica_cli.engines.dipoles.fit import fit_dipoles
from eegica_cli.engines.ica import information
from eegica_cli.engines.ica.whitening import moments
from eegica_cli.errors import listing
from eegica_cli.io.bids.dataset import Recording
from eegica_cli.io.files import digest
from eegica_cli.io.memory import bytes_in_memory
from eegica_cli.messages import collect, note, warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.common import Figures

SAME_BASELINE = 0.01  # bits


def score(context: Context, settings: Figures) -> list[Outcome]:
    """Score how well each selected decomposition separates its data, and then compare them."""
    chosen = every_target(context)
    if not context.common.desc:  # not every session need have every decomposition
        chosen = [target for target in chosen if _is_to_score(context, target)] or chosen
    tasks = []
    for target in chosen:
        size = bytes_in_memory(target.pool.recordings)
        tasks.append(context.task(target.stem, on_decomposition, target, _score, (), memory=size))
    outcomes = context.run(tasks)
    scored = [
        target for target, outcome in zip(chosen, outcomes) if outcome.status in ("done", "skipped")
    ]
    if not scored or any(outcome.status == "planned" for outcome in outcomes):
        return outcomes
    return outcomes + context.run([context.task("comparison", _compare, scored, settings)])


def _is_to_score(context: Context, target: Target) -> bool:
    """Say whether a decomposition is there, and is not merely CIAC's subspace of an artifact."""
    record = context.store.record(target.path)
    return target.path.exists() and not (record and record.step == "ciac")


def _score(context: Context, decomposition: Decomposition) -> Outcome:
    """Store one decomposition's scores: information removed and left, dipolarity and quality."""
    dipoles = optional_dipoles(context, decomposition)
    relica = decomposition.file("reliability.json")
    stale = context.store.staleness(relica)
    if stale and relica.exists():
        note(f"RELICA's quality is left out, as it is stale ({stale}).")

    def make(stage: Path) -> Facts:
        signals = in_force(decomposition, signals_of(decomposition))
        stretches, unmixing = signals.stretches(decomposition.settings), decomposition.unmixing
        mean, covariance = moments(stretches)
        lengths = [stretch.shape[1] for stretch in stretches]
        principal = information.principal_filters(unmixing, covariance)
        before, after, after_pca = (
            information.summed_entropy(stretches, matrix, mean)
            for matrix in (information.baseline(unmixing, covariance), unmixing, principal)
        )
        pca = {
            "mir": before - after_pca,
            "pmi": information.pairwise_information(stretches, principal, mean),
        }
        if dipoles:
            pca |= _dipolarity(context, decomposition, covariance @ principal.T)
        row = {
            "desc": decomposition.desc,
            "algorithm": decomposition.facts.algorithm,
            "components": len(decomposition),
            "samples": sum(lengths),
            "mir": before - after,
            "pmi": information.pairwise_information(stretches, unmixing, mean),
            "dipolar": np.mean(dipoles.rv < DIPOLAR_BELOW) if dipoles else np.nan,
            "dipolar_strict": np.mean(dipoles.rv < STRICTLY_DIPOLAR_BELOW) if dipoles else np.nan,
            "quality": np.nan if stale else np.nanmean(ReliabilityTable.read(relica).quality),
        }
        ScoreTable.of_rows([row]).stage(stage, decomposition.path)
        return ScoreFacts(
            summary=f"removes {before - after:.2f} bits a sample"
            + (f"; {row['dipolar']:.0%} of the components are dipolar" if dipoles else ""),
            data=digest(decomposition.channels, lengths, len(decomposition)),
            baseline=before,
            pca={name: value for name, value in pca.items() if np.isfinite(value)},
        )

    results = [decomposition.path]
    if dipoles:
        results.append(decomposition.file("dipoles.json"))
    if not stale:
        results.append(relica)
    return context.produce(Plan(decomposition.file("score.json"), "score", {}, results), make)


def _dipolarity(context: Context, decomposition: Decomposition, maps: Array) -> dict[str, float]:
    """Return as `dipolar` the share of these maps that are so, in a decomposition's head.

    There is none if its own dipoles were taken from DIPFIT, whose head we do not have.
    """
    settings = dipole_settings(context, decomposition)
    if settings.keep_dipfit:
        return {}
    with collect(alone=True):  # `dipoles` has said all there is to say of the head
        head, rows, _ = head_of(decomposition, settings)
    fitted = fit_dipoles(head, maps[rows] / np.linalg.norm(maps[rows], axis=0), settings.bilateral)
    return {"dipolar": float(np.mean(fitted.rv < DIPOLAR_BELOW))}


def _compare(context: Context, scored: list[Target], settings: Figures) -> Outcome:
    """Gather the stored scores into one table and figure, and say which decomposition is best."""
    path = group_path(context, scored, "main", "scores.json")
    records = [sibling(target.path, "score.json") for target in scored]

    def make(stage: Path) -> Facts:
        numbers = _comparisons(scored, [context.store.facts(at, ScoreFacts) for at in records])
        tables = [ScoreTable.read(record) for record in records]
        columns = {
            field.name: np.concatenate([getattr(table, field.name) for table in tables])
            for field in fields(ScoreTable)
        }
        mir, descs = columns["mir"], columns["desc"]
        rivals = [mir[numbers == number] for number in numbers]
        below = np.array([group.max() if len(group) > 1 else np.nan for group in rivals]) - mir
        bases = np.array([target.pool.base for target in scored])
        table = ComparisonTable(
            **columns, recording=bases, comparison=numbers, mir_below_best=below
        )
        table.stage(stage, path)
        winners = descs[below == 0]
        wins = [f"{name} in {(winners == name).sum()}" for name in np.unique(winners)]
        if not wins:
            return Facts("no two decompositions are of the same samples and rank")
        return Facts(
            f"most information is removed by {listing(wins)} of "
            f"{len(set(numbers[below == 0]))} comparisons"
        )

    def draw() -> Drawn:
        from eegica_cli.viz import scores

        pca = [context.store.facts(record, ScoreFacts).pca or {} for record in records]
        yield "scores", scores.comparison(ComparisonTable.read(path), pca)

    with context.in_turn("scores"):
        outcome = context.produce(Plan(path, "score", {}, records, replaceable=True), make)
        if outcome.status == "planned":
            return outcome
        stem = path.with_name(path.name.rpartition("_")[0])
        drawn = write_figures(context, stem, settings.recorded(), [path], draw, settings.show)
        table = ComparisonTable.read(path)
    return replace(outcome, files=outcome.files + drawn.files, table=_overview(table))


def _comparisons(scored: list[Target], facts: list[ScoreFacts]) -> Array:
    """Give each decomposition a number, shared by those of the same samples and subspace.

    Only those can be compared. It warns if the decompositions of one recording fall into several
    sets.
    """
    numbers: list[int] = []
    by_recording: dict[Recording, list[int]] = defaultdict(list)
    for at, (target, its_facts) in enumerate(zip(scored, facts)):
        earlier = by_recording[target.pool.recordings[0]]
        alike = (
            numbers[other]
            for other in earlier
            if facts[other].data == its_facts.data
            and abs(facts[other].baseline - its_facts.baseline) < SAME_BASELINE
        )
        numbers.append(next(alike, max(numbers, default=-1) + 1))
        earlier.append(at)
    apart = set()
    for rows in by_recording.values():
        sets = [[scored[at].desc for at in rows if numbers[at] == numbers[row]] for row in rows]
        apart.add(" | ".join(dict.fromkeys(map(listing, sets))))
    for text in sorted(text for text in apart if "|" in text):
        warn(f"Not compared across the bars, as samples, filters or rank differ: {text}.")
    return np.array(numbers)


def _overview(table: ComparisonTable) -> list[dict[str, object]]:
    """Return a row to display for each `desc`, with its mean scores over the sessions."""
    rows = []
    for name in np.unique(table.desc):
        sessions = table.desc == name
        row: dict[str, object] = {"desc": str(name), "sessions": int(sessions.sum())}
        for key in ("mir_below_best", "pmi", "dipolar", "quality"):
            known = [value for value in getattr(table, key)[sessions] if np.isfinite(value)]
            row[key] = f"{np.mean(known):.3g}" if known else "n/a"
        rows.append(row)
    return rows
