"""What a new fit may replace, and what it must keep: other fits, and an edited table."""

import os
from contextlib import suppress
from pathlib import Path

from eegica_cli.analysis.targets import Pool, stored
from eegica_cli.derivatives.decomposition import Decomposition, DecompositionFacts
from eegica_cli.derivatives.marks import retire_marks
from eegica_cli.derivatives.models import fit_desc, models_record
from eegica_cli.derivatives.names import SUFFIX
from eegica_cli.derivatives.numbering import Numbering
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.files import relative
from eegica_cli.messages import warn
from eegica_cli.runner.context import Context, Plan
from eegica_cli.settings.common import Selection


def _overlapping(context: Context, pool: Pool, desc: str) -> list[Path]:
    """Return the records of this name that pool these recordings otherwise. One must go."""
    wanted = pool.record_path(context, desc)
    present = stored(context, pool.recordings)
    paths = [target.path for target in present if target.desc == desc and target.path != wanted]
    return [path for path in paths if context.store.record(path)]


def _facts(context: Context, path: Path) -> DecompositionFacts | None:
    record = context.store.record(path)
    return record.facts(DecompositionFacts) if record else None


def origin(context: Context) -> str:
    """Return the path from the output folder to the dataset, as a record holds it."""
    return relative(context.dataset.base, context.store.root)


def protect_others(context: Context, plan: Plan, pool: Pool, desc: str) -> None:
    """Refuse a fit that would displace one of other recordings, or one pooled otherwise."""
    others = _overlapping(context, pool, desc)
    if others and not context.declarative:
        raise EegicaError(
            f"{others[0]}: already holds a fit of these recordings, pooled otherwise. Give "
            "--overwrite to replace it, or another --desc to keep both."
        )
    store, earlier = context.store, _facts(context, plan.path)
    if context.declarative:
        for path in [*others, plan.path]:
            _protect_unselected(context, path, pool)
    if not earlier or earlier.origin == origin(context):
        return
    # A dataset that has only moved is no longer in its old place.
    source = Path(os.path.normpath(store.root / earlier.origin / earlier.recordings[0]))
    distinct = source.exists() and not source.samefile(pool.recordings[0].path)
    if distinct and store.flaw(plan.path, store.read(plan.path), ()):
        raise EegicaError(
            f"{plan.path}: is of {source}, another recording of the same name. Give another "
            "--output to keep both, or --overwrite to replace it."
        )


def _protect_unselected(context: Context, path: Path, pool: Pool) -> None:
    """Refuse to replace the fit at `path` if it is also of recordings that this run leaves out."""
    fitted = map(context.dataset.recording, getattr(_facts(context, path), "recordings", ()))
    lost = {recording for recording in fitted if recording.path.exists()} - set(pool.recordings)
    if lost:
        lost -= set(context.dataset.select(Selection.among(context.options)))
    if lost:
        names = listing(sorted(recording.base for recording in lost))
        raise EegicaError(
            f"{path}: is also of {names}, which would be left without a fit. Give --overwrite to "
            "replace it, or another `desc`."
        )


def remove_overlapping(context: Context, pool: Pool, desc: str) -> None:
    """Delete the fits of this name that pooled these recordings otherwise, saving their marks."""
    for other in _overlapping(context, pool, desc):
        fate = "would be removed" if context.common.dry_run else "is removed"
        warn(f"{other.name.removesuffix(SUFFIX)} was pooled otherwise, and {fate}.")
        if not context.common.dry_run:
            keep_maps(context, other)
            retire_marks(other, context.store.record(other))
            if fit := models_record(other):
                context.store.remove(fit)
            context.store.remove(other)


def remove_surplus_models(context: Context, pool: Pool, names: list[str]) -> None:
    """Delete the AMICA models that an earlier fit had beyond those of these `names`."""
    for target in stored(context, pool.recordings):
        surplus = fit_desc(target.desc) == fit_desc(names[0]) and target.desc not in names
        facts = _facts(context, target.path) if surplus and not context.common.dry_run else None
        if facts and facts.model is not None:
            warn(f"{target.stem} was of the earlier fit, and is removed.")
            retire_marks(target.path, context.store.record(target.path))
            context.store.remove(target.path)


def keep_maps(context: Context, path: Path) -> None:
    """Cache the maps of a fit that is about to go, so that its numbers can still be translated."""
    store = context.store
    with suppress(Exception):  # it may be replaced just because its `.mat` is damaged
        Numbering.of_components(Decomposition.of(store, path, store.read(path))).keep_maps(store)
