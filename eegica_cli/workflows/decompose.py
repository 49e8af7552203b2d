"""`eegica ica`: fit or import a decomposition, and write it."""

import shutil
from collections.abc import Iterator
from dataclasses import astuple, replace
from pathlib import Path

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica.whitening import standardise, variance_shares
from eegica_cli.errors import EegicaError, UsageError
from eegica_cli.execution import Task, bundle
from eegica_cli.execution.portable import Request
from eegica_cli.io import anywave, foreign
from eegica_cli.io.dataset import Recording
from eegica_cli.io.decomposition import cells, mne_ica, sibling, write_components, write_mat
from eegica_cli.io.memory import bytes_in_memory
from eegica_cli.io.positions import display_info
from eegica_cli.io.store import Record, checksum, digest, identity, replacing
from eegica_cli.messages import note, warn
from eegica_cli.settings.common import Placement, Selection
from eegica_cli.settings.ica import ALGORITHMS, IcaSettings, SolverSettings
from eegica_cli.workflows import remote
from eegica_cli.workflows.context import Context, Plan
from eegica_cli.workflows.finding import Pool, Target, pools
from eegica_cli.workflows.keeping import keep_edits, origin, protect_others, remove_overlapping
from eegica_cli.workflows.preparing import Prepared, prepare, prepare_import
from eegica_cli.workflows.results import Outcome

DATATYPE_OF = {"eeg": "eeg", "meg": "meg", "grad": "meg", "emg": "emg"}


def ica(context: Context, settings: IcaSettings) -> list[Outcome]:
    placement = Placement.among(context.options)
    recordings = _of_modality(context.dataset.select(Selection.among(context.options)), settings)
    units = pools(context, recordings, settings.pool)
    if len(units) > 1 and (settings.from_ or settings.output_file):
        raise UsageError(
            "--from and --output-file are for one decomposition. Choose it with --subject, "
            "--session and --task."
        )
    if settings.marker_file and len(recordings) > 1:
        raise UsageError("--marker-file is for one recording. Choose it with --run.")
    if settings.from_:
        theirs = foreign.read_foreign(Path(settings.from_)).settings
        settings = replace(
            settings, **{k: v for k, v in theirs.items() if k not in context.options}
        )
        placement = Placement()  # there is nothing to compute
    desc = context.common.desc[0] if context.common.desc else settings.default_desc

    def pending() -> Iterator[Pool]:
        return (pool for pool in units if context.need(plan_of(context, pool, settings, desc)))

    def task(pool: Pool) -> Task:
        name, memory = f"{pool.base}_desc-{desc}", bytes_in_memory(pool.recordings)
        return context.task(name, decompose, pool, settings, desc, memory=memory)

    return remote.place(
        context,
        placement,
        whole=[task(pool) for pool in units],
        parts=map(task, pending()),
        requests=(
            _request(context, plan_of(context, pool, settings, desc), prepare(pool, settings))
            for pool in pending()
        ),
    )


def _of_modality(recordings: list[Recording], settings: IcaSettings) -> list[Recording]:
    """Where a session has a folder of the modality's own, its other folders are not meant."""
    if not settings.modality and not settings.electrode:
        return recordings
    datatype = DATATYPE_OF.get(settings.modality or "", "ieeg")
    having = {each.folder.parent for each in recordings if each.datatype == datatype}
    return [r for r in recordings if r.datatype == datatype or r.folder.parent not in having]


def plan_of(context: Context, pool: Pool, settings: IcaSettings, desc: str) -> Plan:
    named = [settings.from_, settings.marker_file, settings.montage]
    files = [file for recording in pool.recordings for file in recording.files()]
    files += [Path(name) for name in named if name and name not in ("bipolar", "none")]
    sources = [context.store.source_name(recording.path) for recording in pool.recordings]
    recorded = settings.recorded() | {"seed": context.common.seed, "recordings": sources}
    plan = Plan(pool.record_path(context, desc), "ica", recorded, files)
    if not context.common.overwrite:
        protect_others(context, plan, pool, desc)
    return plan


def decompose(context: Context, pool: Pool, settings: IcaSettings, desc: str) -> Outcome:
    plan = plan_of(context, pool, settings, desc)

    def make(stage: Path) -> Record:
        if settings.from_:
            prepared, given = prepare_import(pool, settings)
            unmixing, mixing, facts = given.unmixing, given.mixing, {"Converged": None}
        else:
            prepared = prepare(pool, settings)
            unmixing, mixing, facts = _fit(context, plan, prepared)
        fields = _write(context, stage, plan, pool, prepared, *standardise(unmixing, mixing))
        if settings.from_ and given.excluded:
            note(
                f"The file marks components {given.excluded} for rejection; see `apply --exclude`."
            )
        keep_edits(context, stage, plan, fields)
        return fields | facts

    outcome = context.produce(plan, make)
    remove_overlapping(context, pool, desc)
    if outcome.status != "planned" and settings.anywave:
        outcome.files += _copy_for_anywave(context, plan, pool)
    if outcome.status != "planned" and settings.save_sources:
        from eegica_cli.workflows.cleaning import write_sources

        decomposition = Target(plan.path, pool, desc).read(context)
        for recording in pool.recordings:
            outcome.files += write_sources(context, decomposition, recording).files
    return outcome


def _key(context: Context, plan: Plan) -> str:
    inputs = context.store.inputs(plan.files, (), context.store.record(plan.path))
    return digest(plan.settings, identity(inputs))


def _request(context: Context, plan: Plan, prepared: Prepared) -> Request:
    solver = SolverSettings.among(prepared.settings.values())
    data, lengths, start = prepared.white(), prepared.lengths, prepared.whitening().start
    return Request(_key(context, plan), data, lengths, start, solver, context.common.seed, [0])


