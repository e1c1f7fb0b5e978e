"""Defines the array types and the index arithmetic that every layer shares."""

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
    """Cut the rows from 0 to `length` into consecutive slices of a fixed size.

    A long log is processed block by block, so that temporary arrays take little memory.
    """
    return (slice(start, start + _BLOCK) for start in range(0, length, _BLOCK))


def offsets(lengths: Ints) -> Ints:
    """Return where each length starts when all lie end to end, followed by their total."""
    result = np.zeros(len(lengths) + 1, dtype=object if lengths.dtype == object else np.int64)
    lengths.cumsum(out=result[1:])
    return result


def spans(starts: Ints, lengths: Ints) -> Ints:
    """Concatenate `range(start, start + length)` for each start and length."""
    edges = offsets(lengths)
    return np.asarray((starts - edges[:-1]).repeat(lengths) + np.arange(edges[-1]))


def run_edges(*keys: Ints) -> Ints:
    """Return the index at which each run of equal rows starts, followed by the number of rows.

    The keys are the columns of one table. A run ends wherever any key changes.
    """
    changed = np.zeros(len(keys[0]) + 1, dtype=bool)
    changed[[0, -1]] = True
    for key in keys:
        changed[1:-1] |= key[1:] != key[:-1]
    return np.flatnonzero(changed)


def running_start(lengths: Ints, *keys: Ints) -> Ints:
    """Return, for each row, the sum of the lengths of the earlier rows that have the same keys."""
    order = np.lexsort(keys)
    edges = run_edges(*(key[order] for key in keys))
    total = offsets(lengths[order])
    result = np.empty_like(total[:-1])
    result[order] = total[:-1] - np.repeat(total[edges[:-1]], np.diff(edges))
    return result


def rows_by_value(values: Ints, count: int) -> list[Ints]:
    """Return, for each value from 0 to `count` - 1, the indices that hold it, in rising order."""
    ends = np.cumsum(np.bincount(values, minlength=count))
    return np.split(np.argsort(values, kind="stable"), ends[:-1])
