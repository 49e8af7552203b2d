"""Fitting or importing one decomposition, for `ica` and for RELICA's reference."""

import shutil
from collections.abc import Callable
from dataclasses import astuple, replace
from pathlib import Path

import mne
import numpy as np

from eegica_cli.analysis.fit.amica_models import write_course
from eegica_cli.analysis.fit.data import Prepared, prepare, prepare_import
from eegica_cli.analysis.fit.matrices import Solution
from eegica_cli.analysis.fit.mend import header_of, mend
from eegica_cli.analysis.fit.replace import (
    keep_maps,
    origin,
    protect_others,
    remove_overlapping,
    remove_surplus_models,
)
from eegica_cli.analysis.fit.time_courses import write_sources
from eegica_cli.analysis.targets import Pool, Target
from eegica_cli.derivatives.decomposition import DecompositionFacts, write_components
from eegica_cli.derivatives.faults import table_paths
from eegica_cli.derivatives.marks import carry_marks
from eegica_cli.derivatives.models import DensityTable, ModelsFacts, fit_desc, fit_file, model_desc
from eegica_cli.derivatives.names import sibling
from eegica_cli.derivatives.record import Facts, Record
from eegica_cli.derivatives.store import OUTPUT
from eegica_cli.engines import Array
from eegica_cli.engines.ica.problem import Fit
from eegica_cli.engines.ica.sobi import most_lags
from eegica_cli.engines.ica.whitening import smeared, variance_shares
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io import ledger
from eegica_cli.io.checksums import checksum
from eegica_cli.io.files import digest, replacing
from eegica_cli.io.foreign import anywave
from eegica_cli.io.foreign.decompositions import count_models
from eegica_cli.io.foreign.matlab import cells, write_mat
from eegica_cli.io.foreign.mne_ica import mne_ica, save_ica
from eegica_cli.io.recordings import stated
from eegica_cli.messages import note, warn
from eegica_cli.runner import bundle
from eegica_cli.runner.context import Context, Plan
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.runner.portable import Request, save_fit
from eegica_cli.settings.declare import identifying
from eegica_cli.settings.ica import IcaSettings
from eegica_cli.settings.solver import SolverSettings


def plan_of(context: Context, pool: Pool, settings: IcaSettings, desc: str) -> Plan:
    """Return the plan of a decomposition; or, with several models, of the fit that they share."""
    sources = [context.store.source_name(recording.path) for recording in pool.recordings]
    recorded = settings.recorded() | {"seed": context.common.seed, "recordings": sources}
    names = _names(settings, desc)
    plan = Plan(pool.record_path(context, names[0]), "ica", recorded)
    if not context.common.overwrite:
        protect_others(context, plan, pool, names[0])
    if len(names) == 1:
        return plan
    return replace(plan, path=sibling(pool.record_path(context, fit_desc(desc)), "models.json"))


def _names(settings: IcaSettings, desc: str) -> list[str]:
    """Return the `desc` of each decomposition that these settings give: one for each model."""
    count = settings.models if settings.algorithm == "amica" else 1
    count = count_models(Path(settings.from_)) if settings.from_ else count
    return [desc] if count == 1 else [model_desc(desc, model) for model in range(count)]


def decompose(context: Context, pool: Pool, settings: IcaSettings, desc: str) -> Outcome:
    """Fit or import a pool's decomposition, or all its models, unless that is current."""
    plan, names = plan_of(context, pool, settings, desc), _names(settings, desc)
    several = len(names) > 1

    @ledger.remembered
    def solution() -> Solution:
        if not settings.from_:
            prepared = prepare(pool, settings, context.store.root)
            if str(context.options.get("notch")).casefold() == "auto":
                # The notch was chosen beforehand. Asking again makes the sidecar's field an input.
                stated.line_frequency(prepared.signals.runs[0].opened.metadata)
            return Solution.fitted(prepared, _fit(context, plan, pool, prepared, several))
        prepared, given = prepare_import(pool, settings, context.store.root)
        if given.excluded:
            note(
                f"The file marks components {given.excluded} for rejection; see `apply --exclude`."
            )
        return Solution.imported(prepared, given)

    if not several:
        outcome = _produce(context, plan, pool, settings, desc, solution)
        return _with_extras(context, outcome, pool, settings, names)
    outcome = context.produce(plan, lambda stage: _write_models(stage, plan, solution()))
    if outcome.status == "planned":
        return outcome
    remove_surplus_models(context, pool, names)
    for model, name in enumerate(names):
        path = pool.record_path(context, name)
        earlier = context.store.record(path)
        follows = bool(earlier and earlier.facts(DecompositionFacts).model is not None)
        of_model = replace(plan, path=path, results=[plan.path], replaceable=follows)
        written = _produce(context, of_model, pool, settings, name, solution, model)
        outcome.files += written.files
        if outcome.status == "skipped" and written.status != "skipped":
            outcome.status, outcome.message = written.status, written.message
    return _with_extras(context, outcome, pool, settings, names)