def _fit(context: Context, plan: Plan, prepared: Prepared) -> tuple[Array, Array, Record]:
    settings, whitening = prepared.settings, prepared.whitening()
    fit = bundle.stored_fit(context.store, _key(context, plan), 0)
    if fit is None and context.collecting:
        raise EegicaError("The job left no fit of these inputs. Submit it again.")
    fit = fit or _request(context, plan, prepared).solve(0, context.threads)
    if not fit.converged:
        reached = f" ({fit.residual:.2g} against {settings.stop_at:g})" if fit.residual else ""
        warn(
            f"The fit has not converged after {fit.iterations} iterations{reached}. "
            "Raise --max-iter, or ask for fewer --components."
        )
    unmixing = fit.unmixing @ whitening.whitener
    mixing = whitening.dewhitener @ np.linalg.inv(fit.unmixing)
    if not ALGORITHMS[settings.algorithm].ordered:
        shares = variance_shares(unmixing, mixing, prepared.covariance, prepared.derivation)
        order = np.argsort(-shares, kind="stable")
        unmixing, mixing = unmixing[order], mixing[:, order]
    facts = {"Converged": fit.converged, "Iterations": fit.iterations, "Residual": fit.residual}
    return unmixing, mixing, facts


def _write(
    context: Context,
    stage: Path,
    plan: Plan,
    pool: Pool,
    prepared: Prepared,
    unmixing: Array,
    mixing: Array,
) -> Record:
    settings, signals, choice = prepared.settings, prepared.signals, prepared.choice
    modality = choice.modality
    first, count = signals.runs[0].opened, len(unmixing)
    desc = plan.path.name.rpartition("_desc-")[2].partition("_")[0]
    filters = {"hp": settings.highpass, "lp": signals.lowpass, "notch": settings.notch}
    tail = f"_algo-{settings.algorithm_label}_mod-{modality}"
    for key, value in filters.items():
        tail += f"_{key}-" + np.format_float_positional(value, trim="-").replace(".", "p")
    tail += f"_comp-{count}" + (f"_desc-{desc}" if desc != settings.algorithm_label else "")
    tail += f"{settings.output_suffix}.mat"
    mat_name = (settings.output_prefix or "") + (settings.output_file or pool.base) + tail
    variables = {
        "modality": "SEEG" if modality == "dbs" else modality.upper(),
        "hpf": float(settings.highpass),
        "lpf": float(signals.lowpass),
        "notch": float(settings.notch),
        "sr": signals.rate,
        "labels": cells([anywave.spelling(name, first.path) for name in signals.channels]),
        "unmixing": unmixing,
        "mixing": mixing,
        "layout2D": "n/a",
        "layout3D": "n/a",
    }
    write_mat(stage / mat_name, variables)
    algorithm = "imported" if settings.from_ else settings.algorithm
    samples = int(prepared.lengths.sum())
    with mne.use_log_level("error"):
        info = display_info(
            first, signals.channels, choice.types, settings.highpass, signals.lowpass
        )
        power = ((unmixing @ prepared.covariance) * unmixing).sum(axis=1)
        ica = mne_ica(info, unmixing, mixing, power, algorithm)
        ica.n_samples_ = samples
        ica.save(stage / sibling(plan.path, "ica.fif").name)
    shares = variance_shares(unmixing, mixing, prepared.covariance, prepared.derivation)
    write_components(stage / sibling(plan.path, "components.tsv").name, shares)
    data = [checksum(file) for recording in pool.recordings for file in recording.data_files()]
    masks = [(run.spans, run.opened.gains) for run in signals.runs]
    content = digest(unmixing.tobytes(), mixing.tobytes(), data, masks, filters)
    events = [[astuple(event) for event in run.opened.events] for run in signals.runs]
    # Imported matrices say nothing of which samples were chosen.
    fitted = digest(prepared.covariance.tobytes(), prepared.lengths)
    names = plan.settings["recordings"]
    return {
        "Summary": f"{count} components of {len(signals.channels)} {modality} channels, "
        f"{samples:,} samples",
        # By content, so that a fit that comes out the same leaves later results current.
        "Fingerprint": digest(content, events, fitted),
        "SamplesFingerprint": fitted,
        "ComponentsFingerprint": content,
        "Algorithm": algorithm,
        "Entities": pool.entities,
        "Recordings": names,
        "Origin": origin(context),
        "Sources": [f"bids:raw:{name}" for name in names] if context.dataset.root else names,
        "MatFile": mat_name,
        "MatTail": tail,
        "Modality": modality,
        "Channels": signals.channels,
        "ChannelTypes": [choice.types[name] for name in signals.channels],
        "LeftOut": sorted(choice.left_out),
        "Rereferenced": any(reference for _, reference in choice.pairs),
        "Components": count,
        "Variance": shares,
        "Rank": prepared.space.shape[1],
        "SamplingFrequency": signals.rate,
        "Decimation": signals.factor,
        "Lowpass": signals.lowpass,
        "SamplesUsed": samples,
        "Seed": context.common.seed,
    }


def _copy_for_anywave(context: Context, plan: Plan, pool: Pool) -> list[Path]:
    record, copies = context.store.record(plan.path), []
    assert record
    source = plan.path.with_name(record["MatFile"])
    for recording in pool.recordings:
        if recording.root:
            folder, base = recording.root / "derivatives/ica" / recording.folder, recording.base
        else:
            folder, base = recording.path.parent, recording.path.name
        copies.append(folder / f"{base}{record['MatTail']}")
        if not copies[-1].is_file() or checksum(copies[-1]) != checksum(source):
            with replacing(copies[-1]) as temporary:
                shutil.copyfile(source, temporary)
    return copies
