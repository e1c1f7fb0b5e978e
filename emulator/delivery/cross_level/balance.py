"""Share work among sets of clients so that every client gets the same, to within one."""

import numpy as np

from emulator.arrays import Ints
from emulator.coding.subsets import rank, subsets


def spread(total: int, clients: int, size: int) -> Ints:
    """Deal `total` among subsets(clients, size), evenly both over the sets and over the clients."""
    sets = subsets(clients, size)
    each, extra = divmod(total, len(sets))
    chosen = np.zeros(len(sets), dtype=bool)
    chosen[np.arange(extra) * len(sets) // max(extra, 1)] = True
    row_of = np.argsort(rank(sets, clients))
    while True:
        degrees = np.bincount(sets[chosen].ravel(), minlength=clients)
        most, least = degrees.argmax(), degrees.argmin()
        swaps = (degrees[most] - degrees[least]) // 2
        if swaps == 0:
            return each + chosen.astype(np.int64)
        # By counting, that many chosen sets can swap the one for the other and become new sets.
        rows = np.flatnonzero(chosen & (sets == most).any(axis=1) & ~(sets == least).any(axis=1))
        swapped = row_of[rank(np.where(sets[rows] == most, least, sets[rows]), clients)]
        free = np.flatnonzero(~chosen[swapped])[:swaps]
        chosen[rows[free]], chosen[swapped[free]] = False, True


def fill(quotas: Ints, slots: int, depth: int) -> Ints:
    """Pour each quota into a row of slots that hold `depth` each, starting from the first."""
    return np.clip(quotas[:, None] - depth * np.arange(slots), 0, depth)
