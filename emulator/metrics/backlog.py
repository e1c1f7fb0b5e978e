"""Counts late requests, from which `AuditedRun` decides whether the link is overloaded.

Runs, sweeps and the advice all use this one rule.
"""

import math

import numpy as np

from emulator.arrays import Bools, Floats, Rows
from emulator.records import RequestsInOrder

SHARE_IN_TIME = 0.95  # a link is fast enough if this share of its requests is not late
_ALWAYS_TOO_MANY = 10_000  # more late requests than this at one time are never put down to chance


def needs_link(requests: Rows) -> Bools:
    """Return a mask of the requests that got bytes from the link.

    That includes a request that waited for a copy that was already on its way to its cache.
    """
    return np.asarray(requests["last_round"] > 0)  # transmissions count from 1, and 0 is none


class Backlog:
    """Tracks the late requests of one replication, which waited longer than `limit_s`.

    Only requests that need the link are counted, so that hits cannot hide a slow link.
    `usual_queue` is how many requests may be late at one time on a link that keeps up. Schemes in
    rounds are allowed two for each client, since a round takes only one request from each.
    """

    def __init__(self, limit_s: float, usual_queue: int = 0) -> None:
        self.limit_s = limit_s
        self.most_late = 0  # the most requests that were late and still waiting at one time
        self.worst_at_s = 0.0  # when `most_late` was reached
        self.longest_wait_s = 0.0  # stays 0 unless a request is late
        self.span_s = 0.0  # until the last request came or, in playback, its last bytes were needed
        self._usual_queue = usual_queue  # in requests
        self._requests = self._late = 0  # those that need the link, and the late ones among them
        # Holds records back until all earlier ones have come.
        self._in_order = RequestsInOrder("number")
        self._still_late_until_s = np.zeros(0)  # when each request that is still late will start

    def add(self, requests: Rows) -> None:
        """Count a batch of request records, which may come in any order.

        A record is held back, and not yet counted, until all earlier requests have come.
        """
        rows = self._in_order.add(requests)
        # `last_lead_s` is how far into playback a request's last bytes are needed, or else 0.
        self.span_s = float(np.max(rows["arrival_s"] + rows["last_lead_s"], initial=self.span_s))
        rows = rows[needs_link(rows)]
        self.add_waits(rows["arrival_s"], rows["start_s"])

    def add_waits(self, arrival_s: Floats, start_s: Floats) -> None:
        """Count requests that need the link, given when each arrived and when its sending began.

        The requests must be in order of arrival, also from one call to the next.
        """
        waits_s = start_s - arrival_s
        is_late = waits_s > self.limit_s
        self._requests += len(waits_s)
        self._late += int(is_late.sum())
        if not is_late.any():
            return
        self.longest_wait_s = max(self.longest_wait_s, float(waits_s.max()))
        # A request is late from `limit_s` after its arrival until it starts. As each turns late,
        # the number late at once is all that have turned late, less those that have started.
        from_s = arrival_s[is_late] + self.limit_s
        until_s = np.sort(np.append(self._still_late_until_s, start_s[is_late]))
        late_so_far = len(self._still_late_until_s) + np.arange(1, len(from_s) + 1)
        late_at_once = late_so_far - np.searchsorted(until_s, from_s, side="right")
        self._still_late_until_s = until_s[until_s > from_s[-1]]
        if late_at_once.max() > self.most_late:
            self.most_late = int(late_at_once.max())
            self.worst_at_s = float(from_s[late_at_once.argmax()])

    @property
    def has_peak(self) -> bool:
        """Return whether more requests were late at one time than chance can explain.

        Among n requests that need the link, chance alone makes a queue of about √n. A peak exceeds
        the usual queue by over 2√n, or by over 10,000 if that is less.

        A peak alone is no overload, which also needs `has_too_many_late`.
        """
        by_chance = min(2 * math.sqrt(self._requests), _ALWAYS_TOO_MANY)
        return self.most_late > self._usual_queue + by_chance

    @property
    def has_too_many_late(self) -> bool:
        """Return whether over 5% of the requests that need the link were late."""
        return self._requests - self._late < SHARE_IN_TIME * self._requests

    def is_more_than_time_allows(self, busy_s: float) -> bool:
        """Return whether `busy_s` of link time cannot be done before the last request is late."""
        return busy_s > self.span_s + self.limit_s
