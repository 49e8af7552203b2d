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
    """Records of the same name that pool these recordings otherwise. Only one can be meant."""
    own = pool.record_path(context, desc)
    found = stored(context, pool.recordings)
    paths = [each.path for each in found if each.desc == desc and each.path != own]
    return [path for path in paths if context.store.record(path)]


def _facts(context: Context, path: Path) -> DecompositionFacts | None:
    record = context.store.record(path)
    return record.facts(DecompositionFacts) if record else None


def origin(context: Context) -> str:
    return relative(context.dataset.base, context.store.root)


def protect_others(context: Context, plan: Plan, pool: Pool, desc: str) -> None:
    others = _overlapping(context, pool, desc)
    if others and not context.declarative:
        raise EegicaError(
            f"{others[0]}: already holds a fit of these recordings, pooled otherwise. Give "
            "--overwrite to replace it, or another --desc to keep both."
        )
    store, earlier = context.store, _facts(context, plan.path)
    for path in [*others, plan.path] if context.declarative else []:
        fitted = map(context.dataset.recording, getattr(_facts(context, path), "recordings", ()))
        lost = {each for each in fitted if each.path.exists()} - set(pool.recordings)
        if lost and (lost := lost - set(context.dataset.select(Selection.among(context.options)))):
            raise EegicaError(
                f"{path}: is also of {listing(sorted(each.base for each in lost))}, which would "
                "be left without a fit. Give --overwrite to replace it, or another `desc`."
            )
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


def remove_overlapping(context: Context, pool: Pool, desc: str) -> None:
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
    """Those that an earlier fit of this name had beyond these."""
    for each in stored(context, pool.recordings):
        surplus = fit_desc(each.desc) == fit_desc(names[0]) and each.desc not in names
        facts = _facts(context, each.path) if surplus and not context.common.dry_run else None
        if facts and facts.model is not None:
            warn(f"{each.stem} was of the earlier fit, and is removed.")
            retire_marks(each.path, context.store.record(each.path))
            context.store.remove(each.path)


def keep_maps(context: Context, path: Path) -> None:
    """Cache the maps of a fit that is about to go, so that its numbers can still be translated."""
    store = context.store
    with suppress(Exception):  # it may be replaced just because its `.mat` is damaged
        Numbering.of_components(Decomposition.of(store, path, store.read(path))).keep_maps(store)
