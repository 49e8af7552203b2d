"""How much of an ERP at the scalp some components carry.

A wave is (subjects, channels, times): each subject's ERP of one condition, or the difference of
two. A part is the back-projection of some components, and zero for a subject who has none of them.
"""

import numpy as np

from eegica_cli.engines import Array

RELABELLINGS = 2000


def share(average: Array, part: Array) -> float:
    """Return the share of a grand average X (channels, times) that a part of it, Xc, accounts for.

    That is EEGLAB's pvaf as a fraction: 1 − Σ(X − Xc)² / ΣX². Parts whose maps overlap have shares
    that do not add up, and one that others cancel has a negative share.
    """
    whole = np.sum(average**2)
    return float(1 - np.sum((average - part) ** 2) / whole) if whole else np.nan


def share_of_common(wave: Array, part: Array) -> float:
    """Return `share` of only what the subjects have in common.

    Noise makes a grand average larger, and so any part's share smaller. Products of two different
    subjects' waves have no noise in them on average, so those stand in for the squares.
    """
    whole = _between_subjects(wave).sum()
    return float(1 - _between_subjects(wave - part).sum() / whole) if whole > 0 else np.nan


def p_of_wave(wave: Array, seed: int) -> float:
    """Test whether subjects share a wave, by its grand average's power under changes of sign."""
    products = _between_subjects(wave)
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], (RELABELLINGS, len(wave)))
    powers = np.sum(signs @ products * signs, axis=1)
    reached = np.sum(powers >= products.sum() - 1e-9 * np.abs(products).sum())
    return float((1 + reached) / (1 + RELABELLINGS))


def _between_subjects(wave: Array) -> Array:
    """Return the products (subjects, subjects) of each two subjects' waves; 0 on the diagonal."""
    rows = wave.reshape(len(wave), -1).astype(float)
    products = rows @ rows.T
    np.fill_diagonal(products, 0)
    return products
