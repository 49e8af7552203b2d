"""The measures of a group's components, from every session's cache."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegica_cli.analysis.group.session_measures import Cache, measure_session, on_common_axes
from eegica_cli.analysis.targets import Pool, Target, on_decomposition
from eegica_cli.derivatives.decomposition import DecompositionFacts
from eegica_cli.derivatives.members import DesignFacts, Members
from eegica_cli.derivatives.values import Values
from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError
from eegica_cli.io.bids.dataset import parse_name
from eegica_cli.io.memory import bytes_in_memory
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context, Pending
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.declare import Options
from eegica_cli.settings.design import Design
from eegica_cli.settings.measures import QUANTITIES, Measure, Quantity


@dataclass(frozen=True)
class Measured:
    """Access to the cached measures of a design."""

    context: Context
    design: Design
    band: tuple[float, float]

    @classmethod
    def of(cls, context: Context, facts: DesignFacts, members: Members) -> "Measured":
        """Those of a stored analysis, computed again if their cache has been deleted."""
        measured = cls(context, Design.stored(facts.design), (facts.band[0], facts.band[1]))
        chosen = []
        for name in dict.fromkeys(members.records):
            own = context.store.facts(context.store.root / name, DecompositionFacts)
            pool = Pool([context.dataset.recording(each) for each in own.recordings], own.entities)
            chosen.append(
                Target(context.store.root / name, pool, parse_name(Path(name).name)[0]["desc"])
            )
        if failures := measured.ensure(chosen):
            raise EegicaError(failures[0].message)
        return measured

    @property
    def recorded(self) -> Options:
        return Design.among(self.design.values()).recorded()

    def cache(self, record: Path | str) -> Cache:
        return Cache(self.context, self.context.store.root / record, self.design, self.band)

    def ensure(self, chosen: Sequence[Target]) -> list[Outcome]:
        """Compute what is not cached, and return the failures."""
        tasks = [
            self.context.task(
                target.stem,
                on_decomposition,
                target,
                measure_session,
                (self.design, self.band),
                memory=bytes_in_memory(target.pool.recordings),
            )
            for target in chosen
            if target.failed_step(self.context) or not self.cache(target.path).is_current()
        ]
        outcomes = self.context.run(tasks, quietly=True)
        if planned := sum(outcome.status == "planned" for outcome in outcomes):
            raise Pending(f"the measures of {planned} sessions are not computed yet")
        for outcome in outcomes:
            for warning in outcome.warnings:
                warn(f"{outcome.name}: {warning}")
        return [outcome for outcome in outcomes if outcome.status == "failed"]

    def sessions(self, members: Members) -> Iterator[tuple[Cache, Array]]:
        """Each decomposition's cache, and the rows of its members."""
        for record in dict.fromkeys(members.records):
            yield self.cache(record), np.flatnonzero(members.records == record)

    def values(self, members: Members, measure: Measure) -> Values:
        caches, rows = zip(*self.sessions(members))
        parts = [
            cache.values(measure.name, members.components[own]) for cache, own in zip(caches, rows)
        ]
        parts = on_common_axes(parts)
        data = np.concatenate([part.within(measure).data for part in parts])
        return replace(parts[0].within(measure), data=data[np.argsort(np.concatenate(rows))])

    def trials(
        self, members: Members, measure: Measure, weights: Array, axes: Values
    ) -> Iterator[tuple[Cache, Array, Values, Array]]:
        """By decomposition: cache, rows, their weighted sum (trials, 1, …), and conditions."""
        for cache, rows in self.sessions(members):
            values, labels = cache.trials(measure.name, members.components[rows])
            mixed = replace(values, data=np.tensordot(weights[rows], values.data, 1)[:, None])
            yield cache, rows, mixed.at(axes), labels

    def has(self, members: Members, name: str) -> bool:
        for cache, _ in self.sessions(members):
            with np.load(cache.path.with_suffix(".npz")) as saved:
                if name not in saved:
                    return False
        return True

    def trial_counts(self, members: Members) -> Array:
        """The number of trials (components, conditions); all 1 if the design has no trials."""
        counts = np.ones((len(members), len(self.design.conditions) or 1), int)
        if all(cache.facts.trials for cache, _ in self.sessions(members)):
            for cache, rows in self.sessions(members):
                counts[rows] = np.bincount(*cache.arrays("trial_conditions"))
        return counts

    def subsampled(self, members: Members, quantity: Quantity, axes: Values, sizes: Array) -> Array:
        """The measure on `axes`, as if from `sizes` (components, conditions) trials."""
        data = np.zeros(axes.data.shape, np.float32)
        for cache, rows in self.sessions(members):
            data[rows] = cache.subsampled(quantity, members.components[rows], axes, sizes[rows[0]])
        return data

    def unit(self, members: Members) -> str:
        return self.cache(members.records[0]).facts.unit


def aligned(values: Values, members: Members, name: str) -> tuple[Array, Array]:
    """A cluster's data, with ERPs signed as their maps agree, and those signs."""
    signs = members.signs(values.data) if QUANTITIES[name].signed else np.ones(len(members))
    return (values.data.T * signs).T, signs
