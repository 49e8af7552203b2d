# Written by `make docs` from the settings' declarations.
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Literal

from mne import BaseEpochs
from mne.io import BaseRaw
from mne.preprocessing import ICA
from pandas import DataFrame

from eegica_cli.errors import EegicaError, EegicaWarning, UsageError
from eegica_cli.workflows.transformer import ICATransformer

__all__ = ['EegicaError', 'EegicaWarning', 'ICATransformer', 'UsageError', 'fit_dipoles', 'fit_ica', 'relica']
__version__: str

def fit_ica(
    inst: BaseRaw | BaseEpochs | Sequence[BaseRaw | BaseEpochs],
    *,
    algorithm: Literal['infomax', 'extended-infomax', 'picard', 'fastica', 'amica', 'sobi', 'cca', 'dss'] = 'infomax',
    max_iter: int | None = None,
    tolerance: float | None = None,
    lags: int = 100,
    cca_lag: int = 1,
    contrast: Literal['logcosh', 'exp', 'cube'] = 'logcosh',
    mixtures: int = 3,
    reject_rounds: int = 0,
    event_column: str | None = None,
    marker_file: str | PathLike[str] | None = None,
    trigger_channel: str | Iterable[str] = (),
    trigger_mask: int | None = None,
    trigger_min_duration: float | str | None = None,
    highpass: float = 1.0,
    lowpass: float = 0.0,
    notch: float | str = 0.0,
    reference: Literal['none', 'average'] = 'none',
    keep_bad: bool = False,
    modality: Literal['eeg', 'meg', 'grad', 'seeg', 'ecog', 'dbs', 'emg', 'ieeg'] | None = None,
    channels: str | Iterable[str] = (),
    montage: str | PathLike[str] | None = None,
    electrode: str | None = None,
    use_markers: str | Iterable[str] = (),
    skip_markers: str | Iterable[str] = (),
    decimate: int | str = 1,
    events: str | Iterable[str] = (),
    epoch: str | Iterable[float | str] | None = None,
    components: int | None = None,
    max_samples: int | None = None,
    preprocess: bool = False,
    max_reject: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> ICA:
    """Decompose MNE's `Raw` or `Epochs` as `eegica ica` does, and return MNE's `ICA`.

    A list of them is pooled. The fit sees a high-passed copy, without the bad channels and the
    `BAD` annotations. The result applies to the data as it was given.

    algorithm: The algorithm. [infomax]
    max_iter: Iteration limit; else the algorithm's own.
    tolerance: When to stop; else the algorithm's own.
    lags: sobi: number of lags. [100 samples]
    cca_lag: cca: the lag. [1 samples]
    contrast: fastica: the contrast. [logcosh]
    mixtures: amica: mixture components of each density. [3]
    reject_rounds: amica: how often to drop samples 3 SD less likely than the mean. [0]
    event_column: Column of events.tsv that names the events.
    marker_file: Markers, in place of the side file.
    trigger_channel: Channels to read event codes from; else the recording's own.
    trigger_mask: Bits of the trigger that hold the code: 255, 0xFF.
    trigger_min_duration: A trigger code that lasts less than this is no event.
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
    seed: Seed of every random draw. [0]
    jobs: Cores to use; else all.
    """

def relica(
    inst: BaseRaw | BaseEpochs | Sequence[BaseRaw | BaseEpochs],
    ica: ICA,
    *,
    event_column: str | None = None,
    bootstraps: int = 50,
    mode: Literal['frame', 'trial'] = 'frame',
    bootstrap_algorithm: Literal['infomax', 'extended-infomax', 'picard', 'fastica', 'amica', 'sobi', 'cca', 'dss'] | None = None,
    tolerance: float | None = None,
    drop_runs: Literal['any', 'stable', 'none'] = 'stable',
    events: str | Iterable[str] = (),
    epoch: str | Iterable[float | str] | None = None,
    seed: int = 0,
    jobs: int | None = None,
) -> DataFrame:
    """Rate how reliable each component of `ica` is, as `eegica relica run` does.

    `inst` is the data that it was fitted on. The table has a row for each component. A `quality`
    of 0.8 or more is reliable.

    event_column: Column of events.tsv that names the events.
    bootstraps: Number of resamplings. [50]
    mode: Resample samples or whole trials. [frame]
    bootstrap_algorithm: Algorithm of the bootstraps; else the reference's.
    tolerance: When a bootstrap stops; else 2e-4 (Infomax, Picard) or 5e-7 (AMICA).
    drop_runs: Drop a run with two components in any cluster, in a stable one, or never. [stable]
    events: Trial mode: events to cut trials around.
    epoch: Trial mode: a trial's extent.
    seed: Seed of every random draw. [0]
    jobs: Cores to use; else all.
    """

def fit_dipoles(
    ica: ICA,
    *,
    positions: str | PathLike[str] | None = None,
    atlas: str | PathLike[str] | None = None,
    atlas_labels: str | PathLike[str] | None = None,
    head: str | PathLike[str] = 'template',
    trans: str | PathLike[str] | None = None,
    skull_conductivity: float = 0.015,
    bilateral: bool = False,
) -> DataFrame:
    """Fit an equivalent dipole to each component of `ica`, as `eegica dipoles` does.

    The table has a row for each component, with its MNI position in mm and its residual variance.

    positions: Electrode positions: an MNE montage's name, or a file.
    atlas: NIfTI atlas in MNI space for `anatomy`; else Desikan-Killiany.
    atlas_labels: Its table of `index` and `name`.
    head: Head model. dipfit is the template with DIPFIT's conductivities; a FILE is an MNE BEM. [template]
    trans: Head-to-MRI transform of `head` FILE.
    skull_conductivity: Of the template's skull; brain and scalp have 0.3. [0.015 S/m]
    bilateral: Fit a symmetric pair where clearly better.
    """
