"""Scalp maps, and bars along the contacts where there is no scalp."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.scalp import AXIS, REACH, Layout
from eegica_cli.io.recordings.contacts import Contact, split_contacts
from eegica_cli.viz import style
from eegica_cli.viz.charts import WEIGHT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

PER_PAGE, BARS_PER_PAGE = 32, 12


def draw_image(axes: Axes, image: Array, title: str = "", points: Array | None = None) -> None:
    """Draw one of `Layout.images` as a scalp map, with contours, a nose and sensors at `points`."""
    from matplotlib.patches import Circle

    limit = style.symmetric_limit(image)
    drawn = axes.imshow(
        image,
        style.DIVERGING,
        vmin=-limit,
        vmax=limit,
        origin="lower",
        extent=(-REACH, REACH, -REACH, REACH),
        interpolation="bilinear",
    )
    rim = Circle((0, 0), REACH, transform=axes.transData)
    drawn.set_clip_path(rim)
    if np.ptp(image) > 0:
        lines = axes.contour(AXIS, AXIS, image, 6, colors="k", linewidths=0.3, alpha=0.4)
        lines.set_clip_path(rim)
    axes.add_patch(Circle((0, 0), 1, fill=False, color=style.INK, linewidth=0.8))
    axes.plot([-0.14, 0, 0.14], [0.99, 1.2, 0.99], color=style.INK, linewidth=0.8)
    if points is not None:
        axes.plot(*points[np.hypot(*points.T) <= REACH].T, ".", color=style.INK, markersize=0.8)
    axes.set(xlim=(-1.2, 1.2), ylim=(-1.2, 1.25), title=title)
    axes.set_axis_off()


def add_scale(figure: Figure | SubFigure, panels: Sequence[Axes]) -> None:
    """Add one colour scale beside these scalp maps, each of which is drawn to its own peak."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    if not (panels := [panel for panel in panels if panel.images]):
        return  # bars have an axis of their own
    colours = ScalarMappable(Normalize(-1, 1), style.DIVERGING)
    if len(panels) == 1:  # below it, where it takes no room from its neighbours
        below = panels[0].inset_axes((0.2, -0.06, 0.6, 0.04), label="<colorbar>")
        figure.colorbar(colours, below, label="weight / peak", orientation="horizontal")
        return
    rows = len({panel.get_position().y0 for panel in panels})
    look: dict[str, Any] = {"shrink": 0.7 / rows, "aspect": 12, "pad": 0.01}
    figure.colorbar(colours, ax=panels, label="weight / peak", ticks=[-1, 0, 1], **look)


def draw_bars(axes: Axes, channels: Sequence[str], weights: Array, title: str) -> None:
    """Draw a map (channels,) as a bar for each contact, in order along each electrode."""
    known = split_contacts(channels)
    contacts = [known.get(name, Contact(name, 0)) for name in channels]
    order = sorted(range(len(channels)), key=contacts.__getitem__)
    values = weights[order]
    axes.bar(range(len(order)), values, color=np.where(values > 0, "#b2182b", "#2166ac"))
    groups = [
        (name, len(list(members))) for name, members in groupby(contacts[at][0] for at in order)
    ]
    if len(order) <= 24:
        axes.set_xticks(range(len(order)), [channels[at] for at in order], rotation=90, fontsize=7)
    else:
        ends = np.cumsum([size for _, size in groups])
        axes.set_xticks(
            ends - np.diff(ends, prepend=0) / 2 - 0.5, [name for name, _ in groups], fontsize=7
        )
        for end in ends[:-1]:
            axes.axvline(end - 0.5, color=style.MUTED, linewidth=0.4)
    peak = channels[int(np.abs(weights).argmax())]
    axes.set(title=f"{title}  ·  peak {peak}", xlabel="channel", ylabel=WEIGHT)
    axes.margins(x=0.01)


def draw_map(axes: Axes, layout: Layout, weights: Array, title: str = "") -> None:
    """Draw a map (channels,) on the scalp, or as bars if the channels have no positions."""
    if layout.points is None:
        draw_bars(axes, layout.channels, weights, title)
    else:
        draw_image(axes, layout.images(weights[:, None])[0], title, layout.points)


def sheet(layout: Layout, maps: Array, titles: Sequence[str], title: str) -> Figure:
    """Return one figure of all maps (channels, n), each under its own title."""
    columns, size = (2, (5.5, 1.8)) if layout.points is None else (8, (1.7, 1.8))
    figure, axes = style.panels(len(titles), columns, size, title)
    for panel, weights, text in zip(axes, maps.T, titles):
        draw_map(panel, layout, weights, text)
    add_scale(figure, axes)
    return figure


def pages(layout: Layout, maps: Array, titles: Sequence[str], title: str) -> Iterator[Figure]:
    """Yield figures of maps (channels, n), with as many on each as fit a page."""
    step = BARS_PER_PAGE if layout.points is None else PER_PAGE
    for first in range(0, len(titles), step):
        yield sheet(layout, maps[:, first : first + step], titles[first : first + step], title)


def image_sheet(
    images: Sequence[Array], titles: Sequence[str], title: str, columns: int = 6
) -> Figure:
    """Return one figure of scalp maps that are images already, each under its own title."""
    figure, axes = style.panels(len(titles), columns, (1.9, 2.1), title)
    for panel, image, text in zip(axes, images, titles):
        draw_image(panel, image, text)
    add_scale(figure, axes)
    return figure
