"""Separating the light-tailed sources that Infomax leaves mixed.

Infomax mixes them as evenly as it can. There a learnt density has no slope to follow, and for
bimodal sources even a false optimum. Cumulants find a pair's best angle among all angles.
"""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.ica.problem import inverse_root

LIGHT_BELOW = 1.0  # excess kurtosis
LEAST_GAIN, MOST_ROUNDS = 5e-4, 100
ANGLES = np.linspace(-np.pi / 4, np.pi / 4, 32, endpoint=False)


def untangle(unmixing: Array, data: Array) -> Array:
    """Return `unmixing` (k, k) with its light-tailed sources rotated apart, pair by pair.

    The sources are those of `data` (k, samples). Each turn raises Σ κ₃²/12 + κ₄²/48 of their
    cumulants κ, which approximates negentropy (Comon 1994).
    """
    sources = unmixing.astype("f4") @ data
    sources -= sources.mean(axis=1, keepdims=True)
    squares = np.square(sources)
    light = np.square(squares).mean(axis=1) < (3 + LIGHT_BELOW) * squares.mean(axis=1) ** 2
    if light.sum() < 2:
        return unmixing
    sources = sources[light].astype(float)
    transform = inverse_root(sources @ sources.T / data.shape[1])
    untangled = unmixing.copy()
    for _ in range(MOST_ROUNDS):
        rotation = _best_turns(transform @ sources)
        if rotation is None:
            break
        transform = rotation @ transform
        untangled[light] = transform @ unmixing[light]
    return untangled


def _best_turns(white: Array) -> Array | None:
    """Return a rotation (n, n) that turns disjoint pairs of white sources (n, samples).

    The pairs that gain most negentropy go first, each by its best angle. Returns None if no pair
    gains more than by chance.
    """
    count, samples = white.shape
    squares = np.square(white)
    # mab[i, j] is the moment E[yᵢᵃ yⱼᵇ].
    m21, m22, m31 = (
        (left @ right.T / samples)[..., None]
        for left, right in ((squares, white), (squares, squares), (squares * white, white))
    )
    m12, m13 = m21.swapaxes(0, 1), m31.swapaxes(0, 1)
    m3, m4 = m21.diagonal().T, m22.diagonal().T

    def contrast(c: Array, s: Array) -> Array:
        """Return the negentropy of c·yᵢ + s·yⱼ for each pair and angle, (i, j, angles)."""
        third = c**3 * m3[:, None] + 3 * c * s * (c * m21 + s * m12) + s**3 * m3
        mixed = c * s * (4 * c**2 * m31 + 6 * c * s * m22 + 4 * s**2 * m13)
        return third**2 / 12 + (c**4 * m4[:, None] + mixed + s**4 * m4 - 3) ** 2 / 48

    cos, sin = np.cos(ANGLES), np.sin(ANGLES)
    totals = contrast(cos, sin) + contrast(-sin, cos)
    gains = np.triu(totals.max(axis=2) - totals[..., len(ANGLES) // 2], 1)
    rotation = np.eye(count)
    turned = False
    while gains.max() > LEAST_GAIN + 5 / samples:
        pair = list(np.unravel_index(gains.argmax(), gains.shape))
        best = totals[pair[0], pair[1]].argmax()
        rotation[np.ix_(pair, pair)] = [[cos[best], sin[best]], [-sin[best], cos[best]]]
        gains[pair] = gains[:, pair] = 0
        turned = True
    return rotation if turned else None
