"""Where a test is significant, as ranges that hold no other point."""

import numpy as np

from eegica_cli.engines import Array
from eegica_cli.engines.spans import spans_of

Block = tuple[slice, slice]


def full_blocks(mask: Array, most: int) -> list[Block]:
    """Return up to `most` rectangles that are wholly true in a mask (rows, columns).

    They do not overlap. The largest is taken first, then the largest of what is left.
    """
    left, blocks = mask.copy(), list[Block]()
    while left.any() and len(blocks) < most:
        blocks.append(_largest_block(left))
        left[blocks[-1]] = False
    return blocks


def _largest_block(mask: Array) -> Block:
    """Return the rectangle with the most points that is wholly true in a mask."""
    best, area = (slice(0), slice(0)), 0
    for top in range(len(mask)):
        for height, columns in enumerate(np.logical_and.accumulate(mask[top:]), 1):
            if height * columns.sum() <= area:
                continue
            start, stop = max(spans_of(columns), key=lambda span: span[1] - span[0])
            if height * (stop - start) > area:
                best, area = (slice(top, top + height), slice(start, stop)), height * (stop - start)
    return best
