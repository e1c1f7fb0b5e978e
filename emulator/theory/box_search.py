"""Minimises a function of a few integers by branch and bound over boxes of points."""

from collections.abc import Callable, Sequence

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.ties import LOAD_TIE

# Takes the lowest and the highest corners of many boxes, with a row for each coordinate. Returns a
# lower bound on the function in each box. For a box of one point, it must be that point's value.
BoxBound = Callable[[Ints, Ints], Floats]

_MOST_BOXES = 50_000


def least_point(
    box_bound: BoxBound, lowest: Sequence[int], highest: Sequence[int]
) -> tuple[float, tuple[int, ...]]:
    """Return the function's least value between the two corners, and the point that has it.

    The function is known only through `box_bound(low, high)`, which bounds it from below in each
    box, and gives its value if the box is one point. If more than 50,000 boxes remain that could
    hold a lower value, only those with the lowest bounds are searched further, so the result may
    then lie slightly above the minimum.
    """
    low, high = np.array(lowest)[:, None], np.array(highest)[:, None]
    least, best = np.inf, tuple(lowest)
    while low.size:
        values = box_bound(low, low)  # the function's value at each box's lowest corner
        if values.min() < least - LOAD_TIE:
            least = float(values.min())
            best = min(map(tuple, low[:, values <= least + LOAD_TIE].T.tolist()))
        bounds = box_bound(low, high)
        promising = np.flatnonzero(bounds < least - LOAD_TIE)
        if len(promising) > _MOST_BOXES:
            promising = promising[np.argsort(bounds[promising], kind="stable")[:_MOST_BOXES]]
        low, high = _halved(low[:, promising], high[:, promising])
    return least, best


def _halved(low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Cut every box in two along each coordinate in which it has more than one point.

    `low` and `high` are the boxes' corners, with a column for each box. `high` is overwritten.
    Return the lowest and the highest corners of the new boxes.
    """
    for axis in range(len(low)):
        is_wide = low[axis] < high[axis]
        upper_low, upper_high = low[:, is_wide], high[:, is_wide]
        high[axis] = (low[axis] + high[axis]) // 2
        upper_low[axis] = high[axis, is_wide] + 1
        low, high = np.hstack([low, upper_low]), np.hstack([high, upper_high])
    return low, high
