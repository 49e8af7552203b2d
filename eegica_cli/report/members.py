"""The members of a cluster or domain, ready to draw with one polarity."""

from collections.abc import Mapping, Sequence

import numpy as np

from eegica_cli.analysis.figures import Drawn
from eegica_cli.derivatives.dipoles import read_dipoles
from eegica_cli.derivatives.members import Members
from eegica_cli.engines import Array
from eegica_cli.runner.context import Context
from eegica_cli.viz.group import Portrait
from eegica_cli.viz.members import MemberValues, map_pages, measure_pages


def portrait_of(
    context: Context, members: Members, signs: Array | None = None, masses: Array | None = None
) -> Portrait:
    """Return the members' maps and dipoles with these signs, or with those that align the maps.

    A component's sign is arbitrary, so its moment is turned round whenever its map is. `masses`
    weigh the members in the means.
    """
    signs = members.signs() if signs is None else signs
    moments = np.full(members.positions.shape, np.nan)
    for record in dict.fromkeys(members.records[members.located]):
        rows = members.records == record
        moments[rows] = read_dipoles(context.store.root / record).moments[members.components[rows]]
    return Portrait(
        members.names,
        members.signed_images(signs),
        members.mean_image(masses, signs),
        members.positions,
        moments * signs[:, None, None],
        masses=masses,
    )


def member_pages(
    names: Sequence[str],
    images: Array | None,
    measured: Mapping[str, MemberValues],
    title: str,
    limit: float | None = None,
) -> Drawn:
    """Draw pages of the members' maps and of each measure, named `members-erp-1` and so on."""
    series = {name: measure_pages(values, names, title, limit) for name, values in measured.items()}
    if images is not None and images.any():
        series = {"map": map_pages(images, names, title)} | series
    for name, pages in series.items():
        for page, figure in enumerate(pages, 1):
            yield f"members-{name}-{page}", figure
