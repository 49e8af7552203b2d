"""Histograms that are smooth in the samples, so that AMICA's densities never touch a sample.

A source's values fall into cells that widen with |y|: 16 to each doubling of 1 + |y|. A function
that is tabulated at the cells' centres is read between them as a quadratic B-spline. Its sum over
the samples is then the table times a histogram, in which each sample is spread over three cells.

`sum_costs` and `score` are the two loops over samples. `compiled.py` has their fast twins.
"""

import numpy as np

from eegica_cli.engines import Array

CELL_BITS, DOUBLINGS = 4, 12
SIDE = DOUBLINGS << CELL_BITS  # cells on each side of 0
CELLS = 2 * SIDE
_OUTWARD = np.interp(np.arange(SIDE + 1) / 2**CELL_BITS, range(13), 2.0 ** np.arange(13)) - 1
EDGES = np.r_[-_OUTWARD[:0:-1], _OUTWARD]
WIDTHS = np.diff(EDGES)
CENTRES = EDGES[:-1] + WIDTHS / 2
LARGEST = np.float32(EDGES[-1] - 0.5)  # values beyond count as this one


def _basis() -> Array:
    """Return the weights that turn a table's values into each cell's quadratic polynomial.

    They are (3 neighbours, 3 powers, cells). The neighbours are the cell below, the cell itself and
    the cell above.
    """
    lower, middle, upper = np.eye(3)[:, :, None]
    below, above = np.diff(CENTRES, prepend=-np.inf), np.diff(CENTRES, append=np.inf)
    slope, next_slope = (middle - lower) / below, (upper - middle) / above
    return np.stack(
        [middle - slope * WIDTHS / 2, slope, (next_slope - slope) / (2 * WIDTHS)], axis=1
    )


BASIS = _basis()


def spline(table: Array) -> Array:
    """Return the quadratic spline (…, cells, 3) of a table of values (…, cells), in float32.

    Each cell has the coefficients of powers 0 to 2 of the distance from its lower edge.
    """
    around = np.stack([np.roll(table, 1, -1), table, np.roll(table, -1, -1)], axis=-2)
    return np.einsum("...nc,npc->...pc", around, BASIS).swapaxes(-1, -2).astype("f4", order="C")


def histogram(moments: Array) -> Array:
    """Return the smooth histogram (…, cells) from the moments (…, cells, 4) that `score` summed."""
    by_power = np.ascontiguousarray(moments[..., :3].swapaxes(-1, -2))
    lower, middle, upper = np.einsum("...pc,npc->n...c", by_power, BASIS)
    return np.maximum(np.roll(lower, -1, -1) + middle + np.roll(upper, 1, -1), 0)


def _locate(values: Array) -> tuple[Array, Array]:
    """Return each value's cell, and its distance from that cell's lower edge."""
    values = values.clip(-LARGEST, LARGEST)
    cells = np.searchsorted(EDGES, values, "right") - 1
    return cells, values - EDGES[cells]


def sum_costs(sources: Array, centres: Array, splines: Array, costs: Array) -> None:
    """Add each sample's cost, −log p summed over the sources, to `costs` (n,).

    −log p is read from `splines` (k, cells, 3), at `sources` (k, n) less `centres` (k,).
    """
    for row, centre, polynomials in zip(sources, centres, splines):
        cells, offsets = _locate(row - centre)
        constant, linear, square = polynomials[cells].T
        costs += constant + offsets * (linear + offsets * square)


def score(sources: Array, centres: Array, splines: Array, weights: Array, moments: Array) -> None:
    """Replace `sources` (k, n) by their scores ψ = −(log p)′ times `weights` (n,), in place.

    ψ is the slope of `splines` (k, cells, 3), at the sources less `centres` (k,). For `histogram`,
    the weighted powers 0 to 2 of the distances within each cell are added to `moments`
    (k, cells, 4). The fourth column only pads.
    """
    for row, centre, polynomials, sums in zip(sources, centres, splines, moments):
        cells, offsets = _locate(row - centre)
        for power in range(3):
            sums[:, power] += np.bincount(cells, weights * offsets**power, CELLS)
        row[:] = weights * (polynomials[cells, 1] + 2 * offsets * polynomials[cells, 2])
