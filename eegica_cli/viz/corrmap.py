"""CORRMAP's summary."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.study.corrmap import Match
from eegica_cli.errors import listing
from eegica_cli.viz import maps, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS, MOST_MAPS = 7, 35


def summary(
    match: Match, images: Array, names: list[str], datasets: list[str], template: int
) -> Figure:
    """Draw CORRMAP's result: the template, the matching maps, their average and the threshold.

    `images`, `names` and `datasets` have an entry for each component that was searched, and
    `template` is an index into them.
    """
    members, r = match.second.members, match.second.r
    rows = -(-min(len(members), MOST_MAPS) // COLUMNS)
    figure = style.figure(13, 3.4 + 1.9 * rows, f"CORRMAP of template {names[template]}")
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=[3, 1.9 * rows])[:, 0]
    text, first, average, curve, steps = top.subplots(1, 5, width_ratios=[1.3, 1, 1, 1.4, 1.4])
    giving = [datasets[row] for row in members]
    lines = [
        f"{len(members)} components of {len(set(giving))} of {len(set(datasets))} datasets",
        f"threshold {match.threshold:g}",
        f"similarity index {match.similarity_index:.4f}",
        f"datasets giving several: {sum(giving.count(dataset) > 1 for dataset in set(giving))}",
        textwrap.fill(f"giving none: {listing(sorted(set(datasets) - set(giving)), 12)}", 34),
    ]
    text.text(0, 0.5, "\n".join(lines), va="center", linespacing=1.6)
    text.set_axis_off()
    maps.draw_image(first, images[template], "template")
    scaled = (
        images[members] * (np.sign(r[members]) / images[members].std(axis=(1, 2)))[:, None, None]
    )
    maps.draw_image(
        average, scaled.mean(axis=0), f"average, mean r = {match.second.mean_correlation:.3f}"
    )
    curve.plot(np.abs(r[match.second.shortlist]), ".-", color=style.INK)
    curve.axhline(match.threshold, color="green")
    curve.set(xlabel="each dataset's best components", ylabel="|r|")
    steps.plot(list(match.tried), list(match.tried.values()), ".-", color=style.INK)
    steps.plot(match.threshold, match.similarity_index, "o", color=style.ALERT)
    steps.set(xlabel="threshold", ylabel="similarity index")
    for at, row in enumerate(members[:MOST_MAPS], 1):
        maps.draw_image(
            bottom.add_subplot(rows, COLUMNS, at),
            images[row] * np.sign(r[row]),
            f"{names[row]}  r = {abs(r[row]):.3f}",
        )
    return figure
