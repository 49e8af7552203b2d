"""Taking line noise out of a recording, and leaving the background that lay under it.

The line comes from a few directions of the channels' space, as in ZapLine (de Cheveigné 2020).
Only in those, and only at the frequencies where they stand out, is the spectrum brought down to
the level of its flanks, as in spectrum interpolation (Leske and Dalal 2019). So the spectrum gets
no hole and the data keeps its rank. The directions are found after whitening by the flanks, which
makes the result all but independent of the reference and of the channels' units.
"""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from eegica_cli.engines import Array, Samples
from eegica_cli.engines.spans import Span

BAND, NEAR, FAR = 1.75, 3.5, 10.0  # Hz from a harmonic: what may change, and its two flanks
HIGHEST = 1000.0  # Hz, of the harmonics
FRAME, LEAST_FRAME, FRAME_VALUES = 40.0, 8.0, 2**23  # s; and what is held in memory
SHORT, SHORTEST = 8.0, 0.25  # s: shorter spans are fitted in groups, or else left as they are
FEWEST_ORDERS = 3  # terms of the line's envelope in a short span; each second adds one
STANDS_OUT = 1.3  # times the greatest power that any direction has on the near flanks
NARROW_PEAK, BROAD_PEAK, BROAD_BINS = 10.0, 2.0, 11  # times the background's power
KEPT_PIECES, PREDICTING_CHANNELS = 3, 16


