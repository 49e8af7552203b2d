"""RELICA's clusters."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.relica import Reliability
from eegica_cli.viz import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def clusters(points: Array, reliability: Reliability, title: str) -> Figure:
    """Plot all runs' components in the colours of their clusters, with the exemplars numbered.

    `points` (n, 2) are the components of the kept runs, run by run.
    """
    figure = style.figure(9, 8.5, f"{title}: bootstrap components; tight clusters are reliable")
    axes = figure.add_subplot(aspect="equal")
    kept = reliability.labels >= 0
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=7,
        color=[style.colour(label) for label in reliability.labels[kept]],
        alpha=0.7,
    )
    rows = (np.cumsum(kept) - 1).reshape(kept.shape)
    for cluster, (run, component) in enumerate(reliability.exemplars):
        point = points[rows[run, component]]
        axes.scatter(point[0], point[1], s=45, color=style.colour(cluster), edgecolors="k")
        axes.annotate(str(cluster), point, (5, 5), textcoords="offset points", weight="bold")
    axes.set(xlabel="projection axis 1 (a.u.)", ylabel="projection axis 2 (a.u.)")
    look: dict[str, Any] = {"color": style.MUTED, "linestyle": "", "marker": "o"}
    axes.plot([], [], markersize=2.5, label="a component of one run", **look)
    axes.plot([], [], markeredgecolor="k", label="a cluster's exemplar", **look)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def dipolarity(reliability: Reliability, rv: Array, title: str) -> Figure:
    """Plot each cluster's quality against its members' dipolarity, 1 − `rv` (runs, components)."""
    figure = style.figure(7.5, 6, f"{title}: quality and dipolarity of each numbered cluster")
    axes = figure.add_subplot(
        xlabel="dipolarity: 1 − residual variance, mean ± SD", ylabel="quality (0 to 1)"
    )
    for cluster, quality in enumerate(reliability.quality):
        values = 1 - rv[reliability.labels == cluster]
        axes.errorbar(
            values.mean(),
            quality,
            xerr=values.std(),
            fmt="o",
            color=style.colour(cluster),
            elinewidth=0.6,
        )
        axes.annotate(
            str(cluster), (values.mean(), quality), (3, 4), textcoords="offset points", fontsize=7
        )
    axes.axvline(0.85, color=style.MUTED, linestyle=":", label="residual variance 15 %")
    axes.legend(loc="lower left")
    axes.set(xlim=(0, 1.02), ylim=(min(0, np.nanmin(reliability.quality)), 1.02))
    return figure
