"""`eegica relica run`: bootstraps of a decomposition, and their assessment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from eegica_cli.analysis.bootstraps import (
    Resampled,
    bootstrap_solver,
    check_mode,
    for_each_bootstrap,
    require_room_to_compare,
)
from eegica_cli.analysis.dipoles import optional_dipoles
from eegica_cli.analysis.fit.amica_models import in_force
from eegica_cli.analysis.fit.data import whitened
from eegica_cli.analysis.fit.produce import decompose
from eegica_cli.analysis.fit.samples import open_runs, signals_of
from eegica_cli.analysis.reliability import tabulate
from eegica_cli.analysis.targets import Target, targets
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.derivatives.record import Facts
from eegica_cli.derivatives.reliability import Runs
from eegica_cli.engines import Array
from eegica_cli.engines.ica.problem import Fit
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io import memory
from eegica_cli.io.files import digest
from eegica_cli.messages import warn
from eegica_cli.runner import Task, bundle, remote
from eegica_cli.runner.context import Context, Pending, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.runner.portable import Request
from eegica_cli.settings.common import Placement
from eegica_cli.settings.declare import identifying
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.relica import RelicaSettings
from eegica_cli.settings.solver import SolverSettings

PER_TASK = 10  # bootstraps in one cluster task


@dataclass(frozen=True)
class Bootstraps:
    """The resamplings of one decomposition. Each is saved as it finishes."""

    context: Context
    decomposition: Decomposition
    settings: RelicaSettings

    @cached_property
    def solver(self) -> SolverSettings:
        """The bootstraps' solver: the reference's, with one model and the bootstraps' tolerance."""
        return bootstrap_solver(self.decomposition.settings, self.settings)

    @cached_property
    def key(self) -> str:
        """A fingerprint of the data, the solver and the seed, under which the fits are saved."""
        settings = self.settings
        facts = self.decomposition.facts
        with_events: list[object] = [
            settings.in_column(settings.events),
            settings.epoch,
            facts.fingerprint,
        ]
        frames = [facts.components_fingerprint, facts.samples_fingerprint]
        if settings.mode == "trial" and not facts.fingerprint_has_events:
            with_events.append([repr(run.events) for run in open_runs(self.decomposition)])
        data = with_events if settings.mode == "trial" else frames
        solver = identifying(self.solver.values(), SolverSettings.declarations())
        return digest(data, solver, self.context.common.seed)

    def stored(self, number: int) -> Fit | None:
        """Return a bootstrap's saved fit; None if it is absent, damaged or of another size."""
        fit = bundle.stored_fit(self.context.store, self.key, number)
        return fit if fit and fit.unmixing.shape == (len(self.decomposition),) * 2 else None

    def missing(self, numbers: Sequence[int] = ()) -> list[int]:
        """Return those of `numbers`, or by default of all bootstraps, that have no saved fit."""
        return [n for n in numbers or range(1, self.settings.bootstraps + 1) if not self.stored(n)]

    @cached_property
    def data(self) -> tuple[Resampled, Array]:
        """The data to resample, and its white samples (k, samples)."""
        decomposition = self.decomposition
        signals = in_force(decomposition, signals_of(decomposition))
        data = Resampled.of(signals, decomposition.settings, self.settings, decomposition.unmixing)
        return data, whitened(self.context, data.stretches, data.whitener, data.mean)

    def request(self, numbers: list[int]) -> Request:
        """Return all that is needed to fit these bootstraps, here or on another machine."""
        data, white = self.data
        seed, mode = self.context.common.seed, self.settings.mode
        return data.request(white, self.solver, seed, numbers, mode, self.key)

    def compute(self, numbers: list[int]) -> None:
        """Fit and save these bootstraps, in as many threads as the cores and the memory allow."""
        if not numbers:
            return
        if self.context.collecting:
            raise EegicaError(f"Bootstraps {listing(numbers)} are missing. Run the command again.")
        request = self.request(numbers)

        def fit_and_save(number: int) -> None:
            bundle.store_fit(self.context.store, request.key, number, request.solve(number))

        for_each_bootstrap(fit_and_save, request, self.context.threads, self.context.memory)

    def runs(self) -> Runs:
        """Fit the missing bootstraps, and return all runs as matrices on the recorded channels."""
        self.compute(self.missing())
        fits = [fit for n in range(1, self.settings.bootstraps + 1) if (fit := self.stored(n))]
        reference = self.decomposition
        converged = reference.facts.converged is not False
        return self.data[0].runs(reference.unmixing, reference.mixing, converged, fits)

    def plan(self) -> Plan:
        """Return the plan of the reliability record. More bootstraps need no --overwrite."""
        decomposition = self.decomposition
        recorded = self.settings.recorded() | {"seed": self.context.common.seed}
        recorded["bootstrap-algorithm"] = self.solver.algorithm
        path = decomposition.file("reliability.json")
        record = self.context.store.record(path)
        earlier = (
            RelicaSettings.stored(record.settings).recorded() | record.settings if record else {}
        )
        more = earlier | {"bootstraps": max(earlier.get("bootstraps", 0), recorded["bootstraps"])}
        dipoles = [path for path in [decomposition.file("dipoles.json")] if path.exists()]
        results = [decomposition.path, *dipoles]
        return Plan(path, "relica run", recorded, results, replaceable=more == recorded)


