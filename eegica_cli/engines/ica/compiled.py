"""The loops of `bins.py`, compiled by numba. Importing this module compiles or loads them."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from eegica_cli.engines import Array
from eegica_cli.engines.ica.bins import CELL_BITS, LARGEST, SIDE
from eegica_cli.engines.jit import kernel

# The cell of y is the exponent and the first bits of the float32 1 + |y|.
SHIFT = 23 - CELL_BITS
FIRST = 127 << CELL_BITS
PIECE = 512  # samples that are located at once, by vector instructions


@intrinsic
def _add_row(typing: Any, target: Any, row: Any, source: Any, at: Any) -> Any:
    """Add source[at] to target[row], for rows of four float32, in one instruction and not four."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        four = ir.VectorType(ir.FloatType(), 4)
        pointers = []
        for index in (0, 2):
            array = context.make_array(signature.args[index])(context, builder, values[index])
            start = builder.bitcast(array.data, four.as_pointer())
            pointers.append(builder.gep(start, [values[index + 1]]))
        total = builder.fadd(*(builder.load(pointer, align=4) for pointer in pointers))
        builder.store(total, pointers[0], align=4)

    return numba.void(target, row, source, at), generate


@numba.njit(inline="always")
def _locate(values: Array, centre: np.float32, cells: Array, offsets: Array) -> None:
    """Write the cell of each value less `centre`, and its distance from the cell's lower edge."""
    for at in range(len(values)):
        value = values[at] - centre
        size = abs(value)
        size = np.float32((size if size < LARGEST else LARGEST) + np.float32(1))
        outward = np.int32(size.view(np.int32) >> SHIFT)
        negative = value < 0
        edge = np.int32((outward + negative) << SHIFT).view(np.float32)
        cells[at] = SIDE - 1 + FIRST - outward if negative else SIDE - FIRST + outward
        offsets[at] = abs(size - edge)


@kernel("void(f4[:, ::1], f4[::1], f4[:, :, ::1], f4[::1])")
def sum_costs(sources: Array, centres: Array, splines: Array, costs: Array) -> None:
    """Add each sample's −log p, summed over the sources, to `costs`, as `bins.sum_costs` does."""
    cells, offsets = np.empty(PIECE, np.uint32), np.empty(PIECE, np.float32)
    for source in range(len(sources)):
        polynomials = splines[source]
        for start in range(0, len(costs), PIECE):
            values = sources[source, start : start + PIECE]
            piece_costs = costs[start : start + PIECE]
            _locate(values, centres[source], cells, offsets)
            for at in range(len(values)):
                cell, offset = cells[at], offsets[at]
                slope = polynomials[cell, 1] + offset * polynomials[cell, 2]
                piece_costs[at] += polynomials[cell, 0] + offset * slope


@kernel("void(f4[:, ::1], f4[::1], f4[:, :, ::1], f4[::1], f4[:, :, ::1])")
def score(sources: Array, centres: Array, splines: Array, weights: Array, moments: Array) -> None:
    """Replace `sources` by their weighted scores and add to `moments`, as `bins.score` does."""
    cells, offsets = np.empty(PIECE, np.uint32), np.empty(PIECE, np.float32)
    powers = np.zeros(4 * PIECE, np.float32)
    for source in range(len(sources)):
        polynomials, sums = splines[source].ravel(), moments[source]
        for start in range(0, len(weights), PIECE):
            values = sources[source, start : start + PIECE]
            weight = weights[start : start + PIECE]
            _locate(values, centres[source], cells, offsets)
            for at in range(len(values)):
                powers[4 * at] = weight[at]
                powers[4 * at + 1] = weight[at] * offsets[at]
                powers[4 * at + 2] = weight[at] * offsets[at] * offsets[at]
                powers[4 * at + 3] = 0
            for at in range(len(values)):
                cell = np.int64(cells[at])
                _add_row(sums, cell, powers, at)
                linear, square = polynomials[3 * cell + 1], polynomials[3 * cell + 2]
                values[at] = weight[at] * linear + np.float32(2) * powers[4 * at + 1] * square
