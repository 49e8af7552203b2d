"""A recording as channels by time, with what `preprocess` has marked in it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from eegica_cli.derivatives.faults import BadSpan, Overview
from eegica_cli.viz import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

REASONS = {"burst": style.ALERT, "pop": "#e08a00", "dropout": "#8e44ad"}
MOST_NAMES = 70


def marks_figure(
    overview: Overview,
    statuses: dict[str, str | None],
    spans: list[BadSpan],
    duration: float,
    title: str,
) -> Figure:
    """Draw each channel's amplitude over time, with the bad channels and spans on top.

    `statuses` holds why each channel is bad, or None.
    """
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    names, steps = list(overview.channels), len(overview.score)
    bad = {row: why for row, name in enumerate(names) if (why := statuses.get(name))}
    height = 2.6 + 0.105 * np.clip(len(names), 20, MOST_NAMES)
    # A layout engine would measure every label, which takes longer than finding the marks.
    figure = Figure((11, height))
    top = figure.add_axes((0.08, 1 - 1.35 / height, 0.76, 0.8 / height))
    image = figure.add_axes((0.08, 1.05 / height, 0.76, 1 - 2.5 / height))
    seconds = sum(span[1] for span in spans)
    figure.suptitle(f"{title}: {len(bad)} of {len(names)} channels and {seconds:.4g} s are marked")

    edges = overview.step * np.arange(steps + 1)
    top.stairs(overview.score.clip(0, 3), edges, color=style.INK, linewidth=0.7)
    top.axhline(1, color=style.MUTED, linestyle="--", linewidth=0.8)
    top.set(xlim=(0, duration), ylim=(0, 3.1), xticks=[], ylabel="score")
    top.set_yticks([0, 1, 3], ["usual", "limit", "≥ 3×"])
    shown = image.imshow(
        overview.amplitude.clip(1e-3),
        "Greys",
        LogNorm(0.2, 20),
        aspect="auto",
        interpolation="nearest",
        extent=(0, edges[-1], len(names) - 0.5, -0.5),
    )
    image.set(xlim=(0, duration), ylim=(len(names) - 0.5, -0.5), xlabel="time (s)", yticks=[])
    beside: dict[str, Any] = {"transform": image.get_yaxis_transform(), "va": "center", "size": 6.5}
    for row in range(0, len(names), -(-len(names) // MOST_NAMES)):
        image.text(-0.005, row, names[row], ha="right", **beside)
    for row, why in bad.items():
        image.axhspan(row - 0.5, row + 0.5, color=style.ACCENT, alpha=0.35, linewidth=0)
        image.text(1.005, row, f"{names[row]}: {why}"[:40], color=style.ACCENT, **beside)

    legend = []
    if bad:
        legend.append(Patch(color=style.ACCENT, alpha=0.35, label="bad channel"))
    kinds = [reason if reason in REASONS else "other" for _, _, reason, _ in spans]
    for kind in dict.fromkeys(kinds):
        look: dict[str, Any] = {
            "color": REASONS.get(kind, "#2a9d58"),
            "alpha": 0.3,
            "linewidth": 0.3,
        }
        extents = [span[:2] for span, span_kind in zip(spans, kinds) if span_kind == kind]
        top.broken_barh(extents, (0, 3.1), **look)
        image.broken_barh(extents, (-0.5, len(names)), **look)
        legend.append(Patch(label=kind, **look))
    if legend:
        figure.legend(
            handles=legend, loc="lower right", bbox_to_anchor=(0.85, 0.1 / height), ncols=5
        )
    bar = figure.add_axes((0.08, 0.48 / height, 0.25, 0.1 / height))
    figure.colorbar(shown, bar, orientation="horizontal", ticks=[0.2, 1, 5, 20], format="%g")
    bar.minorticks_off()
    bar.set_xlabel("amplitude, over the median channel's", labelpad=1)
    return figure
