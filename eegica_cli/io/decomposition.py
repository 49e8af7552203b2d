"""A stored decomposition: AnyWave's `.mat`, MNE's `.fif`, the components table and the record."""

import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import EegicaError, listing
from eegica_cli.io.dataset import Recording
from eegica_cli.io.store import Record, Store, replacing
from eegica_cli.io.tables import write_table, write_tsv
from eegica_cli.io.text import Table, read_table
from eegica_cli.settings.ica import IcaSettings

SUFFIX = "_decomposition.json"


def sibling(record_path: Path, suffix: str) -> Path:
    """The file of the same stem with another suffix, such as `dipoles.tsv`."""
    return record_path.with_name(f"{record_path.name.rpartition('_')[0]}_{suffix}")


@dataclass(frozen=True)
class Decomposition:
    path: Path  # of its record
    record: Record
    recordings: list[Recording]
    unmixing: Array  # (components, channels)
    mixing: Array  # (channels, components)

    @classmethod
    def read(cls, store: Store, path: Path, command: str) -> "Decomposition":
        from scipy.io import loadmat

        record = store.current(path, command)
        matrices = loadmat(path.with_name(record["MatFile"]), variable_names=["mixing", "unmixing"])
        recordings = [store.dataset.recording(name) for name in record["Recordings"]]
        return cls(path, record, recordings, matrices["unmixing"], matrices["mixing"])

    def __len__(self) -> int:
        return len(self.unmixing)

    @property
    def stem(self) -> str:
        return self.path.name.removesuffix(SUFFIX)

    @property
    def desc(self) -> str:
        return self.stem.rpartition("_desc-")[2]

    @property
    def channels(self) -> list[str]:
        return self.record["Channels"]

    @property
    def modality(self) -> str:
        return self.record["Modality"]

    @property
    def entities(self) -> dict[str, str]:
        return self.record["Entities"]

    @property
    def settings(self) -> IcaSettings:
        return IcaSettings.among(self.record["Settings"])

    def file(self, suffix: str) -> Path:
        return sibling(self.path, suffix)

    def check_components(self, components: Any, option: str) -> None:
        if beyond := [each for each in components if each >= len(self)]:
            raise EegicaError(
                f"{option}: {self.stem} has no component {listing(beyond)}. "
                f"Its components are 0 to {len(self) - 1}."
            )

    def table(self) -> Table:
        """The components table, which people edit and may have sorted."""
        table = read_table(self.file("components.tsv"), "component", "status")
        if sorted(table.integers("component")) != list(range(len(self))):
            raise EegicaError(
                f"{table.path}: must have one row for each component, 0 to {len(self) - 1}. "
                "Put the missing rows back, or delete the file and run `eegica ica` again."
            )
        variances = [self.record["Variance"][each] for each in table.integers("component")]
        if sum(map(_differs, table["variance"], variances)) > len(self) / 2:
            raise EegicaError(
                f"{table.path}: its variances are not those of this fit, so it is the table of "
                "other components. Delete it, run `eegica ica` again, and mark the new table."
            )
        return table

    def mark(self, components: list[int], reason: str) -> None:
        """Make these, and no others, bad for this reason. All other cells stay as they are."""
        table = self.table()
        status, why = list(table["status"]), list(table["status_description"])
        for row, (component, bad) in enumerate(
            zip(table.integers("component"), table.marked_bad())
        ):
            if component in components and not bad:
                status[row], why[row] = "bad", reason
            elif component not in components and why[row] == reason:
                status[row], why[row] = "good", "n/a"
        with replacing(table.path) as temporary:
            write_tsv(temporary, table.as_headed({"status": status, "status_description": why}))


def _differs(cell: str, share: float) -> bool:
    """By more than its last digit. A cell that a spreadsheet has reformatted says nothing."""
    found = re.fullmatch(r"0[.,](\d+)", cell)
    return found is not None and abs(float(f"0.{found[1]}") - share) > 0.1 ** min(len(found[1]), 6)


def write_components(path: Path, variance: Array) -> None:
    count = len(variance)
    columns = {
        "component": range(count),
        "type": ["ica"] * count,
        "description": ["Independent Component"] * count,
        "status": ["good"] * count,
        "status_description": [None] * count,
        "variance": variance,
    }
    write_table(path, columns)


def write_mat(path: Path, variables: Mapping[str, Any]) -> None:
    """An uncompressed MAT v5 file, without the clock time that would make each one different."""
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, variables, oned_as="row", long_field_names=True)
    path.write_bytes(b"MATLAB 5.0 MAT-file, written by eegica".ljust(116) + buffer.getvalue()[116:])


def cells(texts: list[str]) -> Array:
    return np.array(texts, dtype=object)


def mne_ica(info: Any, unmixing: Array, mixing: Array, power: Array, algorithm: str) -> Any:
    """An `mne.preprocessing.ICA` with exactly these sources and maps.

    MNE factors a decomposition as unmixing_matrix_ @ pca_components_ @ pre-whitener and derives
    the maps from that. Where the maps are not the pseudo-inverse of the unmixing rows (bipolar or
    mixed sensors after PCA), a full pre-whitener that leaves the maps unchanged carries the rest.
    """
    import mne
    from mne.preprocessing import ICA

    count, channels = unmixing.shape
    # Volts beside tesla would leave the smaller to rounding.
    kinds, scale = np.array(info.get_channel_types()), np.ones((channels, 1))
    for kind in set(kinds):
        scale[kinds == kind] = np.sqrt(np.mean(mixing[kinds == kind] ** 2)) or 1
    unmixing, mixing = unmixing * scale.T, mixing / scale
    basis = np.linalg.svd(mixing)[0].T
    ica = ICA(n_components=None, method="infomax", verbose="error")
    ica.pre_whitener_ = scale
    rest = basis[count:]
    if rest.size and np.abs(unmixing @ rest.T).max() > 1e-9 * np.abs(unmixing).max():
        ica.noise_cov = mne.Covariance(np.eye(channels), info["ch_names"], [], [], 1)
        ica.pre_whitener_ = (mixing @ unmixing + rest.T @ rest) / scale.T
    ica.info, ica.ch_names = info, list(info["ch_names"])
    ica.n_components = ica.n_components_ = count
    ica.pca_components_, ica.pca_mean_ = basis, np.zeros(channels)
    ica.pca_explained_variance_ = ((basis @ mixing) ** 2) @ power
    ica.mixing_matrix_ = basis[:count] @ mixing
    ica.unmixing_matrix_ = np.linalg.inv(ica.mixing_matrix_)
    ica.current_fit, ica.reject_ = "raw", None
    ica.method = algorithm.removeprefix("extended-")
    ica.fit_params = {"extended": algorithm in ("extended-infomax", "picard")}
    ica._update_ica_names()
    return ica
