"""A measure of several components, with its axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegica_cli.derivatives.record import Facts
from eegica_cli.engines import Array, measures
from eegica_cli.errors import EegicaError
from eegica_cli.messages import warn
from eegica_cli.settings.measures import Measure, Quantity


@dataclass(frozen=True)
class MeasureFacts(Facts):
    """What the record of one decomposition's cached measures says."""

    unit: str = ""
    trials: dict[str, int] | None = None  # by condition
    unusable: str = ""  # why the design does not fit this session
    no_time_frequency: str = ""  # why it has no ERSP and ITC
    shared: Sequence[tuple[str, str, int]] = ()  # two conditions, and the trials that both have
    isolation: list[float] | None = None  # of each spatial filter, if they were made from maps


@dataclass(frozen=True)
class Values:
    """A measure of several components."""

    data: Array  # (rows, conditions, [frequencies], [times])
    frequencies: Array | None = None
    times: Array | None = None

    def within(self, measure: Measure) -> "Values":
        """Return only the measure's range. Warn if that reaches beyond the axes."""
        data, axes = self.data, dict[str, Array]()
        limits = {
            "frequencies": (measure.fmin, measure.fmax),
            "times": (measure.tmin, measure.tmax),
        }
        for name, (low, high) in limits.items():
            if (axis := getattr(self, name)) is not None:
                kept = (axis >= (-np.inf if low is None else low) - 1e-6) & (
                    axis <= (np.inf if high is None else high) + 1e-6
                )
                there = f"the {name} there are, {axis[0]:.3g} to {axis[-1]:.3g} " + (
                    "s. Times are seconds; write 300ms." if name == "times" else "Hz."
                )
                if not kept.any():
                    raise EegicaError(f"--measure {measure}: its range is outside {there}")
                slack = 0.1 * axis[[0, -1]] if name == "frequencies" else np.full(2, 0.05)
                early = low is not None and low < axis[0] - slack[0]
                if early or (high is not None and high > axis[-1] + slack[1]):
                    warn(f"--measure {measure} reaches beyond {there}")
                data, axes[name] = data.compress(kept, axis=2 + len(axes)), axis[kept]
        return Values(data, **axes)

    def at(self, other: "Values") -> "Values":
        """Return it on another's axes.

        Only an ERP's times depend on the rate and are resampled. The other axes are lattices.
        """
        data = self.data
        pairs = [(self.frequencies, other.frequencies), (self.times, other.times)]
        axes = [
            (present, wanted)
            for present, wanted in pairs
            if present is not None and wanted is not None
        ]
        for axis, (present, wanted) in enumerate(axes, 2):
            nearest = np.searchsorted((present[1:] + present[:-1]) / 2, wanted)
            sampled = self.frequencies is None
            if sampled and (np.ptp(nearest[:2]) > 1 or not np.allclose(present[nearest], wanted)):
                data = measures.resampled(data, present, wanted)
            elif len(present) != len(wanted):
                data = data.take(nearest, axis=axis)
        return replace(other, data=data)

    def compared(self, quantity: Quantity) -> "Values":
        """Return it as components are compared: ERPs low-passed, spectra less their mean."""
        data = self.data
        if quantity.lowpass and self.times is not None and len(self.times) > 1:
            data = measures.lowpassed(data, self.times, quantity.lowpass)
        if quantity.centred:
            data = data - data.mean(axis=tuple(range(1, data.ndim)), keepdims=True)
        return replace(self, data=data)

    def clipped(self, quantity: Quantity) -> "Values":
        """Return it as it is projected: without values that would outweigh all others."""
        limit = quantity.limit or np.inf
        return replace(self, data=self.data.clip(-limit, limit))

    def extent(self) -> dict[str, tuple[float, float]]:
        """Return the first and last `frequency` and `time`, as far as it has them."""
        return {name: (along.min(), along.max()) for name, along in self.points().items()}

    def points(self) -> dict[str, Array]:
        """Return the columns that name each point, in the order of `data[0, 0].ravel()`."""
        axes = {
            name: axis
            for name, axis in {"frequency": self.frequencies, "time": self.times}.items()
            if axis is not None
        }
        return dict(
            zip(axes, (grid.ravel() for grid in np.meshgrid(*axes.values(), indexing="ij")))
        )
