"""Which recordings are fitted together, and which stored decompositions a selection means."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from eegica_cli.derivatives.decomposition import Decomposition, DecompositionFacts
from eegica_cli.derivatives.models import fit_desc, models_by_name, models_record
from eegica_cli.derivatives.names import SUFFIX
from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io.bids.dataset import Dataset, Recording, entries, join_entities, natural
from eegica_cli.io.memory import bytes_in_memory
from eegica_cli.messages import note
from eegica_cli.runner.context import Context
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.settings.ciac import AUTO_DESC
from eegica_cli.settings.common import Selection
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.solver import ALGORITHMS

POOLED = {"none": (), "runs": ("run",), "tasks": ("run", "task")}


@dataclass(frozen=True)
class Pool:
    """Recordings that share one decomposition."""

    recordings: list[Recording]
    entities: dict[str, str]

    @property
    def base(self) -> str:
        """What the names of its results start with."""
        return join_entities(self.entities) or self.recordings[0].base

    def record_path(self, context: Context, desc: str) -> Path:
        """Return the record of its decomposition that is named `desc`."""
        return context.store.root / self.recordings[0].folder / f"{self.base}_desc-{desc}{SUFFIX}"

    def flags(self, dataset: Dataset) -> list[str]:
        """Return the words of a command line that select just these recordings."""
        names = {"sub": "--subject", "ses": "--session", "task": "--task"}
        pairs = [(flag, self.entities[key]) for key, flag in names.items() if key in self.entities]
        runs = dict.fromkeys(recording.entities.get("run", "") for recording in self.recordings)
        if dataset.root and all(runs):
            kept = {(key, label) for key, label in self.entities.items() if key != "run"}
            others = set(dataset.walk([self.entities["sub"]])) - set(self.recordings)
            if "run" in self.entities or any(kept <= other.entities.items() for other in others):
                pairs += [("--run", run) for run in runs]
        return [word for pair in pairs for word in pair]


def pools(context: Context, recordings: Sequence[Recording], pool: str) -> list[Pool]:
    """Group recordings into those that share a decomposition. `pool` is `--pool`'s value."""
    grouped = defaultdict(list)
    for recording in recordings:
        kept = {key: value for key, value in recording.entities.items() if key not in POOLED[pool]}
        grouped[recording.folder, tuple(kept.items())].append(recording)
    # A run that was picked out keeps its entity, so that a loop over runs gives a result each.
    picked = context.dataset.single or context.common.run
    return [
        Pool(members, members[0].entities if picked and len(members) == 1 else dict(kept))
        for (_, kept), members in grouped.items()
    ]


@dataclass(frozen=True)
class Target:
    """A stored decomposition, not yet read, and those of its recordings that were selected."""

    path: Path
    pool: Pool
    desc: str

    @property
    def stem(self) -> str:
        """The start of the names of the decomposition's files."""
        return self.path.name.removesuffix(SUFFIX)

    @property
    def algorithm(self) -> str | None:
        """The algorithm that it is named after, if any. Another name tells us no settings."""
        return {IcaSettings(name).default_desc: name for name in ALGORITHMS}.get(self.desc)

    def failed_step(self, context: Context) -> str | None:
        """Return the earlier step of this run that failed on its recordings, however pooled."""
        entities = set((fit_desc(self.stem) if models_record(self.path) else self.stem).split("_"))
        parts = ((set(stem.split("_")), step) for stem, step in context.unmade.items())
        return next((step for other, step in parts if other <= entities or entities <= other), None)

    def remedy(self, context: Context) -> str:
        """Return the command line that makes this decomposition."""
        named = ["--algorithm", self.algorithm] if self.algorithm else ["--desc", self.desc]
        pool = self.pool
        if record := context.store.record(self.path):  # its settings may give another name
            named = ["--desc", self.desc]
            names = record.facts(DecompositionFacts).recordings
            pool = Pool(list(map(context.dataset.recording, names)), pool.entities)
        of_ciac = record.step == "ciac" if record else self.desc == AUTO_DESC
        if of_ciac:
            return context.line("ciac", *pool.flags(context.dataset), *named, "--method", "auto")
        if self.desc == "infomax":  # the default needs no flag
            named = []
        return context.line("ica", *pool.flags(context.dataset), *named)

    def read(self, context: Context) -> Decomposition:
        """Read the decomposition, or raise an error with a remedy if it is missing or stale."""
        if step := self.failed_step(context):
            raise EegicaError(f"is left out, as its `{step}` step has failed.")
        with suppress(EegicaError):  # at first without the remedy, which looks at every run
            return Decomposition.read(context.store, self.path, "")
        return Decomposition.read(context.store, self.path, self.remedy(context))


