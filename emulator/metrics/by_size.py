"""Hits and latency for each size of cache. `classes` lists the clients of each size."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.workload.size_groups import group_of_each_client

Classes = Sequence[Sequence[int]]


class Hits(NamedTuple):
    """The requests of some clients, and how much of them their caches served."""

    requests: float = 0
    hits: float = 0
    bytes_requested: float = 0
    bytes_cached: float = 0

    @property
    def hit_ratio(self) -> float | None:
        return self.hits / self.requests if self.requests else None

    @property
    def byte_hit_ratio(self) -> float | None:
        return self.bytes_cached / self.bytes_requested if self.bytes_requested else None


def hits_by_size(classes: Classes, clients: Ints, sizes: Floats, cached: Floats) -> list[Hits]:
    """Add up these requests, given the size of each file and the share of it that was cached."""
    if not classes:
        return []
    own = group_of_each_client(classes)[clients]
    amounts = (None, cached == 1, sizes, sizes * cached)
    sums = [np.bincount(own, each, len(classes)).tolist() for each in amounts]
    return list(map(Hits, *sums))


def added(*lists: Sequence[Hits]) -> list[Hits]:
    """Add these lists entry by entry. An empty one adds nothing."""
    by_size = zip(*filter(None, lists), strict=True)
    return [Hits(*map(sum, zip(*entries, strict=True))) for entries in by_size]


def means_by_size(
    classes: Classes, clients: Ints, values: Floats, weights: Floats | None
) -> list[float | None]:
    """Return the weighted mean of these requests' values for each size. None if it has none."""
    if not classes:
        return []
    own = group_of_each_client(classes)[clients]
    totals = np.bincount(own, values if weights is None else values * weights, len(classes))
    counts = np.bincount(own, weights, len(classes))
    pairs = zip(totals.tolist(), counts.tolist(), strict=True)
    return [total / count if count else None for total, count in pairs]
