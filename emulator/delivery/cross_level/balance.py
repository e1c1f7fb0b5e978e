"""Shares work among sets of clients so that every client gets the same amount, to within one."""

import numpy as np

from emulator.arrays import Ints
from emulator.coding.subsets import rank, subsets


def spread(total: int, clients: int, size: int) -> Ints:
    """Divide `total` among all sets of `size` clients, in the order of `subsets(clients, size)`.

    The sets' amounts differ by at most one, and so do the sums over each client's sets. Every set
    gets an equal amount, and some *chosen* sets one more. The choice is changed until each client
    is in about equally many chosen sets.
    """
    sets = subsets(clients, size)
    each, extra = divmod(total, len(sets))
    chosen = np.zeros(len(sets), dtype=bool)
    chosen[np.arange(extra) * len(sets) // max(extra, 1)] = True
    row_of = np.argsort(rank(sets, clients))  # from a set's `rank` to its row in `sets`
    while True:
        degrees = np.bincount(sets[chosen].ravel(), minlength=clients)  # chosen sets, by client
        most, least = degrees.argmax(), degrees.argmin()
        swaps = (degrees[most] - degrees[least]) // 2
        if swaps == 0:
            return each + chosen.astype(np.int64)
        # Replace the busiest client by the least busy in some chosen sets. By counting, at least
        # `swaps` of the sets that result are not yet chosen.
        rows = np.flatnonzero(chosen & (sets == most).any(axis=1) & ~(sets == least).any(axis=1))
        swapped = row_of[rank(np.where(sets[rows] == most, least, sets[rows]), clients)]
        free = np.flatnonzero(~chosen[swapped])[:swaps]
        chosen[rows[free]], chosen[swapped[free]] = False, True


def fill(quotas: Ints, slots: int, depth: int) -> Ints:
    """Return a row for each quota that divides it among slots of at most `depth`, first slot first.

    For example, a quota of 5 in 4 slots of depth 2 gives [2, 2, 1, 0]. Any excess is left out.
    """
    return np.clip(quotas[:, None] - depth * np.arange(slots), 0, depth)