def _with_extras(
    context: Context, outcome: Outcome, pool: Pool, settings: IcaSettings, names: list[str]
) -> Outcome:
    """Add the copies for AnyWave and the time courses of these decompositions, if asked for."""
    if outcome.status == "planned":
        return outcome
    for name in names:
        path = pool.record_path(context, name)
        if settings.anywave:
            outcome.files += _copy_for_anywave(context, path, pool)
        if settings.save_sources:
            decomposition = Target(path, pool, name).read(context)
            for recording in pool.recordings:
                outcome.files += write_sources(context, decomposition, recording).files
    return outcome


def _write_models(stage: Path, plan: Plan, solution: Solution) -> Facts:
    """Stage a fit of several models, and the table of when each is in force."""
    models = solution.fit.models
    assert models
    save_fit(stage / fit_file(plan.path).name, solution.fit)
    write_course(stage, plan.path, solution.prepared, solution.whitener, models)
    return ModelsFacts(
        summary=f"{len(models.shares)} models of {len(solution.whitener)} components, for "
        f"{listing(f'{share:.0%}' for share in models.shares)} of the time; "
        f"log-likelihood {solution.log_likelihood:.4f}",
        recordings=plan.settings["recordings"],
        shares=models.shares.tolist(),
    )


def _produce(
    context: Context,
    plan: Plan,
    pool: Pool,
    settings: IcaSettings,
    desc: str,
    solve: Callable[[], Solution],
    model: int | None = None,
) -> Outcome:
    """Write one decomposition from the fit that `solve` gives, or mend it if it is current."""

    def make(stage: Path) -> Facts:
        solution = solve()
        fit = solution.fit
        unmixing, mixing, densities = solution.matrices(model or 0)
        prepared = solution.by_model[model or 0]
        facts = write_decomposition(context, stage, plan, pool, prepared, unmixing, mixing)
        for whole_fit in plan.results:  # what was said of it holds for each model
            for text in context.store.read(whole_fit).warnings:
                warn(text)
        if fit.models and densities is not None:
            DensityTable.of(densities).stage(stage, plan.path)
            facts = replace(
                facts,
                summary=f"{facts.summary}; log-likelihood {solution.log_likelihood:.4f}",
                log_likelihood=solution.log_likelihood,
                model=model,
                share=float(fit.models.shares[model or 0]),
                rejected_samples=fit.rejected,
            )
        if settings.from_:
            return facts
        comment_on_fit(fit, settings, prepared.lengths, mixing)
        return replace(
            facts, converged=fit.converged, iterations=fit.iterations, residual=fit.residual
        )

    outcome = context.produce(plan, make)
    remove_overlapping(context, pool, desc)
    if outcome.status == "skipped":
        mend(context, plan.path)
    return outcome


def fit_request(context: Context, plan: Plan, pool: Pool, prepared: Prepared) -> Request:
    """Return all that a solver needs for this fit, here or on another machine."""
    solver = SolverSettings.among(prepared.settings.values())
    data, lengths, start = prepared.white(context), prepared.lengths, prepared.whitening().start
    key = _key_of_fit(context, plan, pool, prepared.settings)
    return Request(key, data, lengths, start, solver, context.common.seed, [0])


