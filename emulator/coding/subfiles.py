"""Defines the order in which the sub-files of one level lie in a file.

At level 1, client k caches the k-th of K equal parts. At any higher level the sub-files are ordered
so that every one that overlaps the k-th part is cached by client k. So level 1 is nested in every
level (the paper's Table I), and each sub-file is still one range of bytes.
"""

from functools import lru_cache

import numpy as np

from emulator.arrays import Ints
from emulator.coding.subsets import rank, subsets
from emulator.coding.transport import transport


@lru_cache(maxsize=32)
def holders(clients: int, level: int) -> Ints:
    """Return a table whose row p lists the clients that cache the p-th sub-file, all from 0.

    Levels 0 and K have one sub-file, and level 1 is in the clients' order. The others need an order
    that nests level 1, which the paper gives only for level 2 and an odd K.
    """
    if level in (0, 1, clients):
        return subsets(clients, level)
    if level == 2 and clients % 2:
        return _cyclic_pairs(clients)
    return _order_by_flow(clients, level)


def position(clients: int, sets: Ints) -> Ints:
    """Return the place in the file, from 0, of the sub-file that each row of clients caches.

    `clients` is K, and the length of the rows is the level.
    """
    return _position_by_rank(clients, sets.shape[1])[rank(sets, clients)]


@lru_cache(maxsize=32)
def _position_by_rank(clients: int, level: int) -> Ints:
    """Return the place of each sub-file, indexed by `subsets.rank` of the clients that cache it."""
    return np.argsort(rank(holders(clients, level), clients))


def _cyclic_pairs(clients: int) -> Ints:
    """Return the order of the paper's Table I, for level 2 and an odd K.

    Each client in turn is paired with the next (K - 1) / 2 clients round a circle.
    """
    steps = range(1, clients // 2 + 1)
    pairs = [(owner, (owner + step) % clients) for owner in range(clients) for step in steps]
    return np.sort(np.array(pairs, dtype=np.int16), axis=1)


def _order_by_flow(clients: int, level: int) -> Ints:
    """Return the sets of clients in an order that nests level 1, found by a maximum flow.

    The flow gives each set a place in the file that overlaps only the level-1 parts of its members.
    """
    sets = subsets(clients, level)
    places = np.arange(len(sets))
    # A place lies within client k's part (kind 2k), or across k's and k + 1's (kind 2k + 1).
    kinds = places * clients // len(sets) + ((places + 1) * clients - 1) // len(sets)
    # A set may take a place of kind 2k for each member k, and of kind 2k + 1 if k + 1 is one too.
    rows, columns = np.nonzero(np.diff(sets, axis=1) == 1)
    origins = np.concatenate([np.repeat(places, level), rows])
    targets = np.concatenate([2 * sets.ravel(), 2 * sets[rows, columns] + 1]).astype(np.int64)
    flow = transport(np.ones_like(places), np.bincount(kinds), origins, targets)
    if flow is None:
        raise RuntimeError(f"no nested order for {clients} clients at level {level}")
    used = flow > 0  # one edge for each set; places are in order of kind, so sort by that
    order: Ints = origins[used][np.lexsort((origins[used], targets[used]))]
    return sets[order]
