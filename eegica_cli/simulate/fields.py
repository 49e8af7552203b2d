"""Scalp maps of dipoles in the template head, at 10-05 electrodes."""

from collections.abc import Sequence

import numpy as np
import scipy

from eegica_cli.engines import Array
from eegica_cli.io.heads import template
from eegica_cli.io.heads.models import eeg_head
from eegica_cli.io.heads.positions import Cap
from eegica_cli.settings.dipoles import DipoleSettings


class Scalp:
    """A cap of named electrodes on the template head, which gives the maps of planted sources."""

    def __init__(self, channels: Sequence[str]) -> None:
        standard = template.standard_positions()
        points = np.array([standard[template.plain_name(name)] for name in channels])
        self.points = template.scalp().project(points)
        self._head = eeg_head(Cap("", dict(zip(channels, self.points))), channels, DipoleSettings())
        self._nodes = scipy.spatial.KDTree(self._head.grid.positions)

    def field(self, position: Array, moment: Array) -> tuple[Array, Array]:
        """Return the map (µV) of a moment (nAm) at the node nearest a position, and that node.

        The map is average-referenced.
        """
        node = self._nodes.query(position)[1]
        field = moment @ self._head.fields[node]
        return field - field.mean(), self._head.grid.positions[node]

    def dipole(self, position: Array, moment: Array) -> tuple[Array, Array]:
        """Return the map (peak 1) of the model's dipole nearest a position, and where that is."""
        field, node = self.field(position, moment)
        return field / np.abs(field).max(), node

    def focus(self, position: Sequence[float] | Array, width: float) -> Array:
        """Return the map of a Gaussian patch on the scalp; `width` is its SD in mm."""
        return np.exp(-((self.points - position) ** 2).sum(axis=1) / (2 * width**2))
