"""Charts as JSON, which `templates/charts.js` draws in the browser.

A page holds hundreds of them. As numbers they take a tenth of the room and time of pictures, and
are sharp on any screen.
"""

import base64
import io
from collections.abc import Sequence
from functools import cache

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.scalp import REACH, Layout
from eegica_cli.io.recordings.contacts import Contact, split_contacts
from eegica_cli.io.text import Json

INK, MUTED, ALERT = "#1c2430", "#98a1ae", "#d1342f"
COLOURS = (
    *("#2563c9", "#e07b1a", "#1f9461", "#c93a6e", "#7c55c7", "#0f9bb0"),
    *("#a3841b", "#8c564b", "#6b9c1f", "#d957c4", "#52607a", "#d1342f"),
)
SHADE = "#f5c54240"  # of the spans that a chart of lines shades
BRAIN_STEP = 2  # mm
ALONG = {"s": "time (s)", "ms": "time (ms)", "Hz": "frequency (Hz)"}  # an axis's label, by its unit
WEIGHT = "weight (a.u.)"  # of a map
# A chart's `key` lists a name, a colour and a mark for each thing that is drawn without a name.
Captioned = tuple[str, Json]


def colour(index: int) -> str:
    """Return the CSS colour of a number, such as a cluster's. The colours repeat after twelve."""
    return COLOURS[index % len(COLOURS)]


def label(quantity: str, unit: str) -> str:
    """Return an axis's label, such as "power (dB)". A small chart shows only the unit."""
    return f"{quantity} ({unit})" if unit else quantity


def short(values: Array | Sequence[float], beside: Array | None = None) -> list[float | None]:
    """Round numbers to about a thousandth of their range, or of the range of those `beside`.

    A value that is not finite becomes None.
    """
    values = np.asarray(values, float)
    known = values if beside is None else beside
    known = known[np.isfinite(known)]
    extent = (np.ptp(known) or np.abs(known).max() or 1) if known.size else 1
    digits = 3 - int(np.floor(np.log10(extent)))
    return [round(value, digits) if np.isfinite(value) else None for value in values.tolist()]


def _bytes(values: Array) -> str:
    """Encode values from −127 to 127 as one byte each, in base64. NaN becomes 0."""
    return base64.b64encode(np.nan_to_num(values).round().astype(np.int8).tobytes()).decode()


def limit_of(values: Array, percentile: float = 100) -> float:
    """Return the limit of a colour scale about 0: a percentile of the finite |values|, or 1."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.percentile(sizes, percentile) if sizes.size else 0) or 1.0


def grid(values: Array, limit: float) -> Json:
    """Encode values (rows, columns) in one byte each, where 127 stands for `limit`."""
    return {"columns": values.shape[1], "bytes": _bytes(127 * (values / limit).clip(-1, 1))}


def courses(values: Array) -> Json:
    """Encode time courses (rows, samples) in one byte a sample.

    Steps grow with the amplitude, as asinh, so that a blink does not cost the rest its detail.
    """
    typical = np.maximum(2 * np.median(np.abs(values), axis=1), 1e-3 * values.std(axis=1) + 1e-30)
    squeezed = np.arcsinh(values / typical[:, None])
    steps = np.maximum(np.abs(squeezed).max(axis=1), 1e-9) / 127
    return {
        "typical": [float(f"{value:.5g}") for value in typical],
        "steps": [float(f"{value:.5g}") for value in steps],
        "bytes": _bytes(squeezed / steps[:, None]),
    }


def line(y: Array, name: str = "", colour: str = COLOURS[0], **look: object) -> Json:
    """Describe one curve for `lines`. `look` may hold `width`, `dashed`, and its `error`."""
    return {"y": short(y), "name": name, "colour": colour, **look}


def lines(x: Array, curves: Sequence[Json], xlabel: str, ylabel: str, **more: object) -> Json:
    """Describe a chart of curves over x, whose label may be a unit of time or frequency alone.

    `more` may hold `ylim`, a `key`, and spans of x: `shaded` ones or the one that was `tested`, and
    `significant` ones.
    """
    even = len(x) > 2 and np.allclose(np.diff(x), x[1] - x[0], rtol=1e-3, atol=0)
    if even:
        x = x[[0, -1]]  # the page fills in the rest
    along = [round(float(value), 6) for value in x]
    return {
        "kind": "lines",
        "x": along,
        "curves": curves,
        "xlabel": ALONG.get(xlabel, xlabel),
        "ylabel": ylabel,
    } | more


def series(x: Array, y: Array, colour: str, **look: object) -> Json:
    """Describe dots for `points`, with their `radius` and `name`, or a line and its `width`."""
    places = [[float(f"{value:.6g}") for value in place] for place in zip(x, y)]
    return {"at": places, "colour": colour, **look}


def points(
    dots: Sequence[Json], strokes: Sequence[Json], xlabel: str, ylabel: str, **more: object
) -> Json:
    """Describe dots and lines in a plane. `more` may hold a `key`, and x's `categories`."""
    chart = {"kind": "points", "dots": dots, "strokes": strokes, "xlabel": xlabel, "ylabel": ylabel}
    return chart | more