def _key_of_fit(context: Context, plan: Plan, pool: Pool, settings: IcaSettings) -> str:
    """Return the name under which a job's fit comes back: a digest of its settings and files.

    It is what every release has used, so that their jobs and bundles can still be collected.
    """
    store = context.store
    with ledger.unnoted():
        files = [file for recording in pool.recordings for file in recording.files()]
        checksums = {store.source_name(f): checksum(f) for f in files + plan.named_files}
        if settings.preprocess:
            for recording in pool.recordings:
                for table in table_paths(store.root, replace(recording, stream=settings.stream)):
                    checksums[OUTPUT + store.name(table)] = checksum(table)
    return digest(identifying(plan.settings, plan.declared), checksums)


def _fit(context: Context, plan: Plan, pool: Pool, prepared: Prepared, several: bool) -> Fit:
    """Return the fit: the one that is stored or that a job has left, or else a new one."""
    # A model that is written later must be of the very fit that the others are.
    fit = bundle.load_fit(fit_file(plan.path)) if several and not context.need(plan) else None
    key = _key_of_fit(context, plan, pool, prepared.settings)
    fit = fit or bundle.stored_fit(context.store, key, 0)
    if fit is None and context.collecting:
        raise EegicaError("The job left no fit of these inputs. Submit it again.")
    return fit or fit_request(context, plan, pool, prepared).solve(0, context.threads)


def comment_on_fit(fit: Fit, settings: IcaSettings, lengths: Array, mixing: Array) -> None:
    """Warn if a fit has not converged or has smeared a source, and note what it has left out.

    `lengths` are the samples in each unbroken stretch that was fitted.
    """
    if not fit.converged:
        reached = f" ({fit.residual:.2g} against {settings.stop_at:g})" if fit.residual else ""
        warn(
            f"The fit has not converged after {fit.iterations} iterations{reached}. "
            "Raise --max-iter, or ask for fewer --components."
        )
    if fit.rejected:
        share = fit.rejected / lengths.sum()
        note(f"{fit.rejected:,} samples ({share:.1%}) were rejected as unlikely.")
    if settings.algorithm == "sobi" and (lags := most_lags(lengths)) < settings.lags:
        note(f"SOBI has used {lags} lags and not {settings.lags}: a third of the longest stretch.")
    if settings.algorithm == "infomax" and (alike := smeared(mixing)):
        warn(
            f"Components {listing(alike)} have nearly the same map. Infomax spreads a source "
            "without peaks, such as line noise, over many components. Give --notch auto, or "
            "--algorithm extended-infomax."
        )


