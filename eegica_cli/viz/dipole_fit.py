"""One component's map beside the map of its dipole."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from eegica_cli.engines.dipoles.fit import Dipoles
from eegica_cli.engines.dipoles.forward import DipoleMap
from eegica_cli.engines.scalp import Layout
from eegica_cli.viz import brain, maps, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAME_RV = 0.005  # a residual variance this near the table's is the same


def fit_figure(
    layout: Layout, fields: DipoleMap, dipoles: Dipoles, component: int, title: str
) -> Figure:
    """Draw a map, its dipole's map and their difference on one scale, and the dipole below."""
    rv = f"residual variance {fields.rv:.1%}"
    if abs(fields.rv - dipoles.rv[component]) > SAME_RV:
        rv += f"\n({dipoles.rv[component]:.1%} in the head that it was fitted in)"
    shown = {
        "the component's map": fields.measured,
        "the dipole's map": fields.modelled,
        f"their difference\n{rv}": fields.measured - fields.modelled,
    }
    figure = style.figure(7.2, 5.6, title)
    above, below = figure.subfigures(2, squeeze=False)[:, 0]
    panels = above.subplots(1, 3, sharey=layout.points is None)
    for axes, (name, weights) in zip(panels, shown.items()):
        maps.draw_map(axes, layout, weights, name)
    if images := [image for axes in panels for image in axes.images]:
        limit = max(image.get_clim()[1] for image in images)
        for image in images:
            image.set_clim(-limit, limit)
        above.colorbar(images[0], ax=panels, shrink=0.7, label="weight in the map")
    brain.draw_dipoles(below.subplots(1, 3, width_ratios=brain.WIDTHS), dipoles, [component])
    located = [point for point in dipoles.positions[component] if np.isfinite(point[0])]
    place = " and ".join(map(brain.coordinates, located))
    outside = "" if dipoles.inside[component] else ", outside the brain"
    below.supxlabel(f"At MNI {place} mm{outside}. {brain.LINE_KEY}", fontsize="small")
    return figure
