"""A fast float32 tanh. NumPy's takes as long as a matrix product, unless it has AVX-512."""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.jit import kernel

# tanh y = y P(y²) / Q(y²): the minimax fit up to 8, with a relative error of 2e-7.
FLAT_FROM = np.float32(8)
P0, P1, P2, P3 = np.array([1, 0.129303579, 0.00295581104, 1.14751495e-05], np.float32)
Q1, Q2, Q3, Q4 = np.array([0.462636121, 0.023835799, 0.000239315397, 2.47324403e-07], np.float32)


@kernel("void(f4[:, ::1], f4[:, ::1])")
def tanh(sources: Array, out: Array) -> None:
    """Write the tanh of `sources` (k, n) into `out` (k, n), both contiguous float32."""
    values, results = sources.ravel(), out.ravel()
    for at in range(len(values)):
        y = values[at]
        y = FLAT_FROM if y > FLAT_FROM else -FLAT_FROM if y < -FLAT_FROM else y
        u = y * y
        numerator = P0 + u * (P1 + u * (P2 + u * P3))
        results[at] = y * numerator / (P0 + u * (Q1 + u * (Q2 + u * (Q3 + u * Q4))))
