"""A decomposition as MNE's ICA object."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from pathlib import Path

import mne
import numpy as np

from eegica_cli.engines import Array
from eegica_cli.errors import listing
from eegica_cli.io.foreign.fif import with_coded_names
from eegica_cli.io.personal import remove_dates
from eegica_cli.messages import warn


def mne_ica(
    info: mne.Info, unmixing: Array, mixing: Array, power: Array, algorithm: str
) -> mne.preprocessing.ICA:
    """Return an `mne.preprocessing.ICA` with exactly these sources and maps.

    MNE factors a decomposition as unmixing_matrix_ @ pca_components_ @ pre-whitener and derives
    the maps from that. Where the maps are not the pseudo-inverse of the unmixing rows (bipolar or
    mixed sensors after PCA), a full pre-whitener that leaves the maps unchanged carries the rest.
    """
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


def save_ica(ica: mne.preprocessing.ICA, path: Path) -> None:
    """Write an `_ica.fif` without personal data or dates, with channels named in any script."""
    if split := [name for name in ica.info["ch_names"] if ":" in name]:
        warn(
            f"MNE's read_ica splits names at a colon ({listing(split, 3)}). After reading "
            f"{path.name}, set ica.ch_names = ica.info.ch_names."
        )
    saved = ica.copy()
    saved.info = with_coded_names(ica.info)
    saved.ch_names = list(saved.info["ch_names"])
    remove_dates(saved.info)
    saved.save(path, overwrite=True, verbose="error")


def matrices_of(ica: mne.preprocessing.ICA) -> tuple[Array, Array]:
    """Return the unmixing (k, channels) and mixing (channels, k) of MNE's ICA, in SI units."""
    linear = ica.copy()
    # Without its mean MNE's transform is linear: its matrix is what it does to the identity.
    linear.pca_mean_ = None
    identity = mne.io.RawArray(np.eye(len(ica.ch_names)), ica.info)
    unmixing, maps = linear.get_sources(identity).get_data(), ica.get_components()
    if ica.noise_cov is None:
        return unmixing, maps * ica.pre_whitener_
    return unmixing, np.linalg.pinv(ica.pre_whitener_, rcond=1e-14) @ maps


def harmless_projectors(
    projectors: Sequence[mne.Projection], channels: list[str], mixing: Array
) -> list[mne.Projection]:
    """Return copies of the applied projectors that leave these maps (channels, k) as they are.

    MNE applies an ICA's projectors anew on the fitted channels alone. That would change data that
    was projected with further channels, or has been re-referenced since.
    """
    kept = []
    for projector in projectors:
        data = projector["data"]
        weights = [dict(zip(data["col_names"], row)) for row in data["data"]]
        vectors = np.array([[row.get(name, 0.0) for name in channels] for row in weights])
        removed, bound = np.abs(vectors @ mixing), np.abs(vectors) @ np.abs(mixing)
        if projector["active"] and vectors.any() and (removed <= 1e-4 * bound).all():
            kept.append(deepcopy(projector))
    return kept
