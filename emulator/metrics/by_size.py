"""Adds up hits and averages other values for each size of cache.

`classes` lists the clients that have each size, and is empty if all caches have one size. `clients`
has the client of each request. Clients count from 0 in both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emulator.arrays import Floats, Ints
from emulator.workload.size_groups import group_of_each_client

Classes = Sequence[Sequence[int]]


class Hits(NamedTuple):
    """Holds the totals of some clients' requests, and how much of them their caches served."""

    requests: float = 0
    hits: float = 0
    bytes_requested: float = 0
    bytes_cached: float = 0

    @property
    def hit_ratio(self) -> float | None:
        """Return the share of requests that were cached whole, or None without requests."""
        return self.hits / self.requests if self.requests else None

    @property
    def byte_hit_ratio(self) -> float | None:
        """Return the share of requested bytes that were cached, or None without any."""
        return self.bytes_cached / self.bytes_requested if self.bytes_requested else None


def hits_by_size(classes: Classes, clients: Ints, sizes: Floats, cached: Floats) -> list[Hits]:
    """Return the totals for each cache size, or an empty list if all caches have one size.

    `sizes` has the bytes of each request's file, and `cached` the share of it that was cached.
    """
    if not classes:
        return []
    class_of_request = group_of_each_client(classes)[clients]
    # One for each field of `Hits`. With None, `bincount` counts the requests.
    amounts = (None, cached == 1, sizes, sizes * cached)
    sums = [np.bincount(class_of_request, each, len(classes)).tolist() for each in amounts]
    return list(map(Hits, *sums))


def added(*lists: Sequence[Hits]) -> list[Hits]:
    """Add lists of `Hits` entry by entry. An empty list adds nothing."""
    by_size = zip(*filter(None, lists), strict=True)
    return [Hits(*map(sum, zip(*entries, strict=True))) for entries in by_size]


def means_by_size(
    classes: Classes, clients: Ints, values: Floats, weights: Floats | None
) -> list[float | None]:
    """Return the mean of the requests' `values` for each cache size; None for one without any.

    `weights`, if given, says how much each request counts. The list is empty if all caches have one
    size.
    """
    if not classes:
        return []
    class_of_request = group_of_each_client(classes)[clients]
    totals = np.bincount(
        class_of_request, values if weights is None else values * weights, len(classes)
    )
    counts = np.bincount(class_of_request, weights, len(classes))
    pairs = zip(totals.tolist(), counts.tolist(), strict=True)
    return [total / count if count else None for total, count in pairs]