def decomposition_line(context: Context, decomposition: Decomposition, command: str) -> str:
    """Return a command line that runs `command` on this decomposition alone."""
    flags = Pool(decomposition.recordings, decomposition.entities).flags(context.dataset)
    return context.line(command, *flags, "--desc", decomposition.desc)


def stored(context: Context, recordings: Sequence[Recording]) -> list[Target]:
    """Return every stored decomposition of any of these recordings, whether current or not."""
    store, present = context.store, []
    by_folder = defaultdict(list)
    for recording in recordings:
        by_folder[recording.folder].append(recording)
    for folder, members in by_folder.items():
        for path in (
            entry for entry in entries(store.root / folder) if entry.name.endswith(SUFFIX)
        ):
            base, _, desc = path.name.removesuffix(SUFFIX).rpartition("_desc-")
            record = None
            with suppress(EegicaError):  # reading it will say why, for this one alone
                record = store.record(path)
            if facts := record and record.facts(DecompositionFacts):
                fitted = [
                    member
                    for member in members
                    if store.source_name(member.path) in facts.recordings
                ]
            else:
                fitted = [
                    member
                    for member in members
                    if set(base.split("_")) <= set(member.base.split("_"))
                ]
            if fitted:
                entities = facts.entities if facts else fitted[0].entities
                present.append(Target(path, Pool(fitted, entities), desc))
    return present


def targets(context: Context, default_desc: str | None = None) -> list[Target]:
    """Return the decompositions that the selection and --desc mean, also the missing ones."""
    recordings = context.dataset.select(Selection.among(context.options))
    present = stored(context, recordings)
    descs = sorted({target.desc for target in present})
    # CIAC's own decomposition never makes --desc necessary, and is no ICA to analyse unasked.
    lone = descs if context.command in ("apply", "plot") else []
    usual = [desc for desc in descs if desc != AUTO_DESC] or lone or ["infomax"]
    models = models_by_name(target.path for target in present)
    fits = {desc: name for name in sorted(models, reverse=True) for desc in models[name]}
    usual = list(dict.fromkeys(fits.get(desc, desc) for desc in usual))
    wanted = list(context.common.desc) or ([default_desc] if default_desc else usual)
    if len(wanted) > 1 and not context.common.desc:
        raise UsageError(
            f"{context.store.root}: has several decompositions. "
            f"Choose one with --desc: {listing(descs)}."
        )
    if context.command.startswith("study") and (several := models.get(wanted[0])):
        raise UsageError(f"A study takes one model. Choose it with --desc: {listing(several)}.")
    wanted = list(dict.fromkeys(desc for name in wanted for desc in models.get(name, [name])))
    if len(wanted) == 1 and f"{wanted[0]}Models" in models:
        note(f"{wanted[0]} is the fit of one model. That of several is --desc {wanted[0]}Models.")
    if descs and not set(wanted) <= set(descs):
        note(f"The decompositions there are: {listing(descs)}.")
    chosen = []
    for desc in wanted:
        of_desc = [target for target in present if target.desc == desc]
        covered: set[Recording] = set()
        # They overlap only while `ica` is replacing one by another.
        for target in sorted(
            of_desc, key=lambda fit: (-len(fit.pool.recordings), -len(fit.pool.entities))
        ):
            if covered.isdisjoint(target.pool.recordings):
                covered.update(target.pool.recordings)
                chosen.append(target)
        datatypes = {recording.datatype for recording in covered}
        left = [
            recording
            for recording in recordings
            if recording not in covered and (not covered or recording.datatype in datatypes)
        ]
        for pool in pools(context, left, "runs"):
            taken = pool.record_path(context, desc).exists()  # by a fit of other runs
            units = pools(context, pool.recordings, "none") if taken else [pool]
            chosen += [Target(unit.record_path(context, desc), unit, desc) for unit in units]
    return sorted(chosen, key=lambda target: natural(target.stem))


def for_each(
    context: Context, work: Callable[..., Outcome], *arguments: object, quietly: bool = False
) -> list[Outcome]:
    """Run `work(context, decomposition, *arguments)` on each selected decomposition."""
    tasks = [
        context.task(
            target.stem,
            on_decomposition,
            target,
            work,
            arguments,
            memory=bytes_in_memory(target.pool.recordings),
        )
        for target in targets(context)
    ]
    return context.run(tasks, quietly)


def on_decomposition(
    context: Context, target: Target, work: Callable[..., Outcome], arguments: Sequence[object]
) -> Outcome:
    """Read a target's decomposition, and run `work(context, decomposition, *arguments)`."""
    return work(context, target.read(context), *arguments)


def every_target(context: Context) -> list[Target]:
    """Return the decompositions of every name, or of those chosen, also the missing ones."""
    present = stored(context, context.dataset.select(Selection.among(context.options)))
    descs = (
        context.common.desc or tuple(sorted({target.desc for target in present})) or ("infomax",)
    )
    return targets(replace(context, common=replace(context.common, desc=descs)))
