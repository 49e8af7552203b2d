"""CORRMAP's summary."""

from __future__ import annotations

from collections.abc import Iterator
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.study.corrmap import Match
from eegica_cli.errors import listing
from eegica_cli.viz import maps, measures, style
from eegica_cli.viz.members import MemberValues, map_pages

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure, SubFigure

COLUMNS, MOST_MAPS = 7, 35


def figures(
    match: Match,
    images: Array,
    names: list[str],
    datasets: list[str],
    template: int,
    spectrum: MemberValues | None,
) -> Iterator[tuple[str, Figure]]:
    """Yield CORRMAP's summary, and pages of all matching maps if it cannot hold them.

    `images`, `names` and `datasets` have an entry for each component that was searched, and
    `template` is an index into them. `spectrum` is of the matching components.
    """
    members, r = match.second.members, match.second.r
    aligned = images[members] * np.sign(r[members])[:, None, None]
    captions = [f"{names[row]}\n|r| = {abs(r[row]):.3f}" for row in members]
    title = f"CORRMAP of template {names[template]}"
    lines = ceil(min(len(members), MOST_MAPS) / COLUMNS)
    heights = [2.2, 2.3, 0.3 + 1.35 * lines]
    figure = style.figure(9, sum(heights) + 0.5, title)
    top, middle, bottom = figure.subfigures(3, squeeze=False, height_ratios=heights)[:, 0]

    first, average, power = top.subplots(1, 3)
    maps.draw_image(first, images[template], "template")
    mean = np.mean(aligned / aligned.std(axis=(1, 2), keepdims=True), axis=0)
    maps.draw_image(average, mean, f"average, mean |r| = {match.second.mean_correlation:.3f}")
    maps.add_scale(top, [first, average])
    if spectrum:
        _draw_spectra(power, spectrum)
    else:
        power.set_axis_off()
    _draw_threshold(middle, match)
    middle.supxlabel(_tally([datasets[row] for row in members], datasets), fontsize="small")

    heading = f"All {len(members)} matching maps, signs aligned"
    if len(members) > MOST_MAPS:
        heading = f"The best {MOST_MAPS} of {len(members)} maps (the files corrmapMaps have all)"
    bottom.suptitle(heading, fontsize="medium")
    for at, (image, caption) in enumerate(zip(aligned[:MOST_MAPS], captions), 1):
        maps.draw_image(bottom.add_subplot(lines, COLUMNS, at), image, caption)
    yield "corrmap", figure
    if len(members) > MOST_MAPS:
        for page, figure in enumerate(map_pages(aligned, captions, title), 1):
            yield f"corrmapMaps-{page}", figure


def _tally(giving: list[str], datasets: list[str]) -> str:
    """Say how many datasets give a match, how many give several, and which give none."""
    several = sum(giving.count(dataset) > 1 for dataset in set(giving))
    text = (
        f"{len(giving)} components of {len(set(giving))} of {len(set(datasets))} datasets; "
        f"datasets that give several: {several}"
    )
    if lacking := sorted(set(datasets) - set(giving)):
        text += f"; that give none: {listing(lacking, 8)}"
    return text + "."


def _draw_spectra(axes: Axes, spectrum: MemberValues) -> None:
    """Draw each matching component's spectrum, over all conditions, and their mean."""
    hertz, label = measures.axis_of(spectrum.values)
    spectra = spectrum.values.data.mean(axis=1)
    lines = axes.plot(hertz, spectra.T, color=style.MUTED, linewidth=0.5, alpha=0.7)
    lines[0].set_label("each component")
    axes.plot(hertz, spectra.mean(axis=0), color=style.ACCENT, linewidth=1.5, label="mean")
    axes.set(title="spectrum", xlabel=label, xlim=(hertz[0], hertz[-1]))
    axes.set_ylabel(measures.label_of(spectrum.quantity, spectrum.unit))
    axes.legend(fontsize="small", loc="upper right")


def _draw_threshold(row: SubFigure, match: Match) -> None:
    """Draw the candidates' correlations against the threshold, and how that was chosen if so."""
    ranks, *others = row.subplots(1, 2 if len(match.tried) > 1 else 1, squeeze=False)[0]
    best = np.abs(match.second.r[match.second.shortlist])
    taken = f"threshold {match.threshold:g}\nsimilarity index {match.similarity_index:.4f}"
    ranks.plot(np.arange(1, len(best) + 1), best, ".-", color=style.INK)
    ranks.axhline(match.threshold, color=style.ALERT, label=taken)
    ranks.set(xlabel="each dataset's best components, by rank", ylabel="|r| with the average")
    ranks.locator_params(axis="x", integer=True)
    ranks.legend(fontsize="small")
    for steps in others:
        steps.plot(list(match.tried), list(match.tried.values()), ".-", color=style.INK)
        steps.plot(match.threshold, match.similarity_index, "o", color=style.ALERT)
        steps.set(xlabel="threshold of |r| (red: the one taken)", ylabel="similarity index")
        steps.ticklabel_format(useOffset=False)
