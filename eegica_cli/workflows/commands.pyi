# Written by `make docs` from the settings' declarations.
from collections.abc import Iterable
from os import PathLike
from typing import Literal

from eegica_cli.runner.outcomes import Summary

__all__ = ['preprocess', 'ica', 'dipoles', 'label', 'plot', 'relica_run', 'relica_load', 'relica_plot', 'score', 'ciac', 'apply', 'study_precluster', 'study_cluster', 'study_corrmap', 'study_edit', 'study_stats', 'study_export', 'study_plot', 'mpa_project', 'mpa_domains', 'mpa_compare', 'mpa_export', 'mpa_subjects', 'mpa_trials', 'mpa_plot', 'report', 'clean', 'init', 'review', 'run', 'status', 'collect', 'simulate', 'demo']

def preprocess(
    path: str | PathLike[str] | None = None,
    /,
    *,
    event_column: str | None = None,
    marker_file: str | PathLike[str] | None = None,
    trigger_channel: str | Iterable[str] | None = None,
    trigger_mask: int | None = None,
    trigger_min_duration: float | str | None = None,
    stream: str | None = None,
    max_reject: float | None = None,
    threshold: float | None = None,
    modality: Literal['eeg', 'seeg', 'ecog', 'dbs'] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Find bad channels, stretches and line noise.

    event_column: Column of events.tsv that names the events.
    marker_file: Markers, in place of the side file.
    trigger_channel: Channels to read event codes from; else the recording's own.
    trigger_mask: Bits of the trigger that hold the code: 255, 0xFF.
    trigger_min_duration: A trigger code that lasts less than this is no event.
    stream: Stream of an XDF file; else its one EEG stream.
    max_reject: Largest share of the time, or of the channels, that may be marked. [0.25]
    threshold: Robust SDs by which a bad stretch stands out; higher marks less. [4]
    modality: What the electrodes are, in a file that declares no types; else eeg.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def ica(
    path: str | PathLike[str] | None = None,
    /,
    *,
    algorithm: Literal['infomax', 'extended-infomax', 'picard', 'fastica', 'amica', 'sobi', 'cca', 'dss'] | None = None,
    max_iter: int | None = None,
    tolerance: float | None = None,
    lags: int | None = None,
    cca_lag: int | None = None,
    contrast: Literal['logcosh', 'exp', 'cube'] | None = None,
    mixtures: int | None = None,
    models: int | None = None,
    reject_rounds: int | None = None,
    event_column: str | None = None,
    marker_file: str | PathLike[str] | None = None,
    trigger_channel: str | Iterable[str] | None = None,
    trigger_mask: int | None = None,
    trigger_min_duration: float | str | None = None,
    stream: str | None = None,
    highpass: float | None = None,
    lowpass: float | None = None,
    notch: float | str | None = None,
    reference: Literal['none', 'average'] | None = None,
    keep_bad: bool | None = None,
    modality: Literal['eeg', 'meg', 'grad', 'seeg', 'ecog', 'dbs', 'emg', 'ieeg'] | None = None,
    channels: str | Iterable[str] | None = None,
    montage: str | PathLike[str] | None = None,
    electrode: str | None = None,
    use_markers: str | Iterable[str] | None = None,
    skip_markers: str | Iterable[str] | None = None,
    decimate: int | str | None = None,
    events: str | Iterable[str] | None = None,
    epoch: str | Iterable[float | str] | None = None,
    components: int | None = None,
    max_samples: int | None = None,
    preprocess: bool | None = None,
    max_reject: float | None = None,
    pool: Literal['none', 'runs', 'tasks'] | None = None,
    from_: str | PathLike[str] | None = None,
    anywave: bool | None = None,
    save_sources: bool | None = None,
    output_file: str | None = None,
    output_prefix: str | None = None,
    output_suffix: str | None = None,
    on: Literal['local', 'slurm', 'nsg'] | None = None,
    job_name: str | None = None,
    max_time: float | str | None = None,
    partition: str | None = None,
    account: str | None = None,
    memory: str | None = None,
    wait: bool | None = None,
    bundle: str | PathLike[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Decompose recordings, or import a decomposition.

    algorithm: The algorithm. [infomax]
    max_iter: Iteration limit; else the algorithm's own.
    tolerance: When to stop; else the algorithm's own.
    lags: sobi: number of lags. [100 samples]
    cca_lag: cca: the lag. [1 samples]
    contrast: fastica: the contrast. [logcosh]
    mixtures: amica: mixture components of each density. [3]
    models: amica: number of models, each a decomposition of its own part of the time. [1]
    reject_rounds: amica: how often to drop samples 3 SD less likely than the mean. [0]
    event_column: Column of events.tsv that names the events.
    marker_file: Markers, in place of the side file.
    trigger_channel: Channels to read event codes from; else the recording's own.
    trigger_mask: Bits of the trigger that hold the code: 255, 0xFF.
    trigger_min_duration: A trigger code that lasts less than this is no event.
    stream: Stream of an XDF file; else its one EEG stream.
    highpass: High-pass edge; 0 is off. [1 Hz]
    lowpass: Low-pass edge; 0 is off. [0 Hz]
    notch: Notch frequency; auto is that of the line noise, 0 off. [0 Hz]
    reference: Re-reference before fitting. [none]
    keep_bad: Keep channels that are marked bad.
    modality: Channel type; else the recording's main one.
    channels: Channels to take, or pairs A1-A2.
    montage: Derivations to fit on; else a lone recording's .mtg side file.
    electrode: One SEEG electrode.
    use_markers: Fit only on the spans of these markers.
    skip_markers: Leave out the spans of these markers.
    decimate: Keep every Nth sample. [1]
    events: Fit on trials around these events.
    epoch: Extent of a trial.
    components: Number of components; else the rank.
    max_samples: Fit on an even draw of so many samples from all of them.
    preprocess: Leave out the channels and spans that `preprocess` marks.
    max_reject: As for `preprocess`, where its tables have to be made.
    pool: What to fit together. [runs]
    from_: Import an AnyWave .mat, EEGLAB .set, MNE -ica.fif or AMICA's folder.
    anywave: Copy the .mat to where AnyWave's BIDS browser looks.
    save_sources: Also write the components' time courses.
    output_file: Start of the .mat file's name.
    output_prefix: Prefix of the .mat file's name.
    output_suffix: End of the .mat file's name. [_ica]
    on: Where to run. [local]
    job_name: Name of a cluster job, and its id on NSG.
    max_time: Time limit of a cluster task: 90min, 2h. [1800 s]
    partition: Slurm partition.
    account: Slurm account.
    memory: Memory to stay within, or to ask a cluster for: 8G; else what is free.
    wait: Wait for the cluster job, and collect it.
    bundle: Write the fits to a zip for another machine.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def dipoles(
    path: str | PathLike[str] | None = None,
    /,
    *,
    positions: str | PathLike[str] | None = None,
    atlas: str | PathLike[str] | None = None,
    atlas_labels: str | PathLike[str] | None = None,
    head: str | PathLike[str] | None = None,
    trans: str | PathLike[str] | None = None,
    skull_conductivity: float | None = None,
    bilateral: bool | None = None,
    keep_dipfit: bool | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Fit a dipole to each component.

    positions: Electrode positions: an MNE montage's name, or a file.
    atlas: NIfTI atlas in MNI space for `anatomy`; else Desikan-Killiany.
    atlas_labels: Its table of `index` and `name`.
    head: Head model. dipfit is the template with DIPFIT's conductivities; a FILE is an MNE BEM. [template]
    trans: Head-to-MRI transform of --head FILE.
    skull_conductivity: Of the template's skull; brain and scalp have 0.3. [0.015 S/m]
    bilateral: Fit a symmetric pair where clearly better.
    keep_dipfit: Keep the DIPFIT results of an imported .set.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def label(
    path: str | PathLike[str] | None = None,
    /,
    *,
    positions: str | PathLike[str] | None = None,
    method: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Tell eye, heart and muscle components from brain.

    positions: Electrode positions: an MNE montage's name, or a file.
    method: auto weighs all the evidence and spares the brain. The others are ICLabel alone, and the detectors of eye, heart and muscle components. [iclabel]
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def plot(
    path: str | PathLike[str] | None = None,
    /,
    *,
    event_column: str | None = None,
    positions: str | PathLike[str] | None = None,
    format: Literal['png', 'pdf', 'svg', 'tiff'] | None = None,
    show: bool | None = None,
    type: str | Iterable[str] | None = None,
    component: int | str | Iterable[int | str] | None = None,
    events: str | Iterable[str] | None = None,
    epoch: str | Iterable[float | str] | None = None,
    max_rv: float | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Draw maps, properties and dipoles.

    event_column: Column of events.tsv that names the events.
    positions: Electrode positions: an MNE montage's name, or a file.
    format: File format of figures. An svg has a journal's column width, and text that can be edited. [png]
    show: Also open each figure in a window.
    type: What to draw; else maps and dipoles, or with --component its properties.
    component: Components to draw.
    events: Events of the trial image; else 2 s pieces.
    epoch: Extent of a trial.
    max_rv: Draw the dipoles below this residual variance. [0.15]
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def relica_run(
    path: str | PathLike[str] | None = None,
    /,
    *,
    event_column: str | None = None,
    bootstraps: int | None = None,
    mode: Literal['frame', 'trial'] | None = None,
    algorithm: Literal['infomax', 'extended-infomax', 'picard', 'fastica', 'amica', 'sobi', 'cca', 'dss'] | None = None,
    bootstrap_algorithm: Literal['infomax', 'extended-infomax', 'picard', 'fastica', 'amica', 'sobi', 'cca', 'dss'] | None = None,
    tolerance: float | None = None,
    drop_runs: Literal['any', 'stable', 'none'] | None = None,
    events: str | Iterable[str] | None = None,
    epoch: str | Iterable[float | str] | None = None,
    on: Literal['local', 'slurm', 'nsg'] | None = None,
    job_name: str | None = None,
    max_time: float | str | None = None,
    partition: str | None = None,
    account: str | None = None,
    memory: str | None = None,
    wait: bool | None = None,
    bundle: str | PathLike[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Bootstrap the decomposition.

    event_column: Column of events.tsv that names the events.
    bootstraps: Number of resamplings. [50]
    mode: Resample samples or whole trials. [frame]
    algorithm: Algorithm of the reference; else the existing one, or infomax.
    bootstrap_algorithm: Algorithm of the bootstraps; else the reference's.
    tolerance: When a bootstrap stops; else 2e-4 (Infomax, Picard) or 5e-7 (AMICA).
    drop_runs: Drop a run with two components in any cluster, in a stable one, or never. [stable]
    events: Trial mode: events to cut trials around.
    epoch: Trial mode: a trial's extent.
    on: Where to run. [local]
    job_name: Name of a cluster job, and its id on NSG.
    max_time: Time limit of a cluster task: 90min, 2h. [1800 s]
    partition: Slurm partition.
    account: Slurm account.
    memory: Memory to stay within, or to ask a cluster for: 8G; else what is free.
    wait: Wait for the cluster job, and collect it.
    bundle: Write the fits to a zip for another machine.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def relica_load(
    path: str | PathLike[str] | None = None,
    /,
    *,
    job: str | None = None,
    file: str | PathLike[str] | None = None,
    wait: bool | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Show results, or read a job or file.

    job: Collect this cluster job, or say its state.
    file: A bundle's results; for `relica load` also a _relica.mat or RELICA.mat.
    wait: Wait until the job has ended.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def relica_plot(
    path: str | PathLike[str] | None = None,
    /,
    *,
    positions: str | PathLike[str] | None = None,
    format: Literal['png', 'pdf', 'svg', 'tiff'] | None = None,
    show: bool | None = None,
    type: str | Iterable[str] | None = None,
    cluster: int | None = None,
    max_maps: int | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Draw clusters and their maps.

    positions: Electrode positions: an MNE montage's name, or a file.
    format: File format of figures. An svg has a journal's column width, and text that can be edited. [png]
    show: Also open each figure in a window.
    type: What to draw; else all but maps, or with --cluster its maps.
    cluster: The cluster whose maps are drawn.
    max_maps: Most maps of that cluster. [20]
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def score(
    path: str | PathLike[str] | None = None,
    /,
    *,
    format: Literal['png', 'pdf', 'svg', 'tiff'] | None = None,
    show: bool | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Compare decompositions by independence and dipolarity.

    format: File format of figures. An svg has a journal's column width, and text that can be edited. [png]
    show: Also open each figure in a window.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def ciac(
    path: str | PathLike[str] | None = None,
    /,
    *,
    event_column: str | None = None,
    marker_file: str | PathLike[str] | None = None,
    trigger_channel: str | Iterable[str] | None = None,
    trigger_mask: int | None = None,
    trigger_min_duration: float | str | None = None,
    stream: str | None = None,
    method: Literal['components', 'auto'] | None = None,
    events: str | Iterable[str] | None = None,
    stimulus_duration: float | str | None = None,
    aep_window: str | Iterable[float | str] | None = None,
    epoch: str | Iterable[float | str] | None = None,
    alpha: float | None = None,
    highpass: float | None = None,
    rv_threshold: float | None = None,
    max_rv: float | None = None,
    ratio_threshold: float | None = None,
    correlation_threshold: float | None = None,
    rule: Literal['guarded', 'published'] | None = None,
    mask_offset: bool | None = None,
    refit_maps: bool | None = None,
    exclude: int | str | Iterable[int | str] | None = None,
    channel: str | None = None,
    plots: Literal['save', 'show', 'none'] | None = None,
    format: Literal['tiff', 'png', 'pdf', 'svg'] | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Find the components of a cochlear implant's artifact.

    event_column: Column of events.tsv that names the events.
    marker_file: Markers, in place of the side file.
    trigger_channel: Channels to read event codes from; else the recording's own.
    trigger_mask: Bits of the trigger that hold the code: 255, 0xFF.
    trigger_min_duration: A trigger code that lasts less than this is no event.
    stream: Stream of an XDF file; else its one EEG stream.
    method: components: select among those of a decomposition. auto: needs none, and is more exact. [components]
    events: Sound onsets; not needed for epoched input.
    stimulus_duration: Duration of the sound; else that of each event.
    aep_window: The response window. [0.08 0.25 s]
    epoch: Extent of a trial; else from -0.2 s to 0.3 s past both windows.
    alpha: Largest p of a selected component's edges. The published rule has no test. [0.01]
    highpass: High-pass edge of the averages; 0 is off. [1 Hz]
    rv_threshold: Least residual variance of a candidate. [0.2]
    max_rv: Largest residual variance of a candidate; else 0.88 if published, or 1.
    ratio_threshold: Least ratio of edges to response. [2.5]
    correlation_threshold: Least correlation with the template. [0.9]
    rule: guarded: the template must pass the ratio, edges must pass --alpha, and dipoles outside the brain are candidates. [guarded]
    mask_offset: Leave the offset window out of the response window; else on, unless --rule published.
    refit_maps: Estimate the selected components' maps anew from the average's slope.
    exclude: Blink and heart components to take out first.
    channel: Channel drawn in red. [Cz]
    plots: What to do with figures. [save]
    format: Format of figures. [tiff]
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def apply(
    path: str | PathLike[str] | None = None,
    /,
    *,
    exclude: int | str | Iterable[int | str] | None = None,
    exclude_from: str | Iterable[str] | None = None,
    classes: str | Iterable[str] | None = None,
    threshold: float | None = None,
    sources: bool | None = None,
    format: Literal['auto', 'brainvision', 'set', 'fif', 'edf', 'bdf'] | None = None,
    interpolate: bool | None = None,
    positions: str | PathLike[str] | None = None,
    line: Literal['off', 'auto', '50', '60'] | None = None,
    events: str | Iterable[str] | None = None,
    erp_window: str | Iterable[float | str] | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Write recordings with components removed.

    exclude: Components to remove, counted from 0.
    exclude_from: Remove what these have selected.
    classes: Classes to remove. [muscle,eye,heart,line_noise,channel_noise]
    threshold: Least probability, by ICLabel, of a class that is removed. [0.8]
    sources: Write the components' time courses as a recording.
    format: File format. auto: FIF for MEG and epochs, BDF for EMG, else BrainVision. EEGLAB's set also holds the components and their dipoles. [auto]
    interpolate: Restore bad EEG and MEG channels from the cleaned ones.
    positions: Electrode positions: an MNE montage's name, or a file.
    line: Remove line noise and its harmonics. auto: where the spectrum has a peak at 50 or 60 Hz. [off]
    events: Conditions whose ERP the verdict measures; else the commonest.
    erp_window: Where the verdict takes the ERP's mean amplitude. [0.3 0.5 s]
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def study_precluster(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    event_column: str | None = None,
    conditions: str | Iterable[str] | None = None,
    events: str | Iterable[str] | None = None,
    epoch: str | Iterable[float | str] | None = None,
    cycles: str | Iterable[float | str] | None = None,
    group_by: str | None = None,
    max_rv: float | None = None,
    keep_outside: bool | None = None,
    keep_eyes: bool | None = None,
    keep_bad: bool | None = None,
    min_quality: float | None = None,
    label: str | Iterable[str] | None = None,
    components: str | Iterable[str] | None = None,
    measure: str | Iterable[str] | None = None,
    final_dims: int | None = None,
    parent: str | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Select and measure components.

    name: Name of the group analysis. [main]
    event_column: Column of events.tsv that names the events.
    conditions: Event types, tasks or sessions to compare.
    events: For tasks or sessions: the trials' events.
    epoch: Extent of a trial.
    cycles: Wavelet cycles at f: AT3HZ · (f / 3 Hz) ^ GROWTH. [3 0.5]
    group_by: Column of participants.tsv.
    max_rv: Keep components below this residual variance. [0.15]
    keep_outside: Keep dipoles outside the brain, and the eyes.
    keep_eyes: Keep eye components that pass the other rules.
    keep_bad: Keep components that are marked bad.
    min_quality: Least RELICA quality.
    label: Keep components whose likeliest ICLabel class is this.
    components: Take exactly these components, whatever their dipoles.
    measure: Keys: dims, weight, norm, fmin, fmax, tmin, tmax, form. Else dipoles:weight=10, spectrum and, with trials, erp and ersp.
    final_dims: Reduce the whole array by a second PCA.
    parent: Take only this cluster's members, to cluster them again.
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def study_cluster(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    atlas: str | PathLike[str] | None = None,
    atlas_labels: str | PathLike[str] | None = None,
    clusters: int | str | None = None,
    method: Literal['kmeans', 'consensus', 'one-per-session', 'affinity-product'] | None = None,
    target: str | Iterable[float | str] | None = None,
    outliers: float | None = None,
    dipole_weight: float | None = None,
    repeats: int | None = None,
    resamples: int | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Cluster the components.

    name: Name of the group analysis. [main]
    atlas: NIfTI atlas in MNI space for `anatomy`; else Desikan-Killiany.
    atlas_labels: Its table of `index` and `name`.
    clusters: Number of clusters. [auto]
    method: How to cluster. Consensus depends least on the seed. [kmeans]
    target: Of many solutions, take the one with the best cluster at this MNI place.
    outliers: Set aside components this far out.
    dipole_weight: affinity-product: share of dipole distance. [0.8]
    repeats: Repeated clusterings, for consistency. [10]
    resamples: Resamplings of subjects, for stability. [50]
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def study_corrmap(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    event_column: str | None = None,
    positions: str | PathLike[str] | None = None,
    format: Literal['png', 'pdf', 'svg', 'tiff'] | None = None,
    show: bool | None = None,
    template: str | None = None,
    threshold: float | str | None = None,
    max_components: int | None = None,
    conditions: str | Iterable[str] | None = None,
    events: str | Iterable[str] | None = None,
    epoch: str | Iterable[float | str] | None = None,
    cycles: str | Iterable[float | str] | None = None,
    group_by: str | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Find maps that match a template.

    name: Name of the group analysis. [main]
    event_column: Column of events.tsv that names the events.
    positions: Electrode positions: an MNE montage's name, or a file.
    format: File format of figures. An svg has a journal's column width, and text that can be edited. [png]
    show: Also open each figure in a window.
    template: The template component: 01:4. [required]
    threshold: Least absolute correlation. [auto]
    max_components: Most components from one dataset. [2]
    conditions: Event types, tasks or sessions to compare.
    events: For tasks or sessions: the trials' events.
    epoch: Extent of a trial.
    cycles: Wavelet cycles at f: AT3HZ · (f / 3 Hz) ^ GROWTH. [3 0.5]
    group_by: Column of participants.tsv.
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def study_edit(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    create: str | None = None,
    rename: str | None = None,
    merge: int | str | Iterable[int | str] | None = None,
    reassign: bool | None = None,
    remove: bool | None = None,
    reject_outliers: float | None = None,
    undo: bool | None = None,
    cluster: int | None = None,
    member: str | Iterable[str] | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Edit clusters, or list the edits.

    name: Name of the group analysis. [main]
    create: Make a cluster of this label from --member.
    rename: Give --cluster this label.
    merge: Merge these clusters into the first.
    reassign: Move --member to --cluster.
    remove: Make --member an outlier.
    reject_outliers: Make outliers of those this far out, in --cluster or all.
    undo: Take back the last edit.
    cluster: The cluster that the edit concerns.
    member: The components that it concerns.
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def study_stats(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    tag: str | None = None,
    mean: bool | None = None,
    where: str | None = None,
    model: str | None = None,
    conditions: str | Iterable[str] | None = None,
    group_by: str | None = None,
    groups: str | Iterable[str] | None = None,
    method: Literal['parametric', 'permutation'] | None = None,
    correction: Literal['fdr', 'cluster', 'none'] | None = None,
    permutations: int | None = None,
    alpha: float | None = None,
    sources: Literal['members', 'filters'] | None = None,
    cluster: int | str | Iterable[int | str] | None = None,
    channels: str | Iterable[str] | None = None,
    measure: str | None = None,
    unit: Literal['subject', 'component', 'trial'] | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Test conditions and groups.

    name: Name of the group analysis. [main]
    tag: End of the files' names, to keep several results.
    mean: Take the mean over the measure's range.
    where: Take only such trials or subjects: "correct == 1 and age < 60".
    model: Test the terms of a model: "condition * session + age".
    conditions: Conditions, or sessions, to compare; else all conditions.
    group_by: Groups; else those of the analysis.
    groups: Groups to compare; else all.
    method: Kind of test. [parametric]
    correction: For multiple tests. [fdr]
    permutations: Number of permutations. [2000]
    alpha: Level of significance. [0.05]
    sources: Take a cluster's own components, or estimate its source in every session by a filter. [members]
    cluster: Clusters to take; else all.
    channels: Take these channels in place of the clusters, for comparison.
    measure: The measure to test. [required]
    unit: What counts as one observation. [subject]
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def study_export(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    tag: str | None = None,
    mean: bool | None = None,
    where: str | None = None,
    unit: Literal['subject', 'trial'] | None = None,
    sources: Literal['members', 'filters'] | None = None,
    cluster: int | str | Iterable[int | str] | None = None,
    channels: str | Iterable[str] | None = None,
    measure: str | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Write each subject's values for R, JASP or pandas.

    name: Name of the group analysis. [main]
    tag: End of the files' names, to keep several results.
    mean: Take the mean over the measure's range.
    where: Take only such trials or subjects: "correct == 1 and age < 60".
    unit: A row for each subject, session and condition, or for each trial. [subject]
    sources: Take a cluster's own components, or estimate its source in every session by a filter. [members]
    cluster: Clusters to take; else all.
    channels: Take these channels in place of the clusters, for comparison.
    measure: The measure to write. [required]
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def study_plot(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    format: Literal['png', 'pdf', 'svg', 'tiff'] | None = None,
    show: bool | None = None,
    sources: Literal['members', 'filters'] | None = None,
    type: Literal['clusters', 'members', 'envelope'] | None = None,
    cluster: int | str | Iterable[int | str] | None = None,
    channels: str | Iterable[str] | None = None,
    member: str | None = None,
    measure: str | Iterable[str] | None = None,
    layout: Literal['overlay', 'side'] | None = None,
    lowpass: float | None = None,
    limit: float | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Draw clusters and their measures.

    name: Name of the group analysis. [main]
    format: File format of figures. An svg has a journal's column width, and text that can be edited. [png]
    show: Also open each figure in a window.
    sources: Take a cluster's own components, or estimate its source in every session by a filter. [members]
    type: A sheet for each cluster, pages of all its members, or its share of the ERP at the scalp. [clusters]
    cluster: Clusters to draw; else all.
    channels: Draw these channels in place of the clusters, for comparison.
    member: Draw this component alone.
    measure: Panels to draw, with ranges; else all that the design allows.
    layout: Curves of conditions and groups. [overlay]
    lowpass: Display filter of ERPs; 0 is off. [0 Hz]
    limit: Limit of ERP (µV), ERSP (dB) and ITC scales.
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def mpa_project(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    event_column: str | None = None,
    conditions: str | Iterable[str] | None = None,
    events: str | Iterable[str] | None = None,
    epoch: str | Iterable[float | str] | None = None,
    cycles: str | Iterable[float | str] | None = None,
    group_by: str | None = None,
    max_rv: float | None = None,
    keep_outside: bool | None = None,
    keep_eyes: bool | None = None,
    keep_bad: bool | None = None,
    min_quality: float | None = None,
    label: str | Iterable[str] | None = None,
    components: str | Iterable[str] | None = None,
    measure: str | None = None,
    spacing: float | None = None,
    sigma: float | None = None,
    cutoff: float | None = None,
    surrogates: int | None = None,
    null: Literal['components', 'subjects'] | None = None,
    p: float | None = None,
    fdr: float | None = None,
    min_subjects: float | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Project a measure into the brain.

    name: Name of the group analysis. [main]
    event_column: Column of events.tsv that names the events.
    conditions: Event types, tasks or sessions to compare.
    events: For tasks or sessions: the trials' events.
    epoch: Extent of a trial.
    cycles: Wavelet cycles at f: AT3HZ · (f / 3 Hz) ^ GROWTH. [3 0.5]
    group_by: Column of participants.tsv.
    max_rv: Keep components below this residual variance. [0.15]
    keep_outside: Keep dipoles outside the brain, and the eyes.
    keep_eyes: Keep eye components that pass the other rules.
    keep_bad: Keep components that are marked bad.
    min_quality: Least RELICA quality.
    label: Keep components whose likeliest ICLabel class is this.
    components: Take exactly these components, whatever their dipoles.
    measure: The measure to project. [required]
    spacing: Spacing of the grid. [8 mm]
    sigma: Standard deviation of the Gaussian. [12 mm]
    cutoff: Where the Gaussian is cut. [3 σ]
    surrogates: Number of surrogates. [2000]
    null: Take measures from other subjects' components, or shuffle them within each subject. [components]
    p: Threshold of a voxel's p-value. [0.01]
    fdr: False discovery rate, in place of --p.
    min_subjects: Least effective number of subjects behind a significant voxel. [0]
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def mpa_domains(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    measure: str | None = None,
    max_correlation: float | None = None,
    outlier_correlation: float | None = None,
    connected: bool | None = None,
    min_voxels: int | None = None,
    atlas: str | PathLike[str] | None = None,
    atlas_labels: str | PathLike[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Group significant voxels into domains.

    name: Name of the group analysis. [main]
    measure: Which projection, if there are several.
    max_correlation: Most between exemplars; else 0.7 (erp), 0.8, or 0.9 (spectrum).
    outlier_correlation: A voxel less like any exemplar is an outlier; -1 is off. [0.6]
    connected: Split domains into connected parts.
    min_voxels: Smallest connected part. [4]
    atlas: NIfTI atlas in MNI space (labels, or 4-D maps); else Desikan-Killiany.
    atlas_labels: Its table of `index` and `name`.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def mpa_compare(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    measure: str | None = None,
    tag: str | None = None,
    domain: int | None = None,
    roi: str | PathLike[str] | None = None,
    sphere: str | Iterable[float | str] | None = None,
    mean: bool | None = None,
    where: str | None = None,
    model: str | None = None,
    conditions: str | Iterable[str] | None = None,
    group_by: str | None = None,
    groups: str | Iterable[str] | None = None,
    method: Literal['parametric', 'permutation'] | None = None,
    correction: Literal['fdr', 'cluster', 'none'] | None = None,
    permutations: int | None = None,
    alpha: float | None = None,
    voxels: bool | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Test conditions and groups in a region.

    name: Name of the group analysis. [main]
    measure: Which projection, if there are several.
    tag: End of the files' names, to keep several results.
    domain: A domain.
    roi: A NIfTI mask in MNI space.
    sphere: A sphere in MNI space.
    mean: Take the mean over the measure's range.
    where: Take only such trials or subjects: "correct == 1 and age < 60".
    model: Test the terms of a model: "condition * session + age".
    conditions: Conditions, or sessions, to compare; else all conditions.
    group_by: Groups; else those of the analysis.
    groups: Groups to compare; else all.
    method: Kind of test. [parametric]
    correction: For multiple tests. [fdr]
    permutations: Number of permutations. [2000]
    alpha: Level of significance. [0.05]
    voxels: Test at every voxel, and not in each domain.
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def mpa_export(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    measure: str | None = None,
    tag: str | None = None,
    domain: int | None = None,
    roi: str | PathLike[str] | None = None,
    sphere: str | Iterable[float | str] | None = None,
    mean: bool | None = None,
    where: str | None = None,
    unit: Literal['subject', 'trial'] | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Write a region's values for R, JASP or pandas.

    name: Name of the group analysis. [main]
    measure: Which projection, if there are several.
    tag: End of the files' names, to keep several results.
    domain: A domain.
    roi: A NIfTI mask in MNI space.
    sphere: A sphere in MNI space.
    mean: Take the mean over the measure's range.
    where: Take only such trials or subjects: "correct == 1 and age < 60".
    unit: A row for each subject, session and condition, or for each trial. [subject]
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def mpa_subjects(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    measure: str | None = None,
    tag: str | None = None,
    domain: int | None = None,
    roi: str | PathLike[str] | None = None,
    sphere: str | Iterable[float | str] | None = None,
    by: Literal['measure', 'density'] | None = None,
    permutations: int | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Compare subjects and sessions.

    name: Name of the group analysis. [main]
    measure: Which projection, if there are several.
    tag: End of the files' names, to keep several results.
    domain: A domain.
    roi: A NIfTI mask in MNI space.
    sphere: A sphere in MNI space.
    by: What sessions are compared by. [measure]
    permutations: Number of permutations. [10000]
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def mpa_trials(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    measure: str | None = None,
    tag: str | None = None,
    domain: int | None = None,
    roi: str | PathLike[str] | None = None,
    sphere: str | Iterable[float | str] | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Export a region's single trials for classifiers.

    name: Name of the group analysis. [main]
    measure: Which projection, if there are several.
    tag: End of the files' names, to keep several results.
    domain: A domain.
    roi: A NIfTI mask in MNI space.
    sphere: A sphere in MNI space.
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def mpa_plot(
    path: str | PathLike[str] | None = None,
    /,
    *,
    name: str | None = None,
    measure: str | None = None,
    format: Literal['png', 'pdf', 'svg', 'tiff'] | None = None,
    show: bool | None = None,
    type: str | Iterable[str] | None = None,
    domain: int | str | Iterable[int | str] | None = None,
    fit: str | Iterable[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Draw projections and domains.

    name: Name of the group analysis. [main]
    measure: Which projection, if there are several.
    format: File format of figures. An svg has a journal's column width, and text that can be edited. [png]
    show: Also open each figure in a window.
    type: What to draw; else all that has been computed, but for the pages of members.
    domain: Domains to draw in detail; else all.
    fit: The fit that the numbers were chosen on. On any other they are refused.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def report(
    path: str | PathLike[str] | None = None,
    /,
    *,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Write HTML pages of all that has been computed.

    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def clean(
    path: str | PathLike[str] | None = None,
    /,
    *,
    positions: str | PathLike[str] | None = None,
    line: Literal['off', 'auto', '50', '60'] | None = None,
    modality: Literal['eeg', 'seeg', 'ecog', 'dbs'] | None = None,
    pool: Literal['none', 'runs', 'tasks'] | None = None,
    max_reject: float | None = None,
    events: str | Iterable[str] | None = None,
    erp_window: str | Iterable[float | str] | None = None,
    stream: str | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Clean raw recordings, and say for each whether that worked.

    positions: Electrode positions: an MNE montage's name, or a file.
    line: Line noise to remove. auto: where there is a peak. [auto]
    modality: Clean these electrodes, or take untyped ones as such; else the recording's main type.
    pool: What shares one decomposition; else runs.
    max_reject: Largest share of the time, or of the channels, that may be bad; else 0.25.
    events: Conditions whose ERP the verdict measures; else the commonest.
    erp_window: Where the verdict takes the ERP's mean amplitude; else 0.3 0.5.
    stream: Stream of an XDF file; else its one EEG stream.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def init(
    path: str | PathLike[str] | None = None,
    /,
    *,
    event_column: str | None = None,
    marker_file: str | PathLike[str] | None = None,
    trigger_channel: str | Iterable[str] | None = None,
    trigger_mask: int | None = None,
    trigger_min_duration: float | str | None = None,
    stream: str | None = None,
    file: str | PathLike[str] | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Look at a dataset, and write a configuration for it.

    event_column: Column of events.tsv that names the events.
    marker_file: Markers, in place of the side file.
    trigger_channel: Channels to read event codes from; else the recording's own.
    trigger_mask: Bits of the trigger that hold the code: 255, 0xFF.
    trigger_min_duration: A trigger code that lasts less than this is no event.
    stream: Stream of an XDF file; else its one EEG stream.
    file: The configuration to write; else ./eegica.yaml.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def review(
    path: str | PathLike[str] | None = None,
    /,
    *,
    port: int | None = None,
    browser: bool | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Mark components in the browser.

    port: Port on this machine; else a free one.
    browser: Open the first page in the web browser.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def run(
    path: str | PathLike[str] | None = None,
    /,
    *,
    input: str | PathLike[str] | None = None,
    on: Literal['local', 'slurm', 'nsg'] | None = None,
    level: Literal['participant', 'group'] | None = None,
    memory: str | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
) -> Summary:
    """Run the steps of a YAML file.

    input: The dataset, in place of the file's.
    on: Where ica and relica run.
    level: Run only the steps of this level.
    memory: Memory for the steps to stay within: 8G.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def status(
    path: str | PathLike[str] | None = None,
    /,
    *,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Show what is done, stale, failed, running or missing.

    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def collect(
    path: str | PathLike[str] | None = None,
    /,
    *,
    job: str | None = None,
    file: str | PathLike[str] | None = None,
    wait: bool | None = None,
    subject: str | Iterable[str] | None = None,
    session: str | Iterable[str] | None = None,
    task: str | Iterable[str] | None = None,
    run: str | Iterable[str] | None = None,
    bids_filter_file: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    desc: str | Iterable[str] | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    overwrite: bool | None = None,
    dry_run: bool | None = None,
    config: str | PathLike[str] | None = None,
    input: str | PathLike[str] | None = None,
) -> Summary:
    """Collect a cluster job or a bundle's results.

    job: Collect this cluster job, or say its state.
    file: A bundle's results; for `relica load` also a _relica.mat or RELICA.mat.
    wait: Wait until the job has ended.
    subject: Subjects to take: 01 or sub-01.
    session: Sessions to take.
    task: Tasks to take.
    run: Runs to take.
    bids_filter_file: JSON file of entities to take.
    output: Folder of results; else derivatives/eegica, or a lone file's folder.
    desc: Name of the decomposition. `apply` and `mpa project` take several.
    jobs: Cores to use; else all.
    seed: Seed of every random draw. [0]
    overwrite: Replace results made with other settings.
    dry_run: Say what would be done, and write nothing.
    """

def simulate(
    path: str | PathLike[str] | None = None,
    /,
    *,
    subjects: int | None = None,
    sessions: int | None = None,
    runs: int | None = None,
    groups: int | None = None,
    channels: int | None = None,
    duration: float | str | None = None,
    rate: float | None = None,
    implant: bool | None = None,
    artifacts: bool | None = None,
    effects: str | Iterable[str] | None = None,
    seed: int | None = None,
) -> Summary:
    """Write a study of known sources.

    subjects: Number of subjects. [8]
    sessions: Sessions of each subject. [1]
    runs: Runs of each session. [1]
    groups: Number of groups. [2]
    channels: Number of EEG channels. [32]
    duration: Length of a run. [240 s]
    rate: Sampling rate. [200 Hz]
    implant: Add tones and a cochlear implant's artifact.
    artifacts: Add bursts, pops, bad channels and line noise.
    effects: Also plant effects of these. They add columns to participants.tsv or events.tsv.
    seed: Seed of every random draw. [0]
    """

def demo(
    path: str | PathLike[str] | None = None,
    /,
    *,
    jobs: int | None = None,
) -> Summary:
    """Take a simulated study through it all.

    jobs: Cores to use; else all.
    """
