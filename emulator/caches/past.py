"""Defines the requests that caches are filled from, and those that they replay for tuning.

To *thin* a log is to keep one file in every few, with all its requests. A thinned log in a cache
that is smaller by the same factor has about the same hit ratio, and is quicker to replay.
"""

from typing import NamedTuple

import numpy as np

from emulator.arrays import Bools, Floats, Ints
from emulator.caches.freshness import Times


def is_one_in(count: int, ranks: Ints) -> Bools:
    """Return which of these ranks thinning keeps: one in every `count`, evenly spaced."""
    return np.asarray(ranks % count == count // 2)


class Past(NamedTuple):
    """Holds the popularity and any earlier requests from which caches are filled before a run.

    It holds none of the requests that are measured.
    """

    weights: Floats  # each file's popularity by rank, from an unused entry 0
    files: Ints | None = None  # from a log: its requests in order, and their clients
    clients: Ints | None = None
    times: Times | None = None  # if content expires. The run starts at 0, so they are earlier

    def of_one_file_in(self, count: int) -> "Past":
        """Return this past thinned to one file in every `count`. Others get popularity 0."""
        weights = self.weights * is_one_in(count, np.arange(len(self.weights)))
        if self.files is None or self.clients is None:
            return Past(weights)
        rows = is_one_in(count, self.files)
        times = self.times and self.times.part(rows)
        return Past(weights, self.files[rows], self.clients[rows], times)


class History(NamedTuple):
    """Holds requests that caches can replay without a link, and the past that fills them first."""

    past: Past
    files: Ints
    clients: Ints
    times: Times | None = None  # if content expires

    def of_one_file_in(self, count: int) -> "History":
        """Return the requests and their past, both thinned to one file in every `count`."""
        if count == 1:
            return self
        rows = is_one_in(count, self.files)
        times = self.times and self.times.part(rows)
        return History(self.past.of_one_file_in(count), self.files[rows], self.clients[rows], times)
