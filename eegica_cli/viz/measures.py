"""The axes, labels and scales that the figures of a group's measures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from eegica_cli.engines import Array
from eegica_cli.settings.measures import Quantity
from eegica_cli.viz import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

TIME, FREQUENCY = "time (s)", "frequency (Hz)"
FREQUENCY_TICKS = (2, 4, 8, 12, 16, 24, 32, 64, 128)


class OnAxes(Protocol):
    """Values that run over frequencies, times or both."""

    @property
    def frequencies(self) -> Array | None:
        """In Hz."""

    @property
    def times(self) -> Array | None:
        """In seconds from the event."""


def axis_of(curves: OnAxes) -> tuple[Array, str]:
    """Return the times of an ERP or the frequencies of a spectrum, and that axis's label."""
    if curves.times is not None:
        return curves.times, TIME
    assert curves.frequencies is not None
    return curves.frequencies, FREQUENCY


def label_of(quantity: Quantity, unit: str) -> str:
    """Return the label of a measure's values, such as `ERP (µV)`."""
    name = quantity.title if quantity.event_related else "power"
    return f"{name} ({unit})" if unit else name


def draw_image(axes: Axes, on: OnAxes, values: Array, limit: float, signed: bool) -> ScalarMappable:
    """Draw values (frequencies, times) up to `limit`, from its negative if `signed` or from 0."""
    from matplotlib.ticker import NullLocator

    assert on.frequencies is not None and on.times is not None
    colours, low = (style.DIVERGING, -limit) if signed else ("Reds", 0)
    mesh = axes.pcolormesh(
        on.times, on.frequencies, values, cmap=colours, vmin=low, vmax=limit, rasterized=True
    )
    if on.times[0] < 0 < on.times[-1]:
        axes.axvline(0, color=style.INK, linewidth=0.6)
    ticks = [hertz for hertz in FREQUENCY_TICKS if on.frequencies[0] <= hertz <= on.frequencies[-1]]
    axes.set_yscale("log")
    if len(ticks) < 2:
        ticks = sorted({round(hertz, 1) for hertz in on.frequencies[[0, -1]].tolist()})
    axes.set_yticks(ticks, [f"{hertz:g}" for hertz in ticks])
    axes.yaxis.set_minor_locator(NullLocator())
    return mesh
