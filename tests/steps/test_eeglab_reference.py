"""Our measures beside those that EEGLAB computes of the same components."""

import numpy as np
import pytest

from eegica_cli.analysis.group.group_measures import Measured
from eegica_cli.analysis.targets import targets
from eegica_cli.engines.measures import relative_to_baseline
from eegica_cli.runner.context import Context
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.settings.design import Design
from tests.support import eegica, matrices


@pytest.fixture(scope="module")
def both(real, tmp_path_factory):
    """A function that gives our measure of the first six components; EEGLAB's; and the factors."""
    path, output = real / "eeglab-tutorial/eeglab_data_epochs_ica.set", tmp_path_factory.mktemp("e")
    eegica("ica", path, "--highpass 0 --from", path, "--output", output)
    context = Context.of(COMMANDS["study precluster"], path, {"output": str(output), "jobs": 1})
    measured = Measured(context, Design(conditions="square"), (3.0, 45.0))
    chosen = targets(context)
    assert not measured.ensure(chosen)
    theirs = dict(np.load(real / "eeglab-reference/measures.npz"))
    signs = np.sign((matrices(output)[1][:, :6] * theirs["maps"]).sum(axis=0))
    cache = measured.cache(chosen[0].path)
    return lambda name: cache.values(name, np.arange(6)), theirs, signs * theirs["maps"].std(axis=0)


def test_erp(both):
    ours, theirs, factors = both
    np.testing.assert_allclose(ours("erp").times, theirs["erp_times"], atol=1e-6)
    np.testing.assert_allclose(ours("erp").data[:, 0], theirs["erp"] * factors[:, None], atol=1e-3)


def test_spectrum(both):
    """From 2 Hz: our windows are detrended."""
    ours, theirs, factors = both
    expected = theirs["spectrum"][:, 2:64] + 20 * np.log10(np.abs(factors))[:, None]
    np.testing.assert_allclose(ours("spectrum").data[:, 0, 1:], expected, atol=0.25)


@pytest.mark.parametrize(("name", "most"), [("ersp", 0.1), ("itc", 0.01)])
def test_time_frequency(both, name, most):
    found, theirs = both[0](name), both[1]
    np.testing.assert_allclose(found.frequencies, theirs["wavelet_frequencies"], rtol=1e-6)
    times = theirs["wavelet_times"]
    inside = (found.times > times[0]) & (found.times < times[-1])
    expected = np.apply_along_axis(
        lambda row: np.interp(found.times[inside], times, row), 2, theirs[name]
    )
    ours = found.data[:, 0][..., inside]
    if name == "ersp":  # our baseline starts earlier
        ours = relative_to_baseline(10 ** (ours / 10), found.times[inside])
    errors = ours - expected
    assert np.sqrt(np.mean(errors**2)) < most
    assert np.corrcoef(ours.ravel(), expected.ravel())[0, 1] > 0.995