def harmonics(mains: float, rate: float) -> list[float]:
    """Return the line's frequency and its multiples (Hz), as far as the rate can show them."""
    top = min(HIGHEST, rate / 2 - 0.5)
    return [mains * multiple for multiple in range(1, int(top // mains) + 1)]


@dataclass(frozen=True)
class _Piece:
    """A frame of a long span, or a group of short spans."""

    start: int
    stop: int
    rise: int = 0  # samples that it shares with the frame before
    fall: int = 0  # and with the frame after
    spans: Sequence[Span] = ()  # of a group


@dataclass(frozen=True, eq=False)
class LineRemoval:
    """The operator that subtracts the line noise of the recorded samples.

    It works on pieces far longer than a block, so it reads them itself and keeps the latest.
    """

    recorded: Samples  # (rows, samples)
    rows: list[int]  # of those channels in a block
    spans: Sequence[Span]  # unbroken and finite
    rate: float
    mains: float  # Hz
    _kept: OrderedDict[int, Array] = field(default_factory=OrderedDict)

    @cached_property
    def _pieces(self) -> list[_Piece]:
        seconds = np.clip(FRAME_VALUES / len(self.rows) / self.rate, LEAST_FRAME, FRAME)
        length = round(seconds * self.rate)
        frames, short = [], []
        for first, last in self.spans:
            if last - first >= SHORT * self.rate:
                frames += _frames(first, last, length)
            elif last - first >= SHORTEST * self.rate:
                short.append((first, last))
        return sorted(frames + _groups(short, length), key=lambda piece: piece.start)

    def apply(self, block: Array, start: int) -> None:
        """Subtract the line from the block."""
        stop = start + block.shape[1]
        for index, piece in enumerate(self._pieces):
            low, high = max(start, piece.start), min(stop, piece.stop)
            if low < high:
                line = self._line(index)[:, low - piece.start : high - piece.start]
                block[self.rows, low - start : high - start] -= line

    def _line(self, index: int) -> Array:
        """Return one piece's part of the line (rows, samples)."""
        if index not in self._kept:
            if len(self._kept) >= KEPT_PIECES:
                self._kept.popitem(last=False)
            piece = self._pieces[index]
            data = self.recorded[:, piece.start : piece.stop]
            data = np.where(np.isfinite(data), data, 0)  # a bad channel may have gaps of its own
            estimate = _line_of_group if piece.spans else _line_of_frame
            self._kept[index] = estimate(data, piece, self.rate, harmonics(self.mains, self.rate))
        return self._kept[index]


def _frames(first: int, last: int, length: int) -> list[_Piece]:
    """Cut a span into frames of about this length, each of which overlaps half of the next."""
    edges = np.linspace(first, last, round(2 * (last - first) / length) + 1).astype(int).tolist()
    if len(edges) < 4:
        return [_Piece(first, last)]
    return [
        _Piece(
            start,
            stop,
            rise=0 if start == first else middle - start,
            fall=0 if stop == last else stop - middle,
        )
        for start, middle, stop in zip(edges, edges[1:], edges[2:])
    ]


def _groups(spans: list[Span], length: int) -> list[_Piece]:
    """Gather short spans, such as epochs, into groups that each cover about this length."""
    if not spans:
        return []
    first, extent = spans[0][0], spans[-1][1] - spans[0][0]
    count = max(1, round(extent / length))
    groups: dict[int, list[Span]] = {}
    for span in spans:
        groups.setdefault((span[0] - first) * count // extent, []).append(span)
    return [_Piece(group[0][0], group[-1][1], spans=group) for group in groups.values()]


def _line_of_frame(data: Array, piece: _Piece, rate: float, frequencies: list[float]) -> Array:
    """Return the line in a frame (channels, samples), faded where the next frame takes over."""
    from scipy import fft

    length, margin = data.shape[1], round(rate)
    window = np.ones(length)
    window[: piece.rise] = _rising(piece.rise)
    window[length - piece.fall :] = _rising(piece.fall)[::-1]
    size = fft.next_fast_len(length + 2 * margin, real=True)
    padded = np.zeros((len(data), size))
    data -= data.mean(axis=1, keepdims=True)
    padded[:, margin : margin + length] = data * window
    if not piece.rise:
        padded[:, :margin] = _continued(data[:, : 2 * margin][:, ::-1], margin)[:, ::-1]
    if not piece.fall:
        padded[:, margin + length :][:, :margin] = _continued(data[:, -2 * margin :], margin)
    spectrum, hertz = fft.rfft(padded), fft.rfftfreq(size, 1 / rate)
    line = np.zeros_like(spectrum)
    for frequency in frequencies:
        distance = np.abs(hertz - frequency)
        band, far = distance <= BAND, (distance > NEAR) & (distance <= FAR)
        below, above = (
            spectrum[:, (distance <= NEAR) & ~band & side]
            for side in (hertz < frequency, hertz > frequency)
        )
        directions = _directions(spectrum[:, band], np.hstack([below, above]), spectrum[:, far])
        courses = directions.filters @ spectrum[:, band]
        power = np.abs(courses) ** 2
        flanks = [_level(directions.filters @ side) for side in (below, above) if side.size]
        level = np.prod(flanks, axis=0) ** (1 / len(flanks))
        # A direction that is merely the strongest of many by chance is high all through the band.
        level = np.where(directions.stand_out[:, None], level, np.maximum(level, _level(courses)))
        line[:, band] = directions.maps @ ((1 - _gains(power, level)) * courses)
    return (fft.irfft(line, size)[:, margin : margin + length] * window).astype(np.float32)


def _rising(length: int) -> Array:
    """Return a quarter of a sine wave, whose square and its mirror image's add up to 1."""
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / max(length, 1))


def _continued(end: Array, length: int) -> Array:
    """Return how the last samples of a span (channels, n) would go on, fading out over `length`.

    Cut off at the span's end, the line would spread beyond the band, and that part would stay.
    The channels share one linear predictor, fitted by Burg's method, which cannot diverge.
    """
    sample = end[:: -(-len(end) // PREDICTING_CHANNELS)]
    sizes = np.diff(sample).std(axis=1, keepdims=True)
    forward = backward = sample / np.where(sizes > 0, sizes, 1)
    predictor = np.ones(1)
    for _ in range(order := min(length // 4, 400)):
        forward, backward = forward[:, 1:], backward[:, :-1]
        energy = np.vdot(forward, forward) + np.vdot(backward, backward)
        reflection = -2 * np.vdot(forward, backward) / energy if energy else 0.0
        forward, backward = forward + reflection * backward, backward + reflection * forward
        predictor = np.append(predictor, 0)
        predictor = predictor + reflection * predictor[::-1]
    series = np.vstack([end[:, -order:].T, np.empty((length, len(end)))])
    weights = -predictor[:0:-1]
    for at in range(length):
        series[order + at] = weights @ series[at : order + at]
    return series[order:].T * _rising(length)[::-1] ** 2


def _level(courses: Array) -> Array:
    """Return the background's mean power (rows, 1) in complex bins, by their median."""
    return np.median(np.abs(courses) ** 2, axis=1, keepdims=True) / np.log(2)


def _gains(power: Array, level: Array) -> Array:
    """Return the factors (rows, bins) that bring narrow and broad peaks down to the level."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    ratio = power / np.maximum(level, np.finfo(float).tiny)
    narrow = maximum_filter1d(ratio, 3) > NARROW_PEAK
    excess = np.where(narrow, np.maximum(ratio, 1), 1)
    smooth = uniform_filter1d(ratio / excess, BROAD_BINS)
    broad = maximum_filter1d(smooth, BROAD_BINS) > BROAD_PEAK
    return (excess * np.where(broad, np.maximum(smooth, 1), 1)) ** -0.5


@dataclass(frozen=True)
class _Directions:
    filters: Array  # (n, channels)
    maps: Array  # (channels, n)
    stand_out: Array  # (n,) mask of those that are stronger than chance makes any


def _directions(band: Array, near: Array, far: Array) -> _Directions:
    """Return the directions of most power in the band, relative to the background.

    All three are (channels, coefficients). The far flanks give the background's covariance. The
    near ones, which had no part in it, show how strong a direction gets by chance.
    """
    covariance = (far @ far.conj().T).real / far.shape[1]
    scales = np.sqrt(np.diag(covariance))
    scales[scales == 0] = 1
    variances, axes = np.linalg.eigh(covariance / np.outer(scales, scales))
    # Few coefficients underestimate the least variances, and a common reference makes one zero.
    floor = np.mean(np.sort(variances)[:-1] if len(scales) > 1 else 1) * len(scales) / far.shape[1]
    spreads = np.sqrt(variances.clip(0) + max(floor, 1e-9))
    whitener, dewhitener = (axes / spreads).T / scales, scales[:, None] * axes * spreads
    white_band, white_near = whitener @ band, whitener @ near
    powers, vectors = np.linalg.eigh(white_band @ white_band.conj().T)
    strongest = slice(-1, -1 - min(band.shape), -1)
    powers, vectors = powers[strongest], vectors[:, strongest].copy()
    chance = np.linalg.eigvalsh(white_near @ white_near.conj().T)[-1]
    chance *= max(1, band.shape[1] / near.shape[1])
    return _Directions(
        vectors.conj().T @ whitener, dewhitener @ vectors, powers > STANDS_OUT * chance
    )


def _line_of_group(data: Array, piece: _Piece, rate: float, frequencies: list[float]) -> Array:
    """Return the line in a group of short spans (channels, samples); zero between them.

    In each span the line is a sinusoid under a polynomial envelope. The spans share its
    directions, and the factor by which each term is scaled down.
    """
    spans = [slice(first - piece.start, last - piece.start) for first, last in piece.spans]
    lengths = [span.stop - span.start for span in spans]
    seconds = np.median(lengths) / rate
    orders = FEWEST_ORDERS + int(min(lengths) / rate - 0.5)
    bases = {length: _basis(length, orders, rate, frequencies) for length in set(lengths)}
    fitted, flanks, hertz = [], [], []
    for span in spans:
        fit, waves = bases[length := span.stop - span.start]
        fitted.append(data[:, span] @ fit)
        rest = data[:, span] - data[:, span].mean(axis=1, keepdims=True) - fitted[-1] @ waves.T
        taper = np.hanning(length)
        flanks.append(np.fft.rfft(rest * taper) * np.sqrt(2 / (taper**2).sum()))
        hertz.append(np.fft.rfftfreq(length, 1 / rate))
    # (channels, spans, orders, harmonics, cosine and sine)
    terms = np.stack(fitted, axis=1).reshape(len(data), len(spans), orders, -1, 2)
    spectrum, all_hertz = np.hstack(flanks), np.concatenate(hertz)
    gap = (orders + 3) / 2 / seconds  # Hz to either side that the fit takes
    for at, frequency in enumerate(frequencies):
        distance = np.abs(all_hertz - frequency)
        nearest = np.argsort(np.where(distance >= gap, distance, np.inf), kind="stable")
        count = orders * len(spans)  # complex coefficients, as many as the line has
        near, far = (
            np.hstack([spectrum[:, bins].real, spectrum[:, bins].imag])
            for bins in (
                nearest[: 2 * count : 2],
                np.r_[nearest[1 : 2 * count : 2], nearest[2 * count : 6 * count]],
            )
        )
        band = terms[:, :, :, at]
        directions = _directions(band.reshape(len(data), -1), near, far)
        filters = directions.filters[directions.stand_out]
        courses = np.tensordot(filters, band, 1)
        level = ((filters @ near) ** 2).mean(axis=1)[:, None, None, None]
        gains = np.sqrt(level / (courses**2).mean(axis=(1, 3), keepdims=True)).clip(max=1)
        band[:] = np.tensordot(directions.maps[:, directions.stand_out], (1 - gains) * courses, 1)
    line = np.zeros(data.shape, np.float32)
    for at, span in enumerate(spans):
        line[:, span] = terms[:, at].reshape(len(data), -1) @ bases[span.stop - span.start][1].T
    return line


def _basis(length: int, orders: int, rate: float, frequencies: list[float]) -> tuple[Array, Array]:
    """Return the filters (samples, terms) that fit the line in a short span, and the terms.

    The fit weighs the samples by a Hann window, or the far stronger slow waves would leak into it.
    White noise gives every term the variance of one sample.
    """
    polynomials = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), orders)
    phases = 2 * np.pi * np.outer(np.arange(length) / rate, frequencies)
    waves = np.stack([np.cos(phases), np.sin(phases)], axis=2).reshape(length, -1)
    terms = [waves * polynomials[:, [order]] for order in range(orders)]
    root = np.sqrt(np.hanning(length + 2)[1:-1, None])
    columns = np.linalg.qr(root * np.hstack([polynomials, *terms]))[0][:, orders + 1 :]
    sizes = np.linalg.norm(root * columns, axis=0)
    return root * columns / sizes, columns / root * sizes
