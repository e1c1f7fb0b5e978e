"""Finds the exact minimum of a function on a long range of integers, skipping most of them."""

from collections.abc import Callable

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.ties import LOAD_TIE

_BRANCHES = 8  # the parts into which each promising interval is cut


def minimise(
    value: Callable[[Ints], Floats],
    largest_fall: Callable[[Ints, Ints], Floats],
    last: int,
    ceiling: float = np.inf,
) -> tuple[float, int]:
    """Return the least value on 0 to `last` inclusive, and the first integer that has it.

    `largest_fall(a, b)` bounds how far the value can drop below value(a) between a and b, which
    lets branch and bound skip intervals. Intervals that stay above `ceiling` are skipped too, so
    the result is exact only if it is below that.
    """
    width = 1  # of the intervals; it starts at a power of 8 that gives at most 64 of them
    while width * _BRANCHES**2 <= last:
        width *= _BRANCHES
    starts = np.arange(0, last + 1, width)
    seen_places, seen_values = [], []
    least = np.inf
    while len(starts):
        values = value(starts)
        seen_places.append(starts)
        seen_values.append(values)
        least = min(least, float(values.min()))
        if width == 1:
            break
        lower_bounds = values - largest_fall(starts, np.minimum(starts + width - 1, last))
        width //= _BRANCHES
        promising = starts[lower_bounds <= min(least, ceiling) + LOAD_TIE]
        starts = (promising[:, None] + width * np.arange(_BRANCHES)).ravel()
        starts = starts[starts <= last]
    is_tied = np.concatenate(seen_values) <= least + LOAD_TIE
    return least, int(np.concatenate(seen_places)[is_tied].min())
