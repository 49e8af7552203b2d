"""Each solver's own options give the fit that the manual describes."""

import numpy as np
import pytest

from tests.support import eegica, matrices, table

CONTRASTS = {  # g and its derivative (Hyvärinen 1999)
    "logcosh": (np.tanh, lambda y: 1 - np.tanh(y) ** 2),
    "exp": (lambda y: y * np.exp(-(y**2) / 2), lambda y: (1 - y**2) * np.exp(-(y**2) / 2)),
    "cube": (lambda y: y**3, lambda y: 3 * y**2),
}


def fitted_sources(planted, data, options):
    """Fit the unfiltered data, and return the components' time courses at unit variance."""
    eegica("ica", planted.root, "--highpass 0 --overwrite", options)
    sources = matrices(planted.output)[0] @ (data - data.mean(axis=1, keepdims=True))
    return sources / sources.std(axis=1, keepdims=True)


def gradient(sources, contrast):
    """The largest gradient of a contrast over rotations: E[g(y) yᵀ] is symmetric at its optimum."""
    g, derivative = CONTRASTS[contrast]
    moments = g(sources) @ sources.T / sources.shape[1]
    moments *= np.sign(np.diag(moments) - derivative(sources).mean(axis=1))[:, None]
    return np.abs(moments - moments.T).max() / 2


@pytest.mark.parametrize("contrast", CONTRASTS)
def test_fastica_ends_at_the_optimum_of_its_contrast_and_of_no_other(planted, contrast):
    planted.write(data := planted.signal())
    options = f"--algorithm fastica --contrast {contrast} --tolerance 1e-7"
    sources = fitted_sources(planted, data, options)
    others = [gradient(sources, other) for other in CONTRASTS if other != contrast]
    assert gradient(sources, contrast) < min(others) / 10


def test_the_tolerance_is_the_gradient_at_which_a_fit_stops(planted):
    planted.write(data := planted.signal())
    loose, tight = (
        gradient(fitted_sources(planted, data, f"--algorithm picard --tolerance {at}"), "logcosh")
        for at in (1e-2, 1e-5)
    )
    assert tight < 1.5e-5 < 1e-4 < loose < 1e-2


def test_cca_separates_sources_only_at_the_lag_at_which_they_differ(planted):
    """Each source is Gaussian noise plus an echo of its own strength, five samples later."""
    noise = planted.rng.standard_normal((8, 60_005))
    sources = noise[:, 5:] + np.linspace(0.05, 0.65, 8)[:, None] * noise[:, :-5]
    planted.write(1e-5 * planted.mixing @ sources)
    recovery = {}
    for lag in (4, 5, 6):
        eegica("ica", planted.root, f"--algorithm cca --highpass 0 --overwrite --cca-lag {lag}")
        recovery[lag] = planted.recovery()
    assert recovery[5] > 0.97
    assert max(recovery[4], recovery[6]) < 0.8


def test_amica_learns_as_many_terms_as_are_asked_for(planted):
    """Each source has two humps, which hold 30 % and 70 % of its samples."""
    humps = 5 * (planted.rng.random((8, 6000)) < 0.3)
    planted.write(1e-5 * planted.mixing @ (humps + planted.rng.standard_normal(humps.shape)))
    eegica("ica", planted.root, "--algorithm amica --highpass 0 --mixtures 2")
    terms = table(planted.output, "*_densities.tsv")
    assert terms["component"].tolist() == np.repeat(range(8), 2).tolist()
    weights = np.sort(terms["alpha"].reshape(8, 2))
    np.testing.assert_allclose(weights, np.tile([0.3, 0.7], (8, 1)), atol=0.03)
