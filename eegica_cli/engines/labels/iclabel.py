"""ICLabel (Pion-Tonachini et al. 2019): its three features of a component, and its network.

The features are those of EEGLAB's plug-in and of mne-icalabel, whose trained network this runs.
"""

from pathlib import Path

import numpy as np

from eegica_cli.engines import Array, scalp
from eegica_cli.engines.labels.activity import Activity

PIXELS, POINTS = 32, 100  # of an image's side; of a spectrum and of an autocorrelation
SCALE = 0.99  # of every feature
NOTCH_DEPTH = 5.0
BATCH = 8  # components at a time, which bounds the network's memory


def classify(network: Path, maps: Array, offsets: Array, activity: Activity) -> Array:
    """Return the probabilities (components, 7) of ICLabel's classes.

    `maps` (channels, components) are average-referenced, and times the activity they give µV.
    `offsets` (channels, 3) are from the head's centre: x rightward, y to the nose and z up.
    """
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # subjects have a process each
    session = onnxruntime.InferenceSession(str(network), options, ["CPUExecutionProvider"])
    images = map_images(maps, offsets)
    # The network minds the activity's size, and was trained with maps of RMS 1 on this reference.
    power = activity.median_power * np.mean(maps**2)
    curves = {"psds": spectra(power), "autocorr": autocorrelations(activity)}
    probabilities = []
    for first in range(0, len(images), BATCH):
        batch = slice(first, first + BATCH)
        # The network averages over each map's two signs and its mirror image.
        mirrored = images[batch, :, ::-1]
        features = {"topo": np.concatenate([images[batch], -images[batch], mirrored, -mirrored])}
        features |= {name: np.tile(rows[batch, None], (4, 1, 1)) for name, rows in curves.items()}
        inputs = {name: (SCALE * rows[:, None]).astype("f4") for name, rows in features.items()}
        probabilities.append(session.run(None, inputs)[0])
    return np.vstack(probabilities).astype(float)


def map_images(maps: Array, offsets: Array) -> Array:
    """Return maps as images (components, 32, 32): rows from back to front, greatest value ±1.

    They are interpolated by a biharmonic spline (Sandwell 1987), whose Green's function is
    d² (ln d − 1). The outermost electrode lies just inside a disc of radius 0.5.
    """
    points = scalp.flatten(offsets) / 2
    points *= 0.5 / np.clip(1.02 * np.hypot(*points.T).max(), 0.5, 1)
    sites = points[:, 0] + 1j * points[:, 1]
    axis = np.linspace(-0.5, 0.5, PIXELS)
    pixels = (axis + 1j * axis[:, None]).ravel()

    def green(places: Array) -> Array:
        distances = np.abs(places[:, None] - sites)
        return distances**2 * (np.log(np.maximum(distances, 1e-300)) - 1)

    images = (green(pixels) @ np.linalg.lstsq(green(sites), maps)[0]).T
    images[:, np.abs(pixels) > 0.5] = 0
    return _of_height_one(images).reshape(-1, PIXELS, PIXELS)


def spectra(median_power: Array) -> Array:
    """Return 20 log₁₀ of the median power (components, 100) from 1 to 100 Hz, at most ±1.

    The last value fills the frequencies above half the rate. A notch at 50 or 60 Hz is bridged.
    """
    levels = 20 * np.log10(np.maximum(median_power, 1e-30))
    levels = np.pad(levels, ((0, 0), (0, POINTS - levels.shape[1])), "edge")
    for line in (50, 60):
        flanks = levels[:, [line - 2, line]]
        notched = flanks.min(axis=1) - levels[:, line - 1] > NOTCH_DEPTH
        levels[notched, line - 1] = flanks[notched].mean(axis=1)
    return _of_height_one(levels)


def autocorrelations(activity: Activity) -> Array:
    """Return the autocorrelation (components, 100) at lags from 10 ms to 1 s.

    It is resampled as `scipy.signal.resample_poly` does it, by a sinc of ten lobes a side under a
    Kaiser window of β = 5. That module takes longer to import than all of this takes to run.
    """
    rate = activity.autocorrelation.shape[1] - 1
    cutoff = min(1.0, POINTS / rate)
    lobes = cutoff * (np.arange(1, POINTS + 1) * rate / POINTS - np.arange(rate + 1)[:, None])
    window = np.i0(5 * np.sqrt(np.maximum(1 - (lobes / 10) ** 2, 0))) / np.i0(5)
    return activity.autocorrelation @ (cutoff * np.sinc(lobes) * window * (np.abs(lobes) < 10))


def _of_height_one(rows: Array) -> Array:
    return rows / np.maximum(np.abs(rows).max(axis=1, keepdims=True), 1e-300)
