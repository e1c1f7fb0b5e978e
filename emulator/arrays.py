"""Array types and index arithmetic that every layer shares."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[Any]  # any integer width, or Python integers where 64 bits are too few
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]
Rows = NDArray[np.void]  # with named columns

_BLOCK = 1 << 18


def blocks(length: int) -> Iterator[slice]:
    """Work on a long log goes by these, so that its passing results take little memory."""
    return (slice(start, start + _BLOCK) for start in range(0, length, _BLOCK))


def offsets(lengths: Ints) -> Ints:
    """Where each of these lengths starts when they lie end to end, and then their total."""
    result = np.zeros(len(lengths) + 1, dtype=object if lengths.dtype == object else np.int64)
    lengths.cumsum(out=result[1:])
    return result


def spans(starts: Ints, lengths: Ints) -> Ints:
    """All the integers of each span, end to end."""
    edges = offsets(lengths)
    return np.asarray((starts - edges[:-1]).repeat(lengths) + np.arange(edges[-1]))


def run_edges(*keys: Ints) -> Ints:
    """Where each run of equal keys starts, and then the total length."""
    changed = np.zeros(len(keys[0]) + 1, dtype=bool)
    changed[[0, -1]] = True
    for key in keys:
        changed[1:-1] |= key[1:] != key[:-1]
    return np.flatnonzero(changed)


def running_start(lengths: Ints, *keys: Ints) -> Ints:
    """Where each length starts when all those with equal keys lie end to end, in this order."""
    order = np.lexsort(keys)
    edges = run_edges(*(key[order] for key in keys))
    total = offsets(lengths[order])
    result = np.empty_like(total[:-1])
    result[order] = total[:-1] - np.repeat(total[edges[:-1]], np.diff(edges))
    return result


def rows_by_value(values: Ints, count: int) -> list[Ints]:
    """Return the rows that have each value from 0 to count - 1, in rising order."""
    ends = np.cumsum(np.bincount(values, minlength=count))
    return np.split(np.argsort(values, kind="stable"), ends[:-1])