def shares(fractions: dict[str, float], xlabel: str) -> Json:
    """Describe a bar for each of some named fractions."""
    rounded = [round(float(fraction), 3) for fraction in fractions.values()]
    return {"kind": "shares", "names": list(fractions), "shares": rounded, "xlabel": xlabel}


def image(
    values: Array,
    times: Array,
    rows: Array | Sequence[tuple[str, int]],
    unit: str,
    limit: float | None = None,
    outlined: Array | None = None,
    ylabel: str = ALONG["Hz"],
) -> Json:
    """Describe an image of values (rows, times), such as trials or a time-frequency map.

    The first row is lowest. `rows` are their frequencies (Hz), or the name and the number of rows
    of each block. `unit` labels the colours. `outlined` is a mask of the significant points.
    """
    limit = limit or limit_of(values, 99)
    return {
        "kind": "image",
        **grid(values, limit),
        "limit": limit,
        "signed": bool((values < 0).any()) or outlined is not None,
        "x": [round(float(times[0]), 4), round(float(times[-1]), 4)],
        **({"frequencies": short(rows)} if isinstance(rows, np.ndarray) else {"blocks": rows}),
        "xlabel": ALONG["s"],
        "ylabel": ylabel,
        "unit": unit,
        "mask": None if outlined is None else _bytes(outlined * 1.0),
        "key": [] if outlined is None else [("significant", INK, "outline")],
    }


def scalp(pixels: Array, coarse: bool = False) -> Json:
    """Describe a scalp map, from one of `Layout.images`. `coarse` keeps a quarter of the pixels."""
    if coarse:
        pixels = (pixels[::2, ::2] + pixels[1::2, 1::2]) / 2
    return {"kind": "scalp", **_weights(pixels), "reach": REACH}


def _weights(values: Array) -> Json:
    """Encode a map's values (rows, columns) to their own peak, which its scale then names."""
    limit = limit_of(values)
    return {**grid(values, limit), "limit": float(f"{limit:.3g}")}


def maps(layout: Layout, mixing: Array) -> list[Json]:
    """Describe a chart for each map of (channels, components): a scalp, or else bars by contact."""
    if layout.points is not None:
        return [scalp(pixels) for pixels in layout.images(mixing)]
    known = split_contacts(layout.channels)
    contacts = [known.get(name, Contact(name, 0)) for name in layout.channels]
    order = sorted(range(len(contacts)), key=contacts.__getitem__)
    names = [layout.channels[at] for at in order]
    return [
        {"kind": "bars", **_weights(weights[None]), "xlabel": "channels"}
        | {"peak": names[int(np.abs(weights).argmax())], "ends": [names[0], names[-1]]}
        for weights in mixing[order].T
    ]


def dot(
    position: Array, colour: str, radius: float = 3.5, name: str = "", moment: Array | None = None
) -> Json:
    """Describe a dipole for `brain`, at an MNI position (mm) and pointing along `moment`."""
    along = None
    if moment is not None and np.isfinite(moment).all() and moment.any():
        along = (moment / np.linalg.norm(moment)).round(2)
    return {"at": position.round(1), "colour": colour, "radius": radius, "name": name, "to": along}


def brain(
    centre: Array | Sequence[float],
    dots: Sequence[Json] = (),
    regions: Sequence[tuple[Array, str]] = (),
    spacing: float = 0,
    *,
    key: Sequence[tuple[str, str, str]],
) -> Json:
    """Describe three slices of the brain through `centre`, with dots and regions drawn on them.

    A region is its voxels (n, 3) in MNI mm, `spacing` mm apart, and its colour.
    """
    return {
        "kind": "brain",
        "centre": np.nan_to_num(centre).round(),
        "dots": [point for point in dots if np.isfinite(point["at"]).all()],
        "regions": [
            {"at": voxels.round().astype(int), "colour": shade} for voxels, shade in regions
        ],
        "spacing": spacing,
        "key": key,
    }


@cache
def brain_volume() -> Json:
    """Return the template that `brain` is drawn on: a JPEG of axial slices, one below the other."""
    from PIL import Image

    from eegica_cli.io.heads.template import anatomy

    volume, origin = anatomy()
    filled = [np.flatnonzero(volume.any(axis=others)) for others in ((1, 2), (0, 2), (0, 1))]
    low, shape = np.array([(at[0], len(at) // BRAIN_STEP) for at in filled]).T
    volume = volume[tuple(map(slice, low, low + BRAIN_STEP * shape))]
    grey = np.where(volume > 0, 105 + 135 * volume / volume.max(), 255)
    blocks = grey.reshape([size for count in shape for size in (count, BRAIN_STEP)])
    grey = blocks.mean(axis=(1, 3, 5)).astype(np.uint8)
    picture = Image.fromarray(np.ascontiguousarray(grey.T).reshape(-1, len(grey)))
    picture.save(buffer := io.BytesIO(), "jpeg", quality=75, optimize=True)
    return {
        "url": "data:image/jpeg;base64," + base64.b64encode(buffer.getvalue()).decode(),
        "shape": grey.shape,
        "origin": origin + low + (BRAIN_STEP - 1) / 2,
        "step": BRAIN_STEP,
    }
