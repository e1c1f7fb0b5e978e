"""An exact minimum over a long run of integers, without visiting most of them."""

from collections.abc import Callable

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.ties import LOAD_TIE

_BRANCHES = 8


def minimise(
    value: Callable[[Ints], Floats],
    largest_fall: Callable[[Ints, Ints], Floats],
    last: int,
    ceiling: float = np.inf,
) -> tuple[float, int]:
    """The least value on 0..last, and where it is, by branch and bound. Of ties, the first.

    It is exact wherever it is below `ceiling`.
    `largest_fall(a, b)` bounds how far the value can drop below value(a) between a and b.
    """
    width = 1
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
        floors = values - largest_fall(starts, np.minimum(starts + width - 1, last))
        width //= _BRANCHES
        promising = starts[floors <= min(least, ceiling) + LOAD_TIE]
        starts = (promising[:, None] + width * np.arange(_BRANCHES)).ravel()
        starts = starts[starts <= last]
    is_tied = np.concatenate(seen_values) <= least + LOAD_TIE
    return least, int(np.concatenate(seen_places)[is_tied].min())
