"""The figures of `plot --type dipoles`: all dipoles, or each chosen one with its map."""

from collections.abc import Sequence

import numpy as np

from eegica_cli.analysis.dipoles import dipole_settings, head_of
from eegica_cli.analysis.figures import Drawn
from eegica_cli.derivatives.decomposition import Decomposition
from eegica_cli.engines.dipoles.fit import Dipoles
from eegica_cli.engines.dipoles.forward import dipole_map
from eegica_cli.engines.scalp import Layout
from eegica_cli.io.heads.positions import NoPositions
from eegica_cli.messages import collect, note, warn
from eegica_cli.runner.context import Context
from eegica_cli.viz import brain
from eegica_cli.viz.dipole_fit import fit_figure


def dipole_figures(
    context: Context,
    decomposition: Decomposition,
    dipoles: Dipoles,
    layout: Layout,
    chosen: Sequence[int],
    max_rv: float,
) -> Drawn:
    """Draw the `chosen` components' dipoles, together and each beside its map.

    If none is chosen, draw together all whose residual variance is below `max_rv`.
    """
    shown = list(chosen) or np.flatnonzero(dipoles.rv < max_rv).tolist()
    title = f"{decomposition.stem}: {len(shown)} dipoles"
    if not chosen:
        title += f" with a residual variance below {max_rv:.0%}"
        yield "dipoles", brain.dipole_figure(dipoles, shown, title)
        return
    if len(chosen) > 1:
        yield "dipolesChosen", brain.dipole_figure(dipoles, shown, title)
    try:
        with collect(alone=True):  # the fit has said what there is to say of the positions
            head, rows, _ = head_of(decomposition, dipole_settings(context, decomposition))
    except NoPositions as reason:  # dipoles that were kept from DIPFIT needed no head of ours
        warn(f"No dipole's map can be drawn. {reason}")
        return
    points = None if layout.points is None else layout.points[rows]
    of_head = Layout([layout.channels[row] for row in rows], layout.modality, points)
    for component in chosen:
        position, moment = dipoles.positions[component], dipoles.moments[component]
        if np.isnan(position[0, 0]):
            note(f"Component {component} has no dipole.")
            continue
        fields = dipole_map(head, decomposition.mixing[rows, component], position, moment)
        title = f"{decomposition.stem}: component {component}"
        yield f"dipole-{component}", fit_figure(of_head, fields, dipoles, component, title)