def relica_run(context: Context, settings: RelicaSettings) -> list[Outcome]:
    """Fit bootstraps of each selected decomposition, here or on a cluster, and assess them.

    A reference that is missing is fitted first.
    """
    if algorithm := settings.bootstrap_algorithm or settings.algorithm:
        check_mode(algorithm, settings)
    chosen = targets(context, settings.algorithm and IcaSettings(settings.algorithm).default_desc)

    def task(name: str, target: Target, numbers: Sequence[int]) -> Task:
        size = memory.bytes_in_memory(target.pool.recordings)
        return context.task(name, _run, target, settings, numbers, memory=size)

    def missing(target: Target) -> list[int]:
        """Return the numbers of the bootstraps that a target still needs."""
        if not target.path.exists():
            return list(range(1, settings.bootstraps + 1))
        try:
            bootstraps = Bootstraps(context, target.read(context), settings)
            return bootstraps.missing() if context.need(bootstraps.plan()) else []
        except EegicaError as error:
            warn(f"{target.stem} is not submitted: {error}")
            return []

    def parts() -> Iterator[Task]:
        """Yield a Slurm task for each block of `PER_TASK` bootstraps that lacks some."""
        for target in chosen:
            for block in sorted({(number - 1) // PER_TASK for number in missing(target)}):
                first = block * PER_TASK + 1
                last = min((block + 1) * PER_TASK, settings.bootstraps)
                yield task(
                    f"{target.stem} bootstraps {first}-{last}", target, range(first, last + 1)
                )

    def requests() -> Iterator[Request]:
        """Yield each target's missing bootstraps with their data, for a bundle."""
        for target in chosen:
            if numbers := missing(target):
                reference = _reference(context, target, settings)
                yield Bootstraps(context, reference, settings).request(numbers)

    whole = [task(target.stem, target, ()) for target in chosen]
    return remote.place(context, Placement.among(context.options), whole, parts(), requests())


def _reference(context: Context, target: Target, settings: RelicaSettings) -> Decomposition:
    """Return the decomposition that the bootstraps are compared with, fitting it if need be."""
    algorithm = settings.algorithm or target.algorithm
    absent = not target.path.exists() and not target.failed_step(context)
    if absent and algorithm and not context.collecting:
        check_mode(settings.bootstrap_algorithm or algorithm, settings)
        modest = replace(
            context, common=replace(context.common, overwrite=False), declarative=False
        )
        if decompose(modest, target.pool, IcaSettings(algorithm), target.desc).status == "planned":
            raise Pending("its reference is not fitted yet")
    decomposition = target.read(context)
    if settings.algorithm not in (None, decomposition.facts.algorithm):
        raise EegicaError(
            f"{decomposition.stem} was not fitted by {settings.algorithm}. Leave out --algorithm, "
            "or give another --desc."
        )
    return decomposition


def _run(
    context: Context, target: Target, settings: RelicaSettings, numbers: Sequence[int]
) -> Outcome:
    """Fit the bootstraps `numbers` of one decomposition, or all if that is empty, and assess them.

    Whichever task finishes the last of them assesses all.
    """
    decomposition = _reference(context, target, settings)
    bootstraps = Bootstraps(context, decomposition, settings)
    require_room_to_compare(settings, len(decomposition), decomposition.stem)
    if numbers:
        bootstraps.compute(bootstraps.missing(numbers))
        if bootstraps.missing():
            return Outcome(decomposition.stem, "done", f"{len(numbers)} bootstraps")
    optional_dipoles(context, decomposition)

    def make(stage: Path) -> Facts:
        # Anew, since what the other has already read would not be noted as an input.
        runs = Bootstraps(context, decomposition, settings).runs()
        return tabulate(context, stage, decomposition, runs, settings.drop_runs)

    return context.produce(bootstraps.plan(), make)