def write_decomposition(
    context: Context,
    stage: Path,
    plan: Plan,
    pool: Pool,
    prepared: Prepared,
    unmixing: Array,
    mixing: Array,
    algorithm: str | None = None,
) -> DecompositionFacts:
    """Stage the files of standardised matrices. `algorithm` names one that `ica` does not have."""
    settings, signals, choice = prepared.settings, prepared.signals, prepared.choice
    modality = choice.modality
    first = signals.runs[0].opened
    count = len(unmixing)
    desc = plan.path.name.rpartition("_desc-")[2].partition("_")[0]
    filters = {"hp": settings.highpass, "lp": signals.lowpass, "notch": settings.notch}
    label = algorithm or settings.algorithm_label
    tail = f"_algo-{label}_mod-{modality}"
    for key, value in filters.items():
        tail += f"_{key}-" + np.format_float_positional(value, trim="-").replace(".", "p")
    tail += f"_comp-{count}" + (f"_desc-{desc}" if desc != label else "")
    tail += f"{settings.output_suffix}.mat"
    mat_name = (settings.output_prefix or "") + (settings.output_file or pool.base) + tail
    labels = anywave.labels(first.raw, first.path)
    variables = {
        "modality": "SEEG" if modality == "dbs" else modality.upper(),
        "hpf": float(settings.highpass),
        "lpf": float(signals.lowpass),
        "notch": float(settings.notch),
        "sr": signals.rate,
        "labels": cells([labels[name] for name in signals.channels]),
        "unmixing": unmixing,
        "mixing": mixing,
        "layout2D": "n/a",
        "layout3D": "n/a",
    }
    write_mat(stage / mat_name, variables)
    algorithm = algorithm or ("imported" if settings.from_ else settings.algorithm)
    samples = prepared.samples
    fitted_types = {name: choice.types[name] for name in signals.channels}
    band = settings.highpass, signals.lowpass
    info, header_inputs = header_of(context, plan.path, first, fitted_types, band)
    with mne.use_log_level("error"):
        power = ((unmixing @ prepared.covariance) * unmixing).sum(axis=1)
        ica = mne_ica(info, unmixing, mixing, power, algorithm)
        ica.n_samples_ = samples
        save_ica(ica, stage / sibling(plan.path, "ica.fif").name)
    shares = variance_shares(unmixing, mixing, prepared.covariance, prepared.derivation)
    write_components(stage / sibling(plan.path, "components.tsv").name, shares)
    data = [checksum(file) for recording in pool.recordings for file in recording.data_files()]
    masks = [(run.spans, run.opened.gains) for run in signals.runs]
    content = digest(unmixing.tobytes(), mixing.tobytes(), data, masks, filters)
    earlier, events = context.store.record(plan.path), None
    components = _same_components(earlier, signals.channels, shares) or content
    if earlier and earlier.facts(DecompositionFacts).fingerprint_has_events:
        events = [[astuple(event) for event in run.opened.events] for run in signals.runs]
    # Imported matrices say nothing of which samples were chosen.
    fitted = digest(prepared.covariance.tobytes(), prepared.lengths)
    names = plan.settings["recordings"]
    types = [choice.types[name] for name in signals.channels]
    kinds = " and ".join(sorted(set(types))) if len(set(types)) > 1 else modality
    facts = DecompositionFacts(
        summary=f"{count} components of {len(signals.channels)} {kinds} channels, "
        f"{samples:,} samples",
        fingerprint=digest(content, events, fitted),
        samples_fingerprint=fitted,
        components_fingerprint=components,
        algorithm=algorithm,
        entities=pool.entities,
        recordings=names,
        origin=origin(context),
        sources=[f"bids:raw:{name}" for name in names] if context.dataset.root else names,
        mat_file=mat_name,
        mat_tail=tail,
        modality=modality,
        channels=signals.channels,
        channel_types=types,
        left_out=sorted(choice.left_out),
        rereferenced=any(reference for _, reference in choice.pairs),
        components=count,
        variance=shares.tolist(),
        rank=prepared.space.shape[1],
        sampling_frequency=signals.rate,
        decimation=signals.factor,
        lowpass=signals.lowpass,
        samples_used=samples,
        seed=context.common.seed,
        unedited_table=checksum(stage / sibling(plan.path, "components.tsv").name),
        fingerprint_has_events=events is not None,
        header_inputs=header_inputs,
    )
    carry_marks(stage, plan.path, earlier, facts)
    if earlier and earlier.facts(DecompositionFacts).components_fingerprint != components:
        keep_maps(context, plan.path)
    return facts


def _same_components(earlier: Record | None, channels: list[str], shares: Array) -> str | None:
    """Return the fingerprint of an earlier fit's components, if the new ones are the very same.

    They are if their variances agree to the last bit. So marks and numbers outlast a change of the
    recording's files that the fit did not see, such as a corrected marker.
    """
    facts = earlier.facts(DecompositionFacts) if earlier else None
    if facts and (facts.channels, facts.variance) == (channels, shares.tolist()):
        return facts.components_fingerprint
    return None


def _copy_for_anywave(context: Context, path: Path, pool: Pool) -> list[Path]:
    """Copy a decomposition's `.mat` to where AnyWave looks for that of each recording."""
    facts, copies = context.store.facts(path, DecompositionFacts), []
    source = path.with_name(facts.mat_file)
    for recording in pool.recordings:
        if recording.root:
            folder, base = recording.root / "derivatives/ica" / recording.folder, recording.base
        else:
            folder, base = recording.path.parent, recording.path.name
        copies.append(folder / f"{base}{facts.mat_tail}")
        if not copies[-1].is_file() or checksum(copies[-1]) != checksum(source):
            with replacing(copies[-1]) as temporary:
                shutil.copyfile(source, temporary)
    return copies
