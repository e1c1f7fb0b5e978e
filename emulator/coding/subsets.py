"""Lists and numbers sets of clients, which are held as rows of their members."""

from functools import lru_cache
from itertools import chain, combinations
from math import comb

import numpy as np

from emulator.arrays import Ints


@lru_cache(maxsize=64)
def subsets(count: int, size: int) -> Ints:
    """Return every subset of range(count) with `size` members, in lexicographic order.

    Each row is sorted. The array is cached, and so is read-only.
    """
    members = np.fromiter(chain.from_iterable(combinations(range(count), size)), dtype=np.int16)
    members.flags.writeable = False
    return members.reshape(comb(count, size), size)


def choose(pool: Ints, size: int) -> Ints:
    """Return every subset of `pool` with `size` members, as rows that keep the pool's order."""
    return pool[subsets(len(pool), size)]


def product(*parts: Ints) -> Ints:
    """Return every way to join one row of each table into one row. The last varies fastest."""
    picks = np.indices([len(part) for part in parts]).reshape(len(parts), -1)
    return np.hstack([part[pick] for part, pick in zip(parts, picks, strict=True)])


def without(sets: Ints, rows: Ints, columns: Ints) -> Ints:
    """Return a table whose row i is sets[rows[i]] without its member in column columns[i]."""
    kept = np.arange(sets.shape[1] - 1, dtype=np.int16)
    sources = np.where(kept < columns[:, None], kept, kept + 1)  # later members move one left
    return np.asarray(sets[rows[:, None], sources])


def rank(sets: Ints, count: int) -> Ints:
    """Return each row's number, from 0, among the subsets of range(count) of its size.

    Rows need not be sorted. Members c_0 < c_1 < ... get the sum of C(c_i, i + 1). That order is
    colexicographic, and so differs from that of `subsets`.
    """
    size = sets.shape[1]
    terms = _binomials(count, size)[np.sort(sets, axis=1), np.arange(size)]
    return np.asarray(terms.sum(axis=1))


@lru_cache(maxsize=256)
def _binomials(count: int, size: int) -> Ints:
    """Return C(member, column + 1) by member and column: the terms that `rank` adds up."""
    # Only the members that can stand in each column of a sorted row; the rest could overflow.
    table = np.zeros((count, size), dtype=np.int64)
    for column in range(size):
        for member in range(column, count - size + column + 1):
            table[member, column] = comb(member, column + 1)
    return table
